#!/usr/bin/env bash
# The work of generate.sh: compare.sh FIRST_SEED COUNT KEEP. It builds in the current directory, with
# the compilers that are on the PATH.
set -euo pipefail

first=$1 count=$2 keep=$3
here=$(dirname "$(realpath "$0")")
top=$PWD
jobs=${JOBS:-$(nproc)}
compile_seconds=60
run_seconds=20

flang='flang-new'
command -v "$flang" >/dev/null || flang=flang
declare -A plain_compiler=([c]=clang [c++]=clang++ [fortran]=$flang)
declare -A mai_compiler=([c]=mai-cc [c++]=mai-c++ [fortran]=mai-fc)
declare -A link_commands=()

# Starting LLVM's tools takes longer than linking a small program does. So unless there is LTO to
# do, binutils' linker is run directly, with the arguments that the compiler would give it.
linker=bfd
! command -v ld.gold >/dev/null || linker=gold

export MAI_COORDINATOR=off OMP_WAIT_POLICY=passive KMP_AFFINITY=disabled LC_ALL=C
ulimit -c 0

build_tools() {
    local source sources=()
    for source in "$here"/*.c; do
        [[ $source == */harness.c ]] || sources+=("$source")
    done
    clang -std=c11 "${sources[@]}" -o generator
    clang -std=c11 -O2 -fPIC -r "$here/harness.c" "$here/random.c" -o harness.o
}

# Runs a step of a build, and records it.
step() {
    echo "$*" >>commands
    timeout -k 2 "$compile_seconds" "$@" >>log 2>&1
}

# link_objects COMPILER OBJECT...: makes a.out.
link_objects() {
    local compiler=$1 options=(-lm) printed words
    shift
    if [[ $build == *lto ]]; then
        step "$compiler" "${flags[@]}" -fuse-ld=lld -Wl,--threads=1 "$@" harness.o -lm -o a.out
        return
    fi
    [[ ${flags[*]} != *-fopenmp* ]] || options+=(-fopenmp)
    local key="$compiler $* ${options[*]}"
    if [[ -z ${link_commands[$key]:-} ]]; then
        printed=$("$compiler" -### "-fuse-ld=$linker" "$@" harness.o "${options[@]}" -o a.out 2>&1) || return
        link_commands[$key]=$(tail -n 1 <<<"$printed" | xargs printf '%s\t')
    fi
    IFS=$'\t' read -ra words <<<"${link_commands[$key]}"
    step "${words[@]}"
}

# build_and_run NAME COMPILER FLAG...: leaves the output in NAME.out, and the statistics in NAME.err.
build_and_run() {
    local name=$1 compiler=$2 source objects=() status=0
    shift 2
    verdict="$name does not build"
    for source in "${sources[@]}"; do
        objects+=("${source%.*}.o")
        step "$compiler" "${flags[@]}" "$@" -w -c "$source" || return
    done
    link_objects "$compiler" "${objects[@]}" || return
    echo "MAI_CHECK=1 MAI_STATS=1 ./a.out $seed >$name.out" >>commands
    { MAI_CHECK=1 MAI_STATS=1 timeout -k 2 "$run_seconds" ./a.out "$seed" >"$name.out"; } 2>"$name.err" ||
        status=$?
    verdict="$name exits with status $status"
    return "$status"
}

# compare NAME FLAG...: with MAI. Generated programs all exit with 0.
compare() {
    local name=$1
    shift
    [[ $language == fortran ]] || set -- "$@" -fverify-intermediate-code
    build_and_run "$name" "${mai_compiler[$language]}" "${mai_flags[@]}" "$@" || return
    cmp -s plain.out "$name.out" && return
    if build_and_run unoptimized "${plain_compiler[$language]}" -O0 && cmp -s unoptimized.out "$name.out"; then
        verdict="$name prints what the plain compiler does at -O0, which differs from its optimized build"
    else
        verdict="$name prints other results"
    fi
    return 1
}

# Sets verdict if it fails.
compare_builds() {
    build_and_run plain "${plain_compiler[$language]}" || return
    if [[ $build == profile ]]; then
        rm -rf profile
        compare training -fmai-profile-generate=profile && compare mai -fmai-profile-use=profile
    else
        compare mai
    fi
}

keep_program() {
    rm -rf "${keep:?}/$seed"
    mkdir -p "$keep/$seed"
    cp "${sources[@]}" harness.o commands log ./*.out ./*.err "$keep/$seed" 2>/dev/null || true
    echo "seed $seed ($language ${flags[*]}${mai_flags[*]:+ ${mai_flags[*]}}): $verdict; see $keep/$seed"
}

# Appends a line to the results: outcome, language, build, and what MAI says that it checked.
try_seed() {
    local seed=$1 language build sources flags mai_flags verdict outcome=passed text checked=
    rm -f commands log ./*.out ./*.err
    "$top/generator" "$seed" >plan
    { read -r language && read -r build && read -ra sources && read -ra flags && read -ra mai_flags; } <plan
    : >mai.err
    if ! compare_builds; then
        outcome=failed
        keep_program
    fi
    while read -r text; do
        [[ $text != *checked:* ]] || checked=${text#*checked:}
    done <mai.err
    echo "$outcome $language $build ${checked//[^0-9]/ }" >>results
}

run_job() {
    local seed
    mkdir "job$1"
    cd "job$1"
    cp ../harness.o .
    : >results
    for ((seed = first + $1; seed < first + count; seed += jobs)); do
        try_seed "$seed"
    done
}

# A seed that has no result counts as failed.
summarize() {
    awk -v count="$count" '
        function list(title, names, counts,    parts, total, i, text) {
            total = split(names, parts)
            for (i = 1; i <= total; i++)
                text = text (i > 1 ? ", " : " ") counts[parts[i]] + 0 " " parts[i]
            print title ":" text
        }
        {
            passed += $1 == "passed"
            programs[$2]++
            programs[$3]++
            for (i = 4; i <= 7; i++)
                sums[i] += $i
        }
        END {
            list("languages", "c c++ fortran", programs)
            list("builds", "O2 native lto thinlto profile", programs)
            printf "checked: %d overwrites, %d last reads, %d batched loops, %d offloaded loops\n",
                sums[4], sums[5], sums[6], sums[7]
            printf "%d passed, %d failed\n", passed, count - passed
            exit passed != count
        }' job*/results
}

build_tools
workers=()
trap 'kill "${workers[@]}" 2>/dev/null; exit 130' INT TERM
for ((job = 0; job < jobs; job++)); do
    run_job "$job" &
    workers+=($!)
done
wait
summarize
