#!/bin/bash
# far.sh COMMAND...: starts two memory servers on this node, and runs COMMAND on them with no scratch
# directory. For example: ./far.sh mpirun -n 4 build/halo 12000 4
# On a cluster the servers belong on other nodes; see docs/far-memory.md.
set -euo pipefail
capacity=${CAPACITY:-2G}

servers=()
MAI_TOKEN_FILE=$(mktemp)
export MAI_TOKEN_FILE
trap 'rm "$MAI_TOKEN_FILE"; kill "${servers[@]}"' EXIT
head -c 32 /dev/urandom | base64 >"$MAI_TOKEN_FILE"

addresses=()
for _ in 1 2; do
    # It prints its address once it is ready.
    read -r _ _ address < <(exec mai-memd --listen 127.0.0.1:0 --capacity "$capacity" \
        --token-file "$MAI_TOKEN_FILE" --allow-offload)
    servers+=($!)
    addresses+=("$address")
done

unset MAI_PATH
MAI_STORE=fabric://${addresses[0]},${addresses[1]} "$@"
