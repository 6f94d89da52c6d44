// RUN: %build/test/unit_schedule
// Seeded programs of loops run against the schedule and the eviction policy. Their misses are
// compared with those of Belady's rule, which knows the future, on the same series of uses.
#include "cache/core/schedule.h"
#include "cache/core/eviction.h"
#include "cache/core/section.h"
#include "cache/core/state.h"
#include "test/support/unit.h"

#include <pthread.h>
#include <string.h>

#define ARRAYS 12
#define LINES 40 /* of each array */
#define CAPACITY (ARRAYS * LINES / 4)
#define MOST_LOOPS 24 /* in a time step */
#define MOST_OPERANDS 4
#define STEPS 5
#define SEEDS 20
#define MOST_USES ((size_t)STEPS * MOST_LOOPS * MOST_OPERANDS * LINES)

typedef struct loop {
    size_t count, arrays[MOST_OPERANDS];
    bool backward;
} loop;

typedef struct program {
    size_t count;
    loop loops[MOST_LOOPS];
} program;

static mai_line lines[ARRAYS * LINES];
static mai_region regions[ARRAYS];
static size_t resident, misses;
static size_t uses[MOST_USES], use_count;

static void allocate(size_t array)
{
    mai_region *region = &regions[array];
    *region = (mai_region){.line = &lines[array * LINES],
                           .count = LINES,
                           .bytes = LINES * (2 * MAI_MIB),
                           .section = MAI_DEFAULT_SECTION};
    for (size_t i = 0; i < LINES; i++) {
        region->line[i] = (mai_line){.slot = (mai_slot)(array * LINES + i)};
        mai_line_init(&region->line[i], region, MAI_LINE_COLD);
    }
    mai_schedule_add(region);
}

static void evict(mai_line *line)
{
    mai_eviction_remove(line);
    mai_line_init(line, line->region, MAI_LINE_COLD);
    resident--;
}

static void release(size_t array)
{
    for (size_t i = 0; i < regions[array].count; i++) {
        if (mai_line_resident(&regions[array].line[i]))
            evict(&regions[array].line[i]);
    }
    mai_schedule_remove(&regions[array]);
}

static void reset(void)
{
    for (size_t array = 0; array < ARRAYS; array++) {
        release(array);
        allocate(array);
    }
    mai_cache.line_count = MAI_COUNT(lines);
    misses = use_count = 0;
}

static void use(mai_line *line)
{
    uses[use_count++ % MOST_USES] = (size_t)(line - lines);
    mai_eviction_note_hold(line, MAI_USE_READ);
    if (mai_line_cold(line)) {
        misses++;
        if (resident == CAPACITY)
            evict(mai_eviction_choose());
        resident++;
        mai_line_init(line, line->region, MAI_LINE_RESIDENT);
        mai_eviction_add(line);
    }
    mai_eviction_note_release(line);
}

/* The loop's own address stands for its code. */
static void open_loop(const loop *it, mai_open_range *ranges)
{
    for (size_t k = 0; k < it->count; k++)
        mai_schedule_open(&ranges[k], mai_region_span(&regions[it->arrays[k]]), it->backward,
                          MAI_USE_READ, it);
}

static void run_lines(const loop *it, mai_open_range *ranges, size_t from, size_t to)
{
    for (size_t i = from; i < to; i++) {
        for (size_t k = 0; k < it->count; k++) {
            mai_line *line = &regions[it->arrays[k]].line[it->backward ? LINES - 1 - i : i];
            mai_schedule_reach(&ranges[k], line);
            use(line);
        }
    }
}

static void close_loop(const loop *it, mai_open_range *ranges)
{
    for (size_t k = 0; k < it->count; k++)
        mai_schedule_close(&ranges[k]);
}

static void run_loop(const loop *it)
{
    mai_open_range ranges[MOST_OPERANDS] = {0};
    open_loop(it, ranges);
    run_lines(it, ranges, 0, LINES);
    close_loop(it, ranges);
}

static void run_steps(const program *it, size_t steps)
{
    for (size_t i = 0; i < steps * it->count; i++)
        run_loop(&it->loops[i % it->count]);
}

static void generate(program *it, uint64_t *seed)
{
    it->count = 4 + random_below(seed, MOST_LOOPS - 3);
    for (loop *next = it->loops; next < it->loops + it->count; next++) {
        *next = (loop){.count = 1 + random_below(seed, MOST_OPERANDS),
                       .backward = random_below(seed, 8) == 0};
        size_t array = random_below(seed, ARRAYS);
        for (size_t k = 0; k < next->count; k++)
            next->arrays[k] = (array += 1 + random_below(seed, ARRAYS / MOST_OPERANDS)) % ARRAYS;
    }
}

/* The misses of Belady's rule among the recorded uses from `counted` on. */
static size_t least_misses(size_t counted)
{
    static size_t next_use[MOST_USES];
    size_t due[ARRAYS * LINES];
    bool in[ARRAYS * LINES] = {0};
    memset(due, 0xff, sizeof due);
    for (size_t i = use_count; i-- > 0;) {
        next_use[i] = due[uses[i]];
        due[uses[i]] = i;
    }
    size_t loads = 0;
    size_t least = 0;
    for (size_t i = 0; i < use_count; i++) {
        if (!in[uses[i]] && loads++ >= CAPACITY) {
            size_t victim = uses[i - 1];
            for (size_t line = 0; line < MAI_COUNT(in); line++)
                victim = in[line] && due[line] > due[victim] ? line : victim;
            in[victim] = false;
        }
        least += !in[uses[i]] && i >= counted;
        in[uses[i]] = true;
        due[uses[i]] = next_use[i];
    }
    return least;
}

