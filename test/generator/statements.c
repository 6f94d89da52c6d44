/* Generates the statements of a loop's body. */
#include "grammar.h"
#include "random.h"

#include <stddef.h>

#define MAX_DEPTH 2
#define HASH_MASK 0xffffffffff

static node pick_target(scope *here)
{
    return pick_place(here, pick_array(here, ROLE_DATA));
}

static node total(void)
{
    return named("total", INT64);
}

/* Adds a store, or sometimes a store to every field of a record, which leaves no gap. */
static void add_store(scope *here)
{
    node target = pick_target(here);
    if (!is_record(target->array) || chance(here->mix->indices[INDEX_OWN] > 0 ? 65 : 92)) {
        assign(here, target, pick_value(here, target->type));
        return;
    }
    for (int field = 0; field < target->array->element->count; field++) {
        node part = element_of(target->array, target->operands[0], field);
        assign(here, part, pick_value(here, part->type));
    }
}

static void add_update(scope *here)
{
    node target = pick_target(here);
    if (chance(85)) {
        assign(here, target, pick_update(here, target));
        return;
    }
    node value = define(here, convert(target->type, pick_value(here, target->type)));
    scope taken = open_block(here, (statement){DO_IF, .value = binary(OP_LESS, value, target)});
    assign(&taken, target, value);
}

static void add_nested(scope *here)
{
    here->depth++;
    add_statements(here, chance(75) ? 1 : 2);
    here->depth--;
}

/* Adds a read and the write that updates it, with other statements between them. */
static void add_split_update(scope *here)
{
    node target = pick_target(here);
    node held = define(here, target);
    if (chance(30))
        remember(&here->values, held);
    add_nested(here);
    assign(here, chance(85) ? target : pick_target(here), pick_update(here, held));
}

static void accumulate(scope *here, node value)
{
    node sum = named("sum", here->kernel->sum_type);
    if (is_float(value->type)) {
        assign(here, sum, binary(OP_ADD, sum, value));
    } else if (here->is_independent || chance(70)) {
        assign(here, total(), binary(OP_ADD, total(), value));
    } else {
        node mixed = binary(OP_ADD, with_constant(OP_MULTIPLY, total(), 31), value);
        assign(here, total(), with_constant(OP_AND, mixed, (double)HASH_MASK));
    }
}

/* Adds an update whose old value is used afterwards. */
static void add_exchange(scope *here)
{
    node target = pick_target(here);
    node old = define(here, target);
    assign(here, target, chance(85) ? pick_update(here, old) : pick_value(here, old->type));
    remember(&here->values, old);
    if (chance(80))
        accumulate(here, old);
}

static void add_accumulation(scope *here)
{
    node value = pick_load(here);
    if (chance(50)) {
        node factor = pick_place(here, pick_array(here, ROLE_INPUT));
        value = binary(OP_MULTIPLY, is_float(value->type) ? value : convert(INT64, value), factor);
    } else if (chance(25)) {
        value = binary(OP_ADD, value, pick_term(here, value->type));
    }
    accumulate(here, value);
}

/* Adds a search for a maximum, which may also keep its position. */
static void add_extreme(scope *here)
{
    node best = named("best", here->kernel->sum_type);
    node value = define(here, convert(best->type, pick_load(here)));
    scope taken = open_block(here, (statement){DO_IF, .value = binary(OP_LESS, best, value)});
    assign(&taken, best, value);
    if (chance(60))
        assign(&taken, named("found", INT64), own_index(here));
}

static void add_condition(scope *here)
{
    scope taken = open_block(here, (statement){DO_IF, .value = pick_condition(here)});
    add_statements(&taken, between(1, 2));
}

/* Adds an early exit. Few elements meet its condition, so the loop runs for a while. */
static void add_exit(scope *here)
{
    node value = pick_load(here);
    node found = with_constant(OP_EQUAL, convert(INT32, value), between(0, SMALL_LIMIT));
    if (chance(50))
        found = with_constant(OP_LESS,
                              binary(OP_SUBTRACT, convert(INT64, counter(here, "n")),
                                     binary(OP_ADD, counter(here, "i"), value)),
                              0);
    scope taken = open_block(here, (statement){DO_IF, .value = found});
    assign(&taken, named("found", INT64), own_index(here));
    append(&taken, (statement){.action = DO_BREAK});
}

static array *pick_alike(scope *here, array *data)
{
    array *other = pick_readable(here);
    return other->element == data->element ? other : data;
}

