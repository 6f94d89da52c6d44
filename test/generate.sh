#!/usr/bin/env bash
# Compares MAI with the plain compiler on generated programs: test/generate.sh FIRST_SEED COUNT.
# PREFIX=DIR tests the MAI that is installed there, and builds none. Programs that differ are kept
# in KEEP, by default build/differences. JOBS is the number of cores unless it is set.
set -euo pipefail
# shellcheck source=test/setup.sh
source "$(dirname "$0")/setup.sh"

if [[ $# -ne 2 || ! $1 =~ ^(0|[1-9][0-9]*)$ || ! $2 =~ ^[1-9][0-9]*$ ]]; then
    echo "usage: [PREFIX=DIR] [KEEP=DIR] [JOBS=N] $0 FIRST_SEED COUNT" >&2
    exit 2
fi
keep=$(realpath -m "${KEEP:-$build/differences}")

if [[ -n ${PREFIX:-} ]]; then
    prefix=$(realpath "$PREFIX")
    work=$(mktemp -d "${MAI_PATH:-/var/tmp}/mai.XXXXXX")
    trap 'rm -rf "$work"' EXIT
    export MAI_PATH=$work
    cd "$work"
else
    need_packages "libomp-$llvm-dev" "lld-$llvm" "flang-$llvm"
    build_mai
    make_work_directory
    prefix=$work/mai
fi
PATH=$prefix/bin:/usr/lib/llvm-$llvm/bin:$PATH "$root/test/generator/compare.sh" "$1" "$2" "$keep"
