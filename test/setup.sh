# shellcheck shell=bash
# Sourced by the scripts that users run: installs packages, builds MAI, and makes a work directory.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
llvm=${LLVM:-19}
build=$root/build${LLVM:+/llvm-$LLVM}

# Installs those of the Debian packages named that are missing.
need_packages() {
    local package missing=() as_root=()
    command -v dpkg-query >/dev/null || return 0
    for package in "$@"; do
        if [[ $(dpkg-query --show --showformat='${db:Status-Status}' "$package" 2>/dev/null) != installed ]]; then
            missing+=("$package")
        fi
    done
    [[ ${#missing[@]} -gt 0 ]] || return 0
    echo "Installing ${missing[*]}"
    if [[ $EUID -ne 0 ]]; then
        if ! command -v sudo >/dev/null; then
            echo "That takes root. Ask for: apt-get install ${missing[*]}" >&2
            return 1
        fi
        as_root=(sudo)
    fi
    "${as_root[@]}" apt-get update -qq
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
        apt-get install -qq --yes --no-install-recommends "${missing[@]}" >/dev/null
}

cmake_options=()

build_mai() {
    need_packages build-essential cmake ninja-build pkg-config "clang-$llvm" "llvm-$llvm-dev" \
        "libclang-$llvm-dev" libelf-dev liburing-dev libxxhash-dev libjansson-dev libdw-dev libunwind8 \
        libfabric-dev liblz4-dev libseccomp-dev libsodium-dev
    echo "Building MAI in $build"
    cmake -S "$root" -B "$build" -G Ninja "-DLLVM_CONFIG=/usr/bin/llvm-config-$llvm" \
        "${cmake_options[@]}" >/dev/null
    cmake --build "$build" -- --quiet
}

# Makes $work on the scratch disk, with MAI installed in $work/mai and an empty $work/scratch.
# All can be used by the unprivileged user that capped commands run as.
make_work_directory() {
    umask 022
    work=$(mktemp -d "${MAI_PATH:-/var/tmp}/mai.XXXXXX")
    trap 'rm -rf "$work"' EXIT
    mkdir "$work/scratch"
    if [[ $EUID -eq 0 ]]; then
        chmod go+rx "$work"
        chown 65534 "$work/scratch"
    fi
    cmake --install "$build" --prefix "$work/mai" >/dev/null
    export MAI_PATH=$work/scratch
    cd "$work" || return
}

# The baseline that MAI is measured against: $work/file_heap.so, for LD_PRELOAD.
build_file_heap() {
    clang-19 -O2 -D_GNU_SOURCE -shared -fPIC -I "$root/runtime" "$root/test/bench/file_heap.c" \
        -o "$work/file_heap.so"
    export FILE_HEAP_PATH=$MAI_PATH
}
