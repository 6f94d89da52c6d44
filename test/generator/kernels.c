/* Generates a kernel's loops, and chooses how the kernel is called. */
#include "grammar.h"
#include "random.h"

/*
 * One transformation applies only if nothing in the loop stands in its way. So each kernel draws
 * from one of these mixes, and leaves out some of that too, as in swarm testing.
 */
static const mix mixes[] = {
    /* Fills of whole arrays. */
    {.weight = 2,
     .rules = {[RULE_STORE] = 1},
     .indices = {[INDEX_OWN] = 10, [INDEX_REVERSED] = 1, [INDEX_STRIDED] = 1},
     .shapes = {[SHAPE_FLAT] = 1, [SHAPE_RECTANGLE] = 2, [SHAPE_SQUARE] = 4},
     .max_statements = 1,
     .max_data_arrays = 1,
     .invariant_percent = 90,
     .record_percent = 15},
    /* Other overwrites, and copies. */
    {.weight = 11,
     .rules = {[RULE_STORE] = 20, [RULE_BLOCK] = 2, [RULE_CONDITION] = 1, [RULE_ACCUMULATE] = 1},
     .indices = {[INDEX_OWN] = 20,
                 [INDEX_NEIGHBOUR] = 2,
                 [INDEX_REVERSED] = 2,
                 [INDEX_STRIDED] = 3,
                 [INDEX_WRAPPED] = 1},
     .shapes = {[SHAPE_FLAT] = 5, [SHAPE_RECTANGLE] = 3, [SHAPE_SQUARE] = 2, [SHAPE_JAGGED] = 1},
     .max_statements = 2,
     .max_data_arrays = 2,
     .invariant_percent = 45,
     .record_percent = 20,
     .free_percent = 50},
    /* Reductions and searches. */
    {.weight = 20,
     .rules = {[RULE_ACCUMULATE] = 18, [RULE_EXTREME] = 2, [RULE_EXIT] = 2, [RULE_CONDITION] = 1},
     .indices = {[INDEX_OWN] = 10,
                 [INDEX_NEIGHBOUR] = 2,
                 [INDEX_REVERSED] = 2,
                 [INDEX_STRIDED] = 2,
                 [INDEX_WRAPPED] = 7,
                 [INDEX_INVARIANT] = 1,
                 [INDEX_LOADED] = 3,
                 [INDEX_HASHED] = 1},
     .shapes = {[SHAPE_FLAT] = 12, [SHAPE_RECTANGLE] = 1, [SHAPE_SQUARE] = 1, [SHAPE_JAGGED] = 2},
     .max_statements = 2,
     .max_data_arrays = 0,
     .record_percent = 20,
     .free_percent = 80},
    /* Stencils and field loops. */
    {.weight = 12,
     .rules = {[RULE_STORE] = 6,
               [RULE_UPDATE] = 8,
               [RULE_ACCUMULATE] = 2,
               [RULE_SPLIT_UPDATE] = 1,
               [RULE_CONDITION] = 1,
               [RULE_HELPER] = 2,
               [RULE_APPEND] = 1},
     .indices = {[INDEX_OWN] = 12,
                 [INDEX_NEIGHBOUR] = 4,
                 [INDEX_REVERSED] = 1,
                 [INDEX_STRIDED] = 3,
                 [INDEX_WRAPPED] = 1,
                 [INDEX_INVARIANT] = 1},
     .shapes = {[SHAPE_FLAT] = 8, [SHAPE_RECTANGLE] = 3, [SHAPE_SQUARE] = 1, [SHAPE_JAGGED] = 1},
     .max_statements = 2,
     .max_data_arrays = 2,
     .invariant_percent = 15,
     .record_percent = 60,
     .free_percent = 40},
    /* Gathers, under conditions and beside math calls. */
    {.weight = 9,
     .rules = {[RULE_STORE] = 3,
               [RULE_UPDATE] = 3,
               [RULE_ACCUMULATE] = 6,
               [RULE_CONDITION] = 3,
               [RULE_EXIT] = 1,
               [RULE_BLOCK] = 1,
               [RULE_ERRNO] = 2,
               [RULE_EXTREME] = 1},
     .indices = {[INDEX_OWN] = 6,
                 [INDEX_STRIDED] = 1,
                 [INDEX_LOADED] = 14,
                 [INDEX_HASHED] = 3,
                 [INDEX_COMPUTED] = 2},
     .shapes = {[SHAPE_FLAT] = 8, [SHAPE_RECTANGLE] = 1, [SHAPE_JAGGED] = 3},
     .max_statements = 2,
     .max_data_arrays = 2,
     .invariant_percent = 20,
     .record_percent = 35,
     .free_percent = 30},
    /* Scatters and exchanges, mostly of the fields of records. */
    {.weight = 17,
     .rules = {[RULE_STORE] = 9,
               [RULE_UPDATE] = 2,
               [RULE_EXCHANGE] = 10,
               [RULE_CONDITION] = 1,
               [RULE_BLOCK] = 1},
     .indices = {[INDEX_LOADED] = 14, [INDEX_HASHED] = 3, [INDEX_COMPUTED] = 1},
     .shapes = {[SHAPE_FLAT] = 16, [SHAPE_RECTANGLE] = 1, [SHAPE_JAGGED] = 2},
     .min_statements = 2,
     .max_statements = 2,
     .max_data_arrays = 1,
     .invariant_percent = 75,
     .record_percent = 85,
     .free_percent = 10},
    /* Strided and scattered accesses to one array. */
    {.weight = 20,
     .rules = {[RULE_STORE] = 6,
               [RULE_UPDATE] = 3,
               [RULE_SPLIT_UPDATE] = 7,
               [RULE_EXCHANGE] = 1,
               [RULE_ACCUMULATE] = 1,
               [RULE_EXIT] = 1,
               [RULE_HELPER] = 5},
     .indices = {[INDEX_OWN] = 10,
                 [INDEX_NEIGHBOUR] = 1,
                 [INDEX_STRIDED] = 1,
                 [INDEX_LOADED] = 14,
                 [INDEX_HASHED] = 1},
     .shapes = {[SHAPE_FLAT] = 16, [SHAPE_RECTANGLE] = 1, [SHAPE_JAGGED] = 1},
     .max_statements = 1,
     .max_data_arrays = 1,
     .invariant_percent = 50,
     .record_percent = 15,
     .free_percent = 10},
    /* Anything. */
    {.weight = 8,
     .rules = {3, 3, 1, 2, 2, 1, 2, 1, 2, 2, 1, 1, 1},
     .indices = {6, 2, 1, 2, 1, 1, 5, 2, 2},
     .shapes = {6, 2, 1, 2},
     .max_statements = 4,
     .max_data_arrays = 3,
     .invariant_percent = 25,
     .record_percent = 35,
     .free_percent = 25},
};

