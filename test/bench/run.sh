#!/usr/bin/env bash
# The benchmark. Prints tables, and writes the same figures as JSON. See docs/benchmark.md.
set -euo pipefail
# shellcheck source=test/setup.sh
source "$(dirname "$0")/../setup.sh"

usage() {
    echo "usage: test/bench/run.sh [--rounds N] [--only ROW]... [--json FILE] [${all_parts[*]}]..." >&2
    exit 2
}

all_parts=(applications speed shapes layouts sections profiles batches preloaded libraries prediction
    ablation forecast scale fits compile overhead compression fabric demand fields offload clients
    pools soft)
parts=()
rows=
rounds=3
json=$build/benchmark.json
while [[ $# -gt 0 ]]; do
    case $1 in
    --rounds)
        [[ ${2:-} =~ ^[1-9][0-9]*$ ]] || usage
        rounds=$2
        shift
        ;;
    --only)
        [[ -n ${2:-} ]] || usage
        rows+=" $2 "
        shift
        ;;
    --json)
        [[ -n ${2:-} ]] || usage
        json=$(realpath -m -- "$2")
        shift
        ;;
    *)
        [[ " ${all_parts[*]} " == *" $1 "* ]] || usage
        parts+=("$1")
        ;;
    esac
    shift
done
[[ ${#parts[@]} -gt 0 ]] || parts=("${all_parts[@]}")

bench=$root/test/bench
programs=(triad reduction stencil2d stencil3d tally)
capped=$root/test/capped
cap_mib=256
sweeps=6
training_mib=32
# A file heap that takes longer than this is not run again.
timeout_seconds=20
# How many random accesses a program makes where making them all would take too long.
prefix=100000
# The command that starts the next runs, such as a script that gives them memory servers.
around=()

is_wanted() {
    [[ -z $rows || $rows == *" $1 "* ]]
}

# sample PART ROW COLUMN: files the "key value" lines of standard input.
sample() {
    awk -v cell="$*" '/^[a-z_]+ [0-9.]+$/ { print cell, $0 }' >>samples
}

# measure PART ROW COLUMN CAP_MIB COMMAND...: one run, whose output must be that of the row's first.
measure() {
    local cell=("$1" "$2" "$3") cap=$4 expected=$1.$2.expected status=0 start
    is_wanted "$2" || return 0
    shift 4
    start=${EPOCHREALTIME/[.,]/}
    CAPPED_REPORT=report "${around[@]}" "$capped" "${cap}M" "$@" >output 2>errors || status=$?
    echo "whole_microseconds $((${EPOCHREALTIME/[.,]/} - start))" >>report
    if [[ $status -eq 124 && -n ${CAPPED_TIMEOUT:-} ]]; then
        return "$status"
    fi
    # The kernel sometimes kills a file heap; see docs/pagers.md.
    if [[ $status -eq 137 && $* == *FILE_HEAP_ADVICE=* ]]; then
        echo "${cell[*]}: killed, and left out of this round" >&2
        return
    fi
    [[ -e $expected ]] || cp output "$expected"
    if [[ $status -ne 0 ]] || ! cmp -s output "$expected"; then
        echo "${cell[*]}: exit status $status, or the wrong output" >&2
        cat errors report >&2
        exit 1
    fi
    cat errors report | sample "${cell[@]}"
}

# retrain NAME VARIANT MIB: makes NAME.VARIANT, with a profile from a run of that size.
retrain() {
    local name=$1 command
    mapfile -t command <"$name.command"
    rm -f "$name.profiles"/*
    "./$name.train" "$3" 3 >/dev/null 2>&1
    "${command[@]}" "-fmai-profile-use=$name.profiles" -o "$name.$2"
}

# build NAME SOURCE [FLAG...]: makes NAME.plain, NAME.static, NAME.train and NAME.profile.
build() {
    local name=$1 flags=(-O2 "$bench/programs/$2" "${@:3}" phase.o -lm) plain=clang-19 ours=mai-cc
    case $2 in
    *.cpp) plain=clang++-19 ours=mai-c++ ;;
    *.f90) plain=flang-new-19 ours=mai-fc ;;
    esac
    printf '%s\n' "$ours" "${flags[@]}" >"$name.command"
    "$plain" "${flags[@]}" -o "$name.plain"
    "$ours" "${flags[@]}" -o "$name.static"
    "$ours" "${flags[@]}" "-fmai-profile-generate=$name.profiles" -o "$name.train"
    retrain "$name" profile "$training_mib"
    [[ $EUID -ne 0 ]] || chown 65534 "$name.profiles"
}

build_tools() {
    clang-19 -O2 -c "$bench/programs/phase.c"
    clang-19 -O2 -D_GNU_SOURCE -I "$root/runtime" "$bench/device.c" -luring -o device
    build_file_heap
}

build_programs() {
    local program
    for program in "${programs[@]}" csr columns transpose lookup records temporary roles blocks; do
        build "$program" "$program.c"
    done
    build uniform blocks.c -DUNIFORM
    build gather random.c
    for program in scatter histogram opaque; do
        build "$program" random.c "-D${program^^}"
    done
    build openmp stencil2d.c -fopenmp
    build vectors vectors.cpp
    build fortran jacobi.f90
    build heap layouts.c
    build rows layouts.c -DROWS
    build static layouts.c -DSTATIC_MIB=$((4 * cap_mib))
    clang-19 -O2 -D_GNU_SOURCE -pthread -I "$root" "$bench/overhead.c" -o overhead
    clang-19 -O2 "$bench/programs/product.c" phase.o -lopenblas -lm -o product.plain
    clang-19 -O2 -DSQUARE "$bench/programs/product.c" phase.o -lopenblas -lm -o square.plain
    clang-19 -O2 "$bench/programs/spectra.c" phase.o -lfftw3 -o spectra.plain
    cp "$bench/programs/pipeline.py" pipeline.plain
}

# file_heaps PART ROW PROGRAM SWEEPS ADVICE...
file_heaps() {
    local advice
    for advice in "${@:5}"; do
        [[ ! -e $2.$advice.slow ]] || continue
        CAPPED_TIMEOUT=$timeout_seconds measure "$1" "$2" "$advice" "$cap_mib" \
            env "LD_PRELOAD=$work/file_heap.so" "FILE_HEAP_ADVICE=$advice" \
            "./$3.plain" $((4 * cap_mib)) "$4" || touch "$2.$advice.slow"
    done
}

# compare PART ROW PROGRAM SWEEPS [ADVICE]...: in RAM, on file heaps, and with MAI.
compare() {
    local cell=("$1" "$2") program=$3 mib=$((4 * cap_mib)) variant
    local arguments=("$mib" "$4")
    measure "${cell[@]}" ram $((2 * mib)) "./$program.plain" "${arguments[@]}"
    file_heaps "$@"
    for variant in static profile; do
        measure "${cell[@]}" "$variant" "$cap_mib" "./$program.$variant" "${arguments[@]}"
    done
}

measure_device() {
    is_wanted "$2" || return 0
    {
        "$capped" "${cap_mib}M" ./device "$MAI_PATH" $((4 * cap_mib))
        echo "cold_bytes $((3 * cap_mib << 20))"
    } | sample "$1" "$2" device
}

speed() {
    local program
    for program in "${programs[@]}"; do
        compare speed "$program" "$program" "$sweeps" none hugepage random
        measure_device speed "$program"
    done
}

# Advice that is wrong for a program only times out, as the first part shows, and is left out.
shapes() {
    local program schedule
    for program in csr vectors fortran; do
        compare shapes "$program" "$program" 3 hugepage
    done
    for schedule in static dynamic; do
        OMP_SCHEDULE=$schedule compare shapes "openmp-$schedule" openmp "$sweeps" hugepage
    done
    for program in columns transpose; do
        timeout_seconds=120 compare shapes "$program" "$program" 1 random
    done
}

layouts() {
    local layout
    for layout in heap rows static; do
        measure layouts relaxation "$layout" "$cap_mib" "./$layout.profile" $((4 * cap_mib)) "$sweeps"
    done
}

# Batches would take the table's accesses out of any cache.
sections() {
    local program arguments=($((4 * cap_mib)) "$sweeps")
    local -x MAI_DISABLE=batches
    for program in tally lookup; do
        measure sections "$program" lru "$cap_mib" \
            env MAI_DISABLE=batches,sections,retention "./$program.profile" "${arguments[@]}"
        measure sections "$program" static "$cap_mib" "./$program.static" "${arguments[@]}"
        measure sections "$program" profile "$cap_mib" "./$program.profile" "${arguments[@]}"
    done
}

profiles() {
    local mib=$((4 * cap_mib)) program variant
    for program in tally lookup records csr; do
        is_wanted "$program" || continue
        [[ -e $program.tenth ]] || retrain "$program" tenth $((mib / 10))
        [[ -e $program.full ]] || retrain "$program" full "$mib"
        for variant in full tenth; do
            measure profiles "$program" "$variant" "$cap_mib" "./$program.$variant" "$mib" "$sweeps"
        done
    done
    [[ -e roles.misled ]] || ROLES_SWAPPED=1 retrain roles misled "$training_mib"
    for variant in static misled; do
        measure misleading roles "$variant" "$cap_mib" "./roles.$variant" "$mib" "$sweeps"
    done
}

# A file heap would take hours, so its rate is measured on a prefix of the accesses.
batches() {
    local program mib=$((4 * cap_mib))
    for program in gather scatter histogram; do
        compare batches "$program" "$program" 2
        local -x ACCESSES=$prefix
        measure prefix "$program" ram $((2 * mib)) "./$program.plain" "$mib" 1
        file_heaps prefix "$program" "$program" 1 none hugepage random
        unset ACCESSES
    done
    ACCESSES=1000 measure sparse gather ram $((2 * mib)) ./gather.plain "$mib" 200
    ACCESSES=1000 measure sparse gather static "$cap_mib" ./gather.static "$mib" 200
    measure_device sparse gather
}

# on_both_pagers PART ROW SWEEPS ADVICE...: the plain program, on file heaps and preloaded.
on_both_pagers() {
    local command=(mai run "./$2.plain" $((4 * cap_mib)) "$3")
    file_heaps "$1" "$2" "$2" "${@:3}"
    measure "$1" "$2" mapped "$cap_mib" "${command[@]}"
    if $has_uffd; then
        measure "$1" "$2" uffd "$cap_mib" env MAI_UFFD_PAGER=required "${command[@]}"
    fi
}

preloaded() {
    local program text row
    for program in "${programs[@]}" openmp blocks; do
        on_both_pagers preloaded "$program" "$sweeps" none hugepage
        measure preloaded "$program" static "$cap_mib" "./$program.static" $((4 * cap_mib)) "$sweeps"
    done
    for text in "csr 3 hugepage" "vectors 3 hugepage" "fortran 3 hugepage" "records 3 none hugepage random" \
        "columns 1 random" "transpose 1 random"; do
        read -ra row <<<"$text"
        timeout_seconds=120 on_both_pagers preloaded "${row[@]}"
        measure preloaded "${row[0]}" static "$cap_mib" "./${row[0]}.static" $((4 * cap_mib)) "${row[1]}"
    done
    ACCESSES=$prefix on_both_pagers preloaded gather 1 random
}

# library ROW SWEEPS ADVICE...
library() {
    measure libraries "$1" ram $((8 * cap_mib)) "./$1.plain" $((4 * cap_mib)) "$2"
    on_both_pagers libraries "$@"
}

libraries() {
    library pipeline 3 none hugepage
    library product 3 none hugepage
    library spectra 4 none hugepage
    cap_mib=64 timeout_seconds=120 library square 1 random
}

prediction() {
    local arguments=($((4 * cap_mib)) "$sweeps") pager
    if is_wanted lookup && [[ ! -e lookup.plain_profiles ]]; then
        mai run --profile-generate lookup.plain_profiles ./lookup.plain $((2 * training_mib)) 100 &>/dev/null
    fi
    measure prediction lookup with "$cap_mib" mai run --profile-use lookup.plain_profiles ./lookup.plain "${arguments[@]}"
    measure prediction lookup without "$cap_mib" mai run ./lookup.plain "${arguments[@]}"
    for pager in off auto; do
        local -x MAI_UFFD_PAGER=$pager
        measure prediction "blocks@$pager" with "$cap_mib" mai run ./blocks.plain "${arguments[@]}"
        MAI_DISABLE=predictor measure prediction "blocks@$pager" without "$cap_mib" \
            mai run ./blocks.plain "${arguments[@]}"
        ACCESSES=$prefix measure waste "gather@$pager" with "$cap_mib" \
            mai run ./gather.plain $((4 * cap_mib)) 1
        measure waste "blocks@$pager" with "$cap_mib" mai run ./uniform.plain "${arguments[@]}"
    done
}

# Each mechanism is switched off in a program that it is meant for.
ablation() {
    local row command others
    for row in sections@lookup retention@reduction overwrite@triad clean@reduction dead@temporary \
        recycling@reduction routes@csr bands@transpose trails@roles pieces@records \
        batches@histogram lookouts@opaque replay@vectors tracking@reduction; do
        command=(env "ACCESSES=$prefix" "./${row#*@}.profile" $((4 * cap_mib)) 3)
        [[ $row != bands@* ]] || command[-1]=1
        others=
        [[ $row != sections@* ]] || others=batches
        MAI_DISABLE=$others measure ablation "$row" with "$cap_mib" "${command[@]}"
        MAI_DISABLE=${row%@*},$others CAPPED_TIMEOUT=$((3 * timeout_seconds)) \
            measure ablation "$row" without "$cap_mib" "${command[@]}" || true
    done
}

# The report's own limits, at about a quarter, a half and three quarters of the heap.
forecast() {
    local mib=$((4 * cap_mib)) program row limit seconds
    for program in triad reduction stencil3d; do
        rm -f "$program.profiles"/*
        "./$program.train" $((mib / 8)) "$sweeps" >/dev/null 2>&1
        mai report "$program.profiles" --footprint "${mib}M" |
            awk '$2 == "MiB" && $4 == "s" && ++row % 2 == 0 && row <= 6 { print row, $1, $3 }' >limits
        while read -r row limit seconds; do
            row=$program@$((8 - row))of8
            is_wanted "$row" || continue
            echo "seconds $seconds" | sample forecast "$row" predicted
            measure forecast "$row" real "$limit" "./$program.profile" "$mib" "$sweeps" </dev/null
        done <limits
    done
}

scale() {
    local cap=64 program times
    for program in triad stencil3d; do
        for times in 4 20 40; do
            measure scale "$program@$times" ram $((2 * times * cap)) \
                "./$program.plain" $((times * cap)) 2
            measure scale "$program@$times" profile "$cap" "./$program.profile" $((times * cap)) 2
        done
    done
}

# The small size stays in the processor's cache and has short loops, so it hides no overhead.
fits() {
    local program size variant
    for program in "${programs[@]}" csr rows vectors gather histogram; do
        for size in "1 3000" "128 12"; do
            for variant in plain static profile train; do
                measure fits "$program@${size% *}M" "$variant" 4096 \
                    "./$program.$variant" "${size% *}" "${size#* }"
            done
            measure fits "$program@${size% *}M" preloaded 4096 \
                mai run "./$program.plain" "${size% *}" "${size#* }"
        done
    done
}

overhead() {
    local operation words cap
    for operation in malloc@1 malloc@2 read write start; do
        IFS=@ read -ra words <<<"$operation"
        measure overhead "$operation" preloaded 4096 mai run ./overhead "${words[@]}"
    done
    # With 16 GiB the regions all fit, and with 256 MiB most are cold.
    for cap in 16384 256; do
        measure regions "${cap}M" preloaded "$cap" env MAI_THRESHOLD=64K mai run ./overhead regions
    done
    measure metadata 1TiB sparse 256 mai run ./overhead metadata
}

# compile_all ROW COLUMN COMPILER SOURCE...
compile_all() {
    local cell=("$1" "$2") compiler=$3 source bytes=0 start=${EPOCHREALTIME/[.,]/}
    is_wanted "$1" || return 0
    shift 3
    for source in "$@"; do
        "$compiler" -O2 -D_GNU_SOURCE -I "$root" -I "$root/runtime" -c "$source" -o object.o
        bytes=$((bytes + $(size object.o | awk 'NR == 2 { print $1 }')))
    done
    printf 'microseconds %d\ncode_bytes %d\n' $((${EPOCHREALTIME/[.,]/} - start)) "$bytes" |
        sample compile "${cell[@]}"
}

compile() {
    local compiler
    for compiler in clang-19 mai-cc; do
        compile_all kernels "$compiler" "$compiler" "$bench"/programs/*.c "$root/examples/heat.c"
        compile_all runtime "$compiler" "$compiler" "$root"/runtime/{cache,cache/*,heap,store}/*.c
    done
}

# shellcheck source=test/bench/applications.sh
source "$bench/applications.sh"
# shellcheck source=test/bench/tiers.sh
source "$bench/tiers.sh"
# shellcheck source=test/bench/explicit.sh
source "$bench/explicit.sh"

if ! "$capped" 64M true; then
    echo "The benchmark needs a hard memory cap: a delegated cgroup, or systemd-run --user." >&2
    exit 77
fi
need_packages iproute2 flang-19 libomp-19-dev libfftw3-dev libopenblas-pthread-dev python3-numpy
build_mai
make_work_directory
PATH=$work/mai/bin:$PATH
export MAI_COORDINATOR=off
has_uffd=true
"$capped" 64M env MAI_UFFD_PAGER=required mai run true || has_uffd=false
build_tools
if [[ " ${parts[*]} " == *" applications "* ]]; then
    build_applications
fi
if [[ ${parts[*]} != applications ]]; then
    build_programs
    build_tier_programs
    build_pool_programs
fi
for part in "${parts[@]}"; do
    for ((round = 1; round <= rounds; round++)); do
        echo "$part: round $round of $rounds" >&2
        case $part in
        applications) applications ;;
        speed) speed ;;
        shapes) shapes ;;
        layouts) layouts ;;
        sections) sections ;;
        profiles) profiles ;;
        batches) batches ;;
        preloaded) preloaded ;;
        libraries) libraries ;;
        prediction) prediction ;;
        ablation) ablation ;;
        forecast) forecast ;;
        scale) scale ;;
        fits) fits ;;
        compile) compile ;;
        overhead) overhead ;;
        compression) compression ;;
        fabric) fabric ;;
        demand) demand ;;
        fields) fields ;;
        offload) offload ;;
        clients) clients ;;
        pools) pools ;;
        soft) soft ;;
        esac
    done
done
if [[ ! -e samples ]]; then
    echo "No row of ${parts[*]} is called$rows" >&2
    exit 2
fi
JSON=$json awk -f "$bench/medians.awk" -f "$bench/report.awk" samples
echo "JSON: $json"
