# shellcheck shell=bash disable=SC2154 # run.sh sets the variables
# Sourced by run.sh: the part that compares whole applications with their optimum traffic.

# Each with the number of steps that takes 1 to 2 s in RAM.
application_steps=(multigrid:5 pencils:4 cells:3 cg:50 bfs:3)
application_cap_mib=64
application_mib=$((4 * application_cap_mib))
application_bound_seconds=30
tracing_bound_seconds=120

build_applications() {
    local entry
    clang-19 -O2 -D_GNU_SOURCE -shared -fPIC -I "$root/runtime" "$bench"/optimum/*.c -o optimum.so
    for entry in "${application_steps[@]}"; do
        is_wanted "${entry%:*}" || continue
        build "${entry%:*}" "../applications/${entry%:*}.c" -std=c11 -Wall -Wextra -Wconversion -Werror
    done
}

# bounded ROW COLUMN COMMAND...: a run under the cap. One that is stopped counts as the bound.
bounded() {
    local cell=(applications "$1" "$2") stopped
    shift 2
    # Once most rounds have been stopped, no further run can change the median.
    stopped=$(grep -c "^${cell[*]} bound_seconds " samples) || true
    [[ $((2 * stopped)) -le $rounds ]] || return 0
    if ! CAPPED_TIMEOUT=$application_bound_seconds measure "${cell[@]}" "$application_cap_mib" "$@"; then
        echo "${cell[*]}: stopped after $application_bound_seconds s" >&2
        printf 'seconds %d\nbound_seconds %d\n' "$application_bound_seconds" "$application_bound_seconds" |
            sample "${cell[@]}"
    fi
}

# application NAME STEPS
application() {
    local name=$1 arguments=("$application_mib" "$2") roomy=$((4 * application_mib)) advice variant
    measure applications "$name" ram "$roomy" "./$name.plain" "${arguments[@]}"
    # The trace is the same in every round.
    if [[ $round -eq 1 ]]; then
        CAPPED_TIMEOUT=$tracing_bound_seconds measure applications "$name" optimum "$roomy" \
            env "LD_PRELOAD=$work/optimum.so" "OPTIMUM_LIMIT_MIB=$application_cap_mib" \
            "./$name.plain" "${arguments[@]}" || echo "applications $name: tracing was stopped" >&2
    fi
    # The device's buffers alone would fill the cap.
    cap_mib=$((2 * application_cap_mib)) measure_device applications "$name"
    for variant in profile static; do
        bounded "$name" "$variant" "./$name.$variant" "${arguments[@]}"
    done
    bounded "$name" preloaded mai run "./$name.plain" "${arguments[@]}"
    for advice in none hugepage random; do
        bounded "$name" "$advice" env "LD_PRELOAD=$work/file_heap.so" "FILE_HEAP_ADVICE=$advice" \
            "./$name.plain" "${arguments[@]}"
    done
}

applications() {
    local entry
    for entry in "${application_steps[@]}"; do
        is_wanted "${entry%:*}" || continue
        application "${entry%:*}" "${entry#*:}"
    done
}