/* Sets some of the weights to zero, but never the largest. */
static void drop_some(int *weights, int count)
{
    int heaviest = 0;
    for (int i = 0; i < count; i++)
        heaviest = weights[i] > weights[heaviest] ? i : heaviest;
    for (int i = 0; i < count; i++)
        if (i != heaviest && chance(30))
            weights[i] = 0;
}

/*
 * Picks a mix. A program of two files gets more fills, because what link-time inlining makes of a
 * fill depends on the constant that its caller passes.
 */
static mix draw_mix(const program *whole)
{
    int weights[COUNT_OF(mixes)];
    for (int i = 0; i < COUNT_OF(mixes); i++)
        weights[i] = mixes[i].weight;
    if (whole->has_two_files)
        weights[0] *= 30;
    mix drawn = mixes[weighted(weights, COUNT_OF(mixes))];
    if (chance(drawn.invariant_percent / 2))
        drawn.invariant_percent = 100;
    drop_some(drawn.rules, RULE_COUNT);
    drop_some(drawn.indices, INDEX_KIND_COUNT);
    return drawn;
}

static passing draw_passing(const program *whole)
{
    if (whole->has_vectors)
        return PASS_VECTOR;
    if (whole->language != LANGUAGE_C && chance(35))
        return PASS_SPAN;
    return chance(whole->language == LANGUAGE_FORTRAN ? 75 : 55) ? PASS_RESTRICT : PASS_POINTER;
}

static loop_form draw_form(const program *whole)
{
    int weights[LOOP_FORM_COUNT] = {[LOOP_UP] = 14, [LOOP_DOWN] = 2, [LOOP_ITERATOR] = 2};
    if (whole->language != LANGUAGE_C)
        weights[LOOP_LAMBDA] = 6;
    if (whole->has_vectors)
        weights[LOOP_ITERATOR] = 10;
    if (whole->has_openmp)
        weights[LOOP_PARALLEL] = 60;
    if (whole->has_openmp && whole->language != LANGUAGE_FORTRAN)
        weights[LOOP_SIMD] = 10;
    return (loop_form)weighted(weights, LOOP_FORM_COUNT);
}

static type draw_counter_type(const program *whole, const kernel *made)
{
    if (whole->language != LANGUAGE_FORTRAN && made->form != LOOP_DOWN && chance(25))
        return chance(80) ? UINT64 : UINT32;
    return chance(50) ? INT64 : INT32;
}

