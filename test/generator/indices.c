/* Generates index expressions, and the elements that they select. */
#include "grammar.h"
#include "random.h"

#define MAX_STRIDE 3
#define MAX_LEVELS 3

node counter(const scope *here, const char *name)
{
    return named(name, here->kernel->counter_type);
}

static bool in_rectangle(const scope *here)
{
    return here->in_inner_loop && here->kernel->shape != SHAPE_JAGGED;
}

node own_index(const scope *here)
{
    node i = counter(here, "i"), j = counter(here, "j");
    if (!in_rectangle(here))
        return here->in_inner_loop ? j : i;
    node width = counter(here, here->kernel->shape == SHAPE_SQUARE ? "n" : "w");
    return binary(OP_ADD, binary(OP_MULTIPLY, i, width), j);
}

/* Returns the bound that own_index stays below. */
static node own_limit(const scope *here)
{
    return counter(here, here->in_inner_loop ? "m" : "n");
}

static node last_index(const scope *here)
{
    return with_constant(OP_SUBTRACT, own_limit(here), 1);
}

static node neighbour(scope *here)
{
    node next = with_constant(OP_ADD, own_index(here), between(1, MAX_OFFSET));
    if (chance(25))
        return binary(OP_MIN, next, last_index(here));
    here->kernel->slack = SLACK;
    return next;
}

static node strided(scope *here)
{
    kernel *owner = here->kernel;
    node i = counter(here, "i"), j = counter(here, "j");
    if (in_rectangle(here) && chance(30))
        return chance(50) ? i : j;
    if (in_rectangle(here))
        return binary(OP_ADD, binary(OP_MULTIPLY, j, counter(here, "n")), i);
    if (owner->shape != SHAPE_FLAT)
        return i;
    if (owner->stride == 1)
        owner->stride = between(2, MAX_STRIDE);
    return with_constant(OP_ADD, with_constant(OP_MULTIPLY, i, owner->stride),
                         below(owner->stride));
}

static node wrapped(scope *here)
{
    node half = with_constant(OP_DIVIDE, own_limit(here), between(2, 3));
    if (chance(20))
        return with_constant(OP_DIVIDE, own_index(here), 2);
    return binary(OP_REMAINDER, binary(OP_ADD, own_index(here), half), own_limit(here));
}

static node invariant(scope *here)
{
    return chance(50) ? last_index(here) : constant(here->kernel->counter_type, below(2));
}

static node loaded(scope *here)
{
    node index = chance(90) ? own_index(here) : strided(here);
    int levels = chance(85) ? 1 : between(2, MAX_LEVELS);
    for (int level = 0; level < levels; level++)
        index = element_of(pick_array(here, ROLE_INDICES), index, 0);
    return index;
}

static node hashed(scope *here)
{
    node bits = with_constant(OP_MULTIPLY, convert(INT64, own_index(here)), between(3, 99999));
    if (!here->is_independent && chance(40)) {
        bits = named("state", INT64);
        assign(here, bits,
               with_constant(OP_REMAINDER, with_constant(OP_MULTIPLY, bits, 16807), INT32_MAX));
    } else if (chance(60)) {
        bits = binary(OP_XOR, bits, with_constant(OP_SHIFT, bits, between(3, 9)));
    }
    return binary(OP_REMAINDER, bits, counter(here, "m"));
}

static node computed(scope *here)
{
    if (here->values.count == 0)
        return loaded(here);
    node value = convert(INT32, here->values.items[below(here->values.count)]);
    return binary(OP_REMAINDER, with_constant(OP_AND, value, INT32_MAX), counter(here, "m"));
}

node scattered_index(scope *here)
{
    return define(here, chance(80) ? loaded(here) : hashed(here));
}

static node index_of_kind(scope *here, int kind)
{
    switch (kind) {
    case INDEX_NEIGHBOUR:
        return neighbour(here);
    case INDEX_REVERSED:
        return binary(OP_SUBTRACT, last_index(here), own_index(here));
    case INDEX_STRIDED:
        return strided(here);
    case INDEX_WRAPPED:
        return wrapped(here);
    case INDEX_INVARIANT:
        return invariant(here);
    case INDEX_LOADED:
        return chance(85) ? define(here, loaded(here)) : loaded(here);
    case INDEX_HASHED:
        return define(here, hashed(here));
    case INDEX_COMPUTED:
        return define(here, computed(here));
    default:
        return own_index(here);
    }
}

node pick_index(scope *here)
{
    return index_of_kind(here, weighted(here->mix->indices, INDEX_KIND_COUNT));
}

/*
 * Picks an element of `data`. It often reuses the index of an earlier access, which gives the same
 * field, another field, or the same position in another array.
 */
node pick_place(scope *here, array *data)
{
    node index;
    if (here->is_independent && data->role == ROLE_DATA)
        index = own_index(here);
    else if (data->role == ROLE_INPUT && chance(85))
        index = index_of_kind(here, data->usual_index);
    else if (here->places.count > 0 && chance(35))
        index = here->places.items[below(here->places.count)]->operands[0];
    else
        index = pick_index(here);
    int count = data->element->count;
    data->last_field = (data->last_field + (chance(70) ? 1 : below(count))) % count;
    node place = element_of(data, index, data->last_field);
    remember(&here->places, place);
    return place;
}
