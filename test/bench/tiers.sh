# shellcheck shell=bash disable=SC2154 # run.sh sets the variables
# The parts of the benchmark that measure the compressed tier and far memory. run.sh sources this.

build_tier_programs() {
    local compile=(clang-19 -O2 -D_GNU_SOURCE -I "$root/runtime")
    build noise noise.c
    build sparse_noise noise.c -DONE_IN=9
    build field_sum fields.c
    build field_update fields.c -DUPDATE
    "${compile[@]}" "$root/test/support/relay.c" -o relay
    "${compile[@]}" "$bench/fabric.c" "$build/driver/libmai_lower_layers.a" -o fabric
    "${compile[@]}" "$bench/clients.c" "$build/driver/libmai_lower_layers.a" -lxxhash -o clients
    clang-19 -O2 -c -Dmalloc=malloc_by_page "$bench/programs/reduction.c"
    clang-19 -O2 -I "$work/mai/include" "$bench/by_page.c" reduction.o phase.o \
        -L "$work/mai/lib" "-Wl,-rpath,$work/mai/lib" -lmai -o reduction.paged
    export LINKED_RELAY=$work/relay
}

compression() {
    local program mode
    for program in sparse_noise noise stencil2d; do
        for mode in off auto always; do
            MAI_COMPRESS=$mode measure compression "$program" "$mode" "$cap_mib" \
                "./$program.profile" $((4 * cap_mib)) "$sweeps"
        done
    done
}

# link_of NAME: sets $link to the command that makes it.
link_of() {
    link=("$root/test/linked")
    case $1 in
    *bit) link+=("rate=$1") ;;
    *ms) link+=("delay=${1%ms}") ;;
    esac
    "${link[@]}" true && return
    echo "Far memory is measured between network namespaces, which takes root." >&2
    exit 77
}

# far PART PROGRAM@LINK COLUMN SERVER_OPTIONS COMMAND...: one run, against one server of its own.
far() {
    local link options
    link_of "${2#*@}"
    read -ra options <<<"$4"
    # shellcheck disable=SC2034 # measure uses it
    local around=("${link[@]}" "$root/test/served" 1 "${options[@]}" --)
    measure "$1" "$2" "$3" "$cap_mib" "${@:5}"
}

# The same link, and the same share of writes as the run just made.
measure_raw_fabric() {
    local link writes
    is_wanted "$1" || return 0
    link_of "${1#*@}"
    writes=$(awk '{ of[$1] = $2 } END { printf "%d", 100 * of["sent_bytes"] / (of["sent_bytes"] + of["received_bytes"]) }' errors)
    # shellcheck disable=SC2016 # expanded within the link
    "${link[@]}" sh -c '$SERVED_WITHIN timeout 60 ./fabric serve $SERVED_HOST $1 |
        { read -r port && timeout 60 ./fabric $port $SERVED_HOST $1 $2; }' sh $((3 * cap_mib)) "$writes" |
        sample fabric "$1" raw
}

fabric() {
    local program link
    for link in unshaped 10gbit 5gbit; do
        for program in triad reduction stencil2d; do
            far fabric "$program@$link" mai "" "./$program.profile" $((4 * cap_mib)) 3
            measure_raw_fabric "$program@$link"
        done
    done
}

# Without the predictor, nothing is fetched before a fault asks for it.
demand() {
    local row program
    for row in triad@10gbit reduction@10gbit csr@10gbit field_sum@10gbit gather@10gbit opaque@10gbit; do
        program=${row%@*}
        local arguments=($((4 * cap_mib)) 1)
        ACCESSES=$prefix far demand "$row" hints "" "./$program.profile" "${arguments[@]}"
        ACCESSES=$prefix MAI_DISABLE=predictor far demand "$row" faults "" \
            mai run "./$program.plain" "${arguments[@]}"
    done
    # This run takes minutes, so it is made only once.
    if [[ $round -eq 1 ]]; then
        MAI_DISABLE=predictor CAPPED_TIMEOUT=900 far demand reduction@10gbit pages "" \
            ./reduction.paged $((4 * cap_mib)) 1
    fi
}

fields() {
    local row
    for row in field_sum@10gbit field_update@10gbit; do
        far fields "$row" with "" "./${row%@*}.profile" $((4 * cap_mib)) 3
        MAI_DISABLE=parts far fields "$row" without "" "./${row%@*}.profile" $((4 * cap_mib)) 3
    done
}

offload() {
    local link
    for link in 1gbit 10gbit 3ms; do
        far offload "reduction@$link" with --allow-offload ./reduction.profile $((4 * cap_mib)) 2
        far offload "reduction@$link" without "" ./reduction.profile $((4 * cap_mib)) 2
    done
}

clients() {
    cap_mib=2048 far clients 500@unshaped mai "" ./clients 500
}
