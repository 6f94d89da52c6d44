#!/usr/bin/env bash
# Builds MAI and runs all its tests. Arguments go to lit: try --filter=pass.
set -euo pipefail
# shellcheck source=test/setup.sh
source "$(dirname "$0")/setup.sh"

need_packages llvm-19-tools libomp-19-dev lld-19 libcmocka-dev python3 \
    flang-19 gfortran hpcc libaio-dev libopenmpi-dev openmpi-bin python3-numpy xz-utils
cmake_options=(-DMAI_TESTS=ON -DMAI_WERROR=ON)
build_mai
make_work_directory

status=0
python3 /usr/lib/llvm-19/build/utils/lit/lit.py --verbose --show-unsupported \
    --param "work=$work" --param "build=$build" "$@" "$root/test" | tee results || status=$?

count() {
    grep -cE "^($1): " results || true
}
echo "$(count PASS) passed, $(count 'FAIL|UNRESOLVED|TIMEOUT') failed, $(count UNSUPPORTED) skipped"
exit "$status"
