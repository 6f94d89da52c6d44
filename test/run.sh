#!/usr/bin/env bash
# Builds MAI and runs all its tests. Arguments go to lit: try --filter=pass.
# LLVM=22 tests with that version.
set -euo pipefail
# shellcheck source=test/setup.sh
source "$(dirname "$0")/setup.sh"

need_packages "llvm-$llvm-tools" "libomp-$llvm-dev" "lld-$llvm" libcmocka-dev python3 \
    "flang-$llvm" gfortran hpcc libaio-dev libopenmpi-dev openmpi-bin python3-numpy xz-utils \
    ccache chromium iproute2 environment-modules file "libclang-rt-$llvm-dev"
need_packages libibverbs-dev libmpich12 libucx-dev
need_packages libjemalloc-dev libtcmalloc-minimal4 libmimalloc2.0 libtbbmalloc2
cmake_options=(-DMAI_TESTS=ON -DMAI_WERROR=ON)
build_mai
# For promtool. Installing the package would start a server.
if [[ ! -d $build/prometheus ]] && (cd "$build" && apt-get download -qq prometheus) 2>/dev/null; then
    dpkg-deb --extract "$build"/prometheus_*.deb "$build/prometheus"
fi
make_work_directory
mkdir tests
if [[ $EUID -eq 0 ]]; then
    # What the tests make must be open to the user that their programs run as.
    chgrp 65534 tests
    chmod g+ws tests
    umask 002
fi

lit=/usr/lib/llvm-$llvm/bin/lit
[[ -e $lit ]] || lit=/usr/lib/llvm-$llvm/build/utils/lit/lit.py
status=0
python3 "$lit" --verbose --show-unsupported \
    --param "work=$work" --param "build=$build" --param "llvm=/usr/lib/llvm-$llvm/bin" \
    "$@" "$root/test" | tee results || status=$?

count() {
    grep -cE "^($1): " results || true
}
echo "$(count 'PASS|FLAKYPASS') passed, $(count 'FAIL|UNRESOLVED|TIMEOUT') failed, $(count UNSUPPORTED) skipped"
exit "$status"
