# shellcheck shell=bash disable=SC2154 # run.sh sets the variables
# The parts of the benchmark that measure pools and soft memory. run.sh sources this.

# build_pooled NAME SOURCE [FLAG...]: makes NAME.plain and NAME.pooled, both without the pass.
build_pooled() {
    local compile=(clang-19 -O2 -D_GNU_SOURCE -pthread -I "$work/mai/include" -I "$root/test/support"
        "$bench/$2" "${@:3}" phase.o -lm)
    "${compile[@]}" -DPOOLED= -L "$work/mai/lib" "-Wl,-rpath,$work/mai/lib" -lmai -o "$1.pooled"
    [[ $2 != */cycle.c && $2 != */tiles.c ]] || "${compile[@]}" -o "$1.plain"
}

build_pool_programs() {
    local program
    for program in latency churn zipf bodies tiles cycle; do
        build_pooled "$program" "pool/$program.c"
    done
    build_pooled reading pool/cycle.c -DREAD_ONLY
    build_pooled reads soft/reads.c
    build_pooled neighbour ../support/neighbour.c
    build_pooled soft_service ../support/soft_service.c
    mai-cc -O2 -D_GNU_SOURCE -pthread -I "$root/test/support" "$bench/soft/ranks.c" phase.o -o ranks
    cp soft_service.pooled soft_service
    cp "$bench/soft/splits.py" .
}

# With MAI otherwise off, so that malloc is glibc's.
pools() {
    local -x MAI_ENABLE=0 POOL_MIB=$((cap_mib - 16))
    local row words
    for row in allocate@1 allocate@100 recycle@1 pin@1 pin@2 share@2; do
        IFS=@ read -ra words <<<"$row"
        measure latency "$row" pooled 4096 ./latency.pooled "${words[@]}"
    done
    measure latency bodies pooled 4096 ./bodies.pooled
    for row in pages@2048 bytes@2048 bytes@512 arena@2048; do
        IFS=@ read -ra words <<<"$row"
        measure churn "$row" pooled "$cap_mib" ./churn.pooled "${words[@]}"
    done
    for row in lossless int8; do
        measure adapters "$row" pooled "$cap_mib" ./zipf.pooled "$row"
    done
    for row in tiles cycle reading; do
        measure pooled "$row" ram $((8 * cap_mib)) "./$row.plain" $((4 * cap_mib)) 5
        file_heaps pooled "$row" "$row" 5 none hugepage
        measure pooled "$row" pooled "$cap_mib" "./$row.pooled" $((4 * cap_mib)) 5
    done
}

soft() {
    local -x MAI_ENABLE=0
    local row
    for row in chained apart; do
        measure soft_reads "$row" pooled 4096 ./reads.pooled "$row"
    done
    measure neighbour running pooled "$cap_mib" ./neighbour.pooled "$cap_mib" 20
    measure neighbour stopped pooled "$cap_mib" ./neighbour.pooled "$cap_mib" 20 stopped
    measure splits four pooled "$cap_mib" python3 splits.py
    measure ranks unequal without "$cap_mib" env MAI_ENABLE=1 ./ranks $((2 * cap_mib)) 40
    # shellcheck disable=SC2016 # expanded under the cap
    MAI_COORDINATOR=$MAI_PATH/coordinator measure ranks unequal with "$cap_mib" \
        sh -c 'mai coordinator & trap "kill $!; wait" EXIT; "$@"' sh env MAI_ENABLE=1 ./ranks $((2 * cap_mib)) 40
}