/* Clears or copies a whole record, a few elements or a row. */
static void add_block(scope *here)
{
    kernel *owner = here->kernel;
    array *data = pick_array(here, ROLE_DATA);
    node count = constant(INT32, chance(50) ? 1 : between(2, MAX_OFFSET));
    node to = pick_index(here), from = pick_index(here);
    if (owner->shape == SHAPE_RECTANGLE && !here->in_inner_loop) {
        count = counter(here, "w");
        to = binary(OP_MULTIPLY, counter(here, "i"), count);
        from = binary(OP_MULTIPLY, binary(OP_REMAINDER, from, counter(here, "n")), count);
    }
    owner->slack = SLACK;
    data->is_written = true;
    statement block = {DO_CLEAR, .target = element_of(data, to, WHOLE_ELEMENT), .count = count};
    if (chance(65)) {
        block.action = DO_COPY;
        block.value = element_of(pick_alike(here, data), from, WHOLE_ELEMENT);
    }
    append(here, block);
}

/* Adds a math call that fails for some arguments. Its result is used only if it succeeded. */
static void add_errno_test(scope *here)
{
    static const char *const functions[] = {"log", "sqrt", "log10", "log1p", "acosh"};
    node error = named("errno", INT32);
    node input = pick_place(here, pick_array(here, ROLE_INPUT));
    node argument = define(here, convert(chance(70) ? FLOAT64 : FLOAT32, input));
    here->kernel->reads_errno = true;
    if (chance(25)) {
        append(here, (statement){DO_EVALUATE, .value = call("lgamma", argument)});
        node is_negative = with_constant(OP_LESS, named("signgam", INT32), 0);
        scope taken = open_block(here, (statement){DO_IF, .value = is_negative});
        add_statements(&taken, 1);
        return;
    }
    if (chance(85))
        assign(here, error, constant(INT32, 0));
    node result = define(here, call(ONE_OF(functions), argument));
    operation test = chance(70) ? OP_EQUAL : OP_UNEQUAL;
    scope taken = open_block(here, (statement){DO_IF, .value = with_constant(test, error, 0)});
    if (test == OP_EQUAL)
        accumulate(&taken, result);
    add_statements(&taken, 1);
}

/* Appends to an array under a condition, as a filter does. */
static void add_append(scope *here)
{
    node cursor = named("cursor", INT64);
    node has_room = binary(OP_LESS, cursor, counter(here, "m"));
    scope taken = open_block(here, (statement){DO_IF, .value = pick_condition(here)});
    scope fits = open_block(&taken, (statement){DO_IF, .value = has_room});
    node target = element_of(pick_array(here, ROLE_DATA), cursor, 0);
    assign(&fits, target, pick_value(&fits, target->type));
    assign(&fits, cursor, with_constant(OP_ADD, cursor, 1));
}

/* Changes an index that a later iteration may load. */
static void add_index_store(scope *here)
{
    node target = pick_place(here, pick_array(here, ROLE_INDICES));
    assign(here, target, chance(50) ? own_index(here) : scattered_index(here));
}

static bool is_allowed(const scope *here, rule next)
{
    const program *whole = here->program;
    loop_form form = here->kernel->form;
    bool nests = next == RULE_SPLIT_UPDATE || next == RULE_CONDITION || next == RULE_ERRNO;
    if (nests && here->depth >= MAX_DEPTH)
        return false;
    if (here->is_independent)
        return next <= RULE_ACCUMULATE || next == RULE_CONDITION;
    if (next == RULE_EXIT)
        return here->in_inner_loop || form < LOOP_LAMBDA;
    if (next == RULE_ERRNO)
        return whole->language != LANGUAGE_FORTRAN && !whole->has_fast_math &&
               form != LOOP_PARALLEL;
    return true;
}

void add_statements(scope *here, int count)
{
    static void (*const productions[RULE_COUNT])(scope *) = {
        [RULE_STORE] = add_store,
        [RULE_UPDATE] = add_update,
        [RULE_SPLIT_UPDATE] = add_split_update,
        [RULE_EXCHANGE] = add_exchange,
        [RULE_ACCUMULATE] = add_accumulation,
        [RULE_EXTREME] = add_extreme,
        [RULE_CONDITION] = add_condition,
        [RULE_EXIT] = add_exit,
        [RULE_BLOCK] = add_block,
        [RULE_HELPER] = add_helper_call,
        [RULE_ERRNO] = add_errno_test,
        [RULE_APPEND] = add_append,
        [RULE_STORE_INDEX] = add_index_store,
    };
    for (int i = 0; i < count; i++) {
        rule next = (rule)weighted(here->mix->rules, RULE_COUNT);
        productions[is_allowed(here, next) ? next : RULE_ACCUMULATE](here);
    }
}