static scope open_inner_loop(scope *here)
{
    kernel *owner = here->kernel;
    statement loop = {DO_LOOP, .target = counter(here, "j")};
    loop.value = constant(owner->counter_type, 0);
    loop.count = counter(here, owner->shape == SHAPE_SQUARE ? "n" : "w");
    if (owner->shape == SHAPE_JAGGED) {
        array *rows = pick_array(here, ROLE_ROWS);
        node i = counter(here, "i");
        loop.value = convert(owner->counter_type, element_of(rows, i, 0));
        loop.count = convert(owner->counter_type, element_of(rows, with_constant(OP_ADD, i, 1), 0));
    }
    scope inner = open_block(here, loop);
    inner.in_inner_loop = true;
    inner.depth = 0;
    return inner;
}

static void draw_body(scope *here)
{
    int count = between(here->mix->min_statements > 0 ? here->mix->min_statements : 1,
                        here->mix->max_statements);
    if (here->kernel->shape == SHAPE_FLAT) {
        add_statements(here, count);
        return;
    }
    /*
     * Independent iterations get no statement outside the inner loop. There, an iteration's own
     * element is one that another iteration owns inside that loop.
     */
    int outer_percent = here->is_independent ? 0 : 15;
    if (chance(outer_percent)) {
        add_statements(here, 1);
        if (chance(50))
            return;
    }
    scope inner = open_inner_loop(here);
    add_statements(&inner, count);
    if (chance(outer_percent))
        add_statements(here, 1);
}

static bool may_overlap(const program *whole, const kernel *made, const array *alias,
                        const array *original)
{
    bool is_fortran = whole->language == LANGUAGE_FORTRAN;
    bool is_restricted = made->passing == PASS_RESTRICT || made->threads > 1 ||
                         made->form == LOOP_SIMD || (is_fortran && made->passing != PASS_POINTER);
    bool needs_same_kind = is_fortran || made->passing == PASS_VECTOR;
    if (alias == original || alias->element != original->element || alias->role != original->role)
        return false;
    if (alias->static_length > 0 || alias->is_exclusive || original->is_exclusive)
        return false;
    if (needs_same_kind && original->static_length > 0)
        return false;
    return !is_restricted || (!alias->is_written && !original->is_written);
}

static void draw_overlap(const program *whole, kernel *made)
{
    int candidates = 0;
    for (int i = 0; i < made->array_count; i++) {
        for (int j = 0; j < made->array_count; j++) {
            if (may_overlap(whole, made, &made->arrays[i], &made->arrays[j]) &&
                below(++candidates) == 0) {
                made->alias = &made->arrays[i];
                made->original = &made->arrays[j];
            }
        }
    }
    made->lags = made->alias && made->passing != PASS_VECTOR && chance(50);
    if (made->lags)
        made->slack = SLACK;
}

static void draw_frees(const program *whole, kernel *made, int percent)
{
    /* Fortran does not let one of two dummies that share their data be deallocated. */
    bool keeps_original = whole->language == LANGUAGE_FORTRAN && made->passing != PASS_POINTER;
    for (int i = 0; i < made->array_count; i++) {
        array *data = &made->arrays[i];
        if (data->static_length > 0 || data == made->alias ||
            (keeps_original && data == made->original))
            continue;
        data->is_freed = chance(data->is_written ? 3 : percent);
    }
}

void draw_kernel(const program *whole, kernel *made)
{
    static const int arguments[] = {-1, -1, 0, 0, 0, 1, 5};
    static const type argument_types[] = {INT32, INT32, INT64, FLOAT64};
    mix drawn = draw_mix(whole);
    made->shape = (shape)weighted(drawn.shapes, SHAPE_COUNT);
    made->passing = draw_passing(whole);
    made->form = draw_form(whole);
    made->threads = made->form == LOOP_PARALLEL && chance(50) ? 2 : 1;
    made->stride = made->shape == SHAPE_JAGGED ? between(2, 4) : 1;
    made->argument = ONE_OF(arguments);
    made->argument_type = ONE_OF(argument_types);
    made->counter_type = draw_counter_type(whole, made);
    made->sum_type = chance(65) ? FLOAT64 : FLOAT32;
    made->may_be_inlined = chance(whole->has_two_files ? 90 : 25);
    made->accumulates_in_memory = made->form < LOOP_PARALLEL && chance(8);
    scope top = {.program = whole, .kernel = made, .mix = &drawn, .end = &made->body};
    top.is_independent = made->threads > 1 || made->form == LOOP_SIMD;
    draw_body(&top);
    draw_overlap(whole, made);
    draw_frees(whole, made, drawn.free_percent);
}
