#!/usr/bin/env bash
# Builds MAI, and shows a solver dying under a memory limit and then finishing with MAI: on a disk,
# and on far memory. It needs 2 GiB of memory, and as much disk in $MAI_PATH or else in /var/tmp.
set -euo pipefail
# shellcheck source=test/setup.sh
source "$(dirname "$0")/../test/setup.sh"

limit=256M
side=5800 # 1 GiB
training_side=1000

say() {
    printf '\n== %s\n' "$*"
}

show() {
    echo "\$ $*"
    "$@"
}

# solve NAME COMMAND...: runs the full problem, with its output in NAME.out and its time in $took.
solve() {
    local name=$1 start=${EPOCHREALTIME/[.,]/}
    shift
    "$@" "$side" >"$name.out" || return
    local centiseconds=$(((${EPOCHREALTIME/[.,]/} - start) / 10000))
    printf -v took '%3d.%02d s' $((centiseconds / 100)) $((centiseconds % 100))
}

# Adds the run just made to the table, if its output is that of the run with no limit.
record() {
    cmp reference.out "$1.out"
    printf '%-40s %s\n' "$2" "$took" | tee -a table
}

build_mai
make_work_directory
build_file_heap
cp "$root/examples/heat.c" .
PATH=$work/mai/bin:$PATH
flags=(-O2 heat.c -lm)

say "The solver, built by plain clang, with all the memory it wants (1 GiB)"
show clang-19 "${flags[@]}" -o plain
solve reference ./plain
tail -n 2 reference.out
record reference "plain clang, no limit"

limited=("$root/test/capped" "$limit")
if "${limited[@]}" true 2>/dev/null; then
    say "The same under a limit of $limit"
    if { solve killed "${limited[@]}" ./plain; } 2>/dev/null; then
        echo "It was expected to be killed, so the limit does not hold here." >&2
        exit 1
    fi
    printf '%-40s   killed\n' "plain clang, $limit" | tee -a table

    say "With its heap in a mapped file, on huge pages"
    solve file "${limited[@]}" env "LD_PRELOAD=$work/file_heap.so" FILE_HEAP_ADVICE=hugepage ./plain
    record file "file heap, $limit"
else
    say "No hard limit can be set here, so MAI gets a soft one: MAI_MAX_RSS=$limit"
    echo "Neither the plain program nor a file heap would obey it, so they are left out."
    limited=(env "MAI_MAX_RSS=$limit")
    limit="$limit (soft)"
fi

say "With MAI: train on a small input, build again, run the large one"
show mai-cc -fmai-profile-generate=profile "${flags[@]}" -o training
./training "$training_side" >/dev/null
show mai-cc -fmai-profile-use=profile "${flags[@]}" -o tiered
solve mai "${limited[@]}" env MAI_STATS=1 ./tiered
record mai "MAI, $limit"

say "With no scratch directory, on two memory servers that are started for it"
solve far "$root/test/served" 2 --capacity 1G -- "${limited[@]}" env MAI_STATS=1 ./tiered
record far "MAI on far memory, $limit"

say "Every run that finished gave the same output"
cat table
