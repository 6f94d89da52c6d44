/* Generates values and conditions, within the bounds that grammar.h states. */
#include "grammar.h"
#include "random.h"

#define SMALL_MASK 63

static node pick_constant(type kind)
{
    static const double constants[] = {0, 0, 0, -1, -1, 1, 1, 2.5, 3.1, 7, 42.7};
    return constant(kind, ONE_OF(constants));
}

static node pick_invariant(const scope *here, type kind)
{
    return chance(here->program->has_two_files ? 15 : 70)
               ? pick_constant(kind)
               : convert(kind, named("v", here->kernel->argument_type));
}

node masked(node value)
{
    return with_constant(OP_AND, is_float(value->type) ? convert(INT32, value) : value, SMALL_MASK);
}

node pick_load(scope *here)
{
    if (here->values.count > 0 && chance(50))
        return here->values.items[below(here->values.count)];
    return pick_place(here, pick_readable(here));
}

/* Returns a value whose magnitude is at most SMALL_LIMIT. */
static node pick_small(scope *here, type kind)
{
    enum {
        INVARIANT,
        INPUT,
        COUNTER,
        LOAD
    };
    static const int weights[] = {[INVARIANT] = 4, [INPUT] = 5, [COUNTER] = 1, [LOAD] = 1};
    switch (weighted(weights, COUNT_OF(weights))) {
    case INVARIANT:
        return pick_invariant(here, kind);
    case INPUT:
        return convert(kind, pick_place(here, pick_array(here, ROLE_INPUT)));
    case COUNTER:
        return convert(kind, masked(own_index(here)));
    default:
        return convert(kind, masked(pick_load(here)));
    }
}

/* Turns `value` into one that is at least 1. */
static node positive(node value)
{
    if (is_float(value->type))
        return with_constant(OP_ADD, call("fabs", value), 1);
    return with_constant(OP_ADD, masked(value), 1);
}

node pick_term(scope *here, type kind)
{
    static const char *const functions[] = {"sqrt", "sqrt", "log", "sin", "cos", "atan"};
    node first = pick_small(here, kind);
    if (chance(60))
        return first;
    if (is_float(kind) && chance(25))
        return call(ONE_OF(functions), positive(first));
    if (chance(is_float(kind) ? 40 : 15))
        return binary(OP_DIVIDE, first, positive(pick_small(here, kind)));
    return binary(OP_MULTIPLY, first, pick_small(here, kind));
}

node pick_update(scope *here, node old)
{
    static const operation operations[] = {OP_ADD,      OP_ADD, OP_ADD, OP_ADD,
                                           OP_SUBTRACT, OP_MIN, OP_MAX, OP_XOR};
    operation op = ONE_OF(operations);
    node term = chance(here->mix->invariant_percent) ? constant(old->type, between(1, 3))
                                                     : pick_term(here, old->type);
    if (op != OP_XOR)
        return binary(op, old, term);
    if (is_float(old->type))
        return binary(OP_ADD, with_constant(OP_MULTIPLY, old, 0.7), term);
    return binary(OP_XOR, old, masked(term));
}

node pick_value(scope *here, type kind)
{
    if (chance(here->mix->invariant_percent))
        return pick_invariant(here, kind);
    if (chance(15))
        return with_constant(OP_MULTIPLY, convert(kind, own_index(here)), between(1, 3));
    if (chance(30))
        return pick_term(here, kind);
    node source = convert(kind, pick_load(here));
    if (chance(10)) {
        node condition = pick_condition(here);
        return choice(condition, source, pick_invariant(here, kind));
    }
    return chance(40) ? source : pick_update(here, source);
}

node pick_condition(scope *here)
{
    if (chance(10))
        return with_constant(OP_LESS, pick_invariant(here, INT32), 1);
    if (chance(15))
        return with_constant(OP_UNEQUAL, with_constant(OP_AND, own_index(here), between(1, 7)), 0);
    node left = pick_load(here);
    if (chance(25))
        return binary(OP_LESS, left, pick_load(here));
    return with_constant(OP_LESS, left, between(0, SMALL_LIMIT));
}