/* Runs the later steps of a program, and requires that they miss nearly as seldom as is possible.
 */
static void require_near_optimum(const program *it)
{
    use_count = 0;
    run_steps(it, 1);
    size_t counted = use_count;
    misses = 0;
    run_steps(it, STEPS - 1);
    assert_in_range(misses, 0, least_misses(counted) * 110 / 100 + CAPACITY / 4);
}

TEST(a_loop_keeps_the_lines_that_it_has_yet_to_reach)
{
    static const loop fill[] = {{1, {0}, false}, {1, {1}, false}, {1, {2}, false}};
    static const loop all = {4, {0, 1, 2, 3}, false};
    reset();
    for (size_t i = 0; i < MAI_COUNT(fill); i++)
        run_loop(&fill[i]);
    misses = 0;
    run_loop(&all);
    assert_int_equal(misses, LINES);
}

TEST(repeated_steps_miss_nearly_as_seldom_as_is_possible)
{
    static program programs[SEEDS];
    for (uint64_t round = 0, seed = 0; round < SEEDS; round++) {
        reset();
        generate(&programs[round], &seed);
        require_near_optimum(&programs[round]);
    }
}

TEST(a_new_phase_is_learnt_in_one_step)
{
    static program programs[SEEDS];
    reset();
    for (uint64_t round = 0, seed = SEEDS; round < SEEDS; round++) {
        generate(&programs[round], &seed);
        require_near_optimum(&programs[round]);
    }
}

static bool any(const mai_line *line, mai_use how)
{
    return line != NULL && how == MAI_USE_READ;
}

static const mai_line *upcoming(void)
{
    mai_next_use next;
    return mai_schedule_upcoming(LINES, any, &next);
}

TEST(the_next_loop_is_offered_until_the_program_departs)
{
    static const program step = {3, {{2, {0, 1}, false}, {1, {2}, false}, {1, {3}, true}}};
    static const loop other = {1, {4}, false};
    reset();
    run_steps(&step, 1);
    assert_null(upcoming());
    run_loop(&step.loops[0]);
    run_loop(&step.loops[1]);
    assert_ptr_equal(upcoming(), &regions[3].line[LINES - 1]);
    run_loop(&other);
    assert_null(upcoming());
}

TEST(a_loop_that_runs_twice_in_a_step_is_told_by_what_came_before)
{
    static const loop loops[] = {{1, {0}, false}, {1, {1}, false}, {1, {2}, false}};
    static const size_t order[] = {0, 1, 0, 2};
    reset();
    for (size_t i = 0; i < 4 * MAI_COUNT(order); i++) {
        run_loop(&loops[order[i % MAI_COUNT(order)]]);
        if (i >= 2 * MAI_COUNT(order))
            assert_ptr_equal(upcoming(), regions[order[(i + 1) % MAI_COUNT(order)]].line);
    }
}

TEST(an_array_that_is_allocated_anew_keeps_its_place)
{
    static program step = {2, {{2, {0, 1}, false}, {2, {1, 2}, false}}};
    reset();
    release(3);
    run_steps(&step, 2);
    release(0);
    allocate(3);
    assert_ptr_equal(upcoming(), regions[3].line);
    allocate(0);
}

TEST(indirect_uses_between_loops_are_replayed)
{
    static const loop sweep = {3, {0, 1, 2}, false};
    reset();
    for (int step = 0; step < 3; step++) {
        run_loop(&sweep);
        if (step > 0)
            assert_ptr_equal(upcoming(), &regions[5].line[7]);
        for (size_t i = 7; i < 20; i++)
            use(&regions[5].line[i]);
    }
}

static const loop halves[] = {{2, {0, 1}, false}, {2, {2, 3}, false}};
static mai_open_range other_ranges[MOST_OPERANDS];

static void *open_other_half(void *unused)
{
    mai_cache_lock();
    open_loop(&halves[1], other_ranges);
    mai_cache_unlock();
    return unused;
}

TEST(a_thread_does_not_evict_the_next_lines_of_another)
{
    static const loop sweep = {4, {4, 5, 6, 7}, false};
    reset();
    run_loop(&halves[1]);
    pthread_t thread;
    mai_cache_unlock();
    assert_int_equal(pthread_create(&thread, NULL, open_other_half, NULL), 0);
    pthread_join(thread, NULL);
    mai_cache_lock();
    run_lines(&halves[1], other_ranges, 0, 1);
    mai_open_range ranges[MOST_OPERANDS] = {0};
    open_loop(&sweep, ranges);
    run_lines(&sweep, ranges, 0, LINES);
    close_loop(&sweep, ranges);
    misses = 0;
    run_lines(&halves[1], other_ranges, 1, LINES);
    close_loop(&halves[1], other_ranges);
    assert_int_equal(misses, 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_loop_keeps_the_lines_that_it_has_yet_to_reach),
        cmocka_unit_test(repeated_steps_miss_nearly_as_seldom_as_is_possible),
        cmocka_unit_test(a_new_phase_is_learnt_in_one_step),
        cmocka_unit_test(the_next_loop_is_offered_until_the_program_departs),
        cmocka_unit_test(a_loop_that_runs_twice_in_a_step_is_told_by_what_came_before),
        cmocka_unit_test(an_array_that_is_allocated_anew_keeps_its_place),
        cmocka_unit_test(indirect_uses_between_loops_are_replayed),
        cmocka_unit_test(a_thread_does_not_evict_the_next_lines_of_another),
    };
    mai_cache_lock();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
