/*
 * Generates calls of small functions whose arguments are disjoint within one call, but not from one
 * call to the next.
 */
#include "grammar.h"
#include "random.h"

#include <stdio.h>

static node parameter(const char *name, type kind, bool is_row)
{
    if (!is_row) {
        variable *scalar = allocate(sizeof *scalar);
        *scalar = (variable){.type = kind, .is_reference = true};
        snprintf(scalar->name, sizeof scalar->name, "%s", name);
        return use(scalar);
    }
    element *contents = allocate(sizeof *contents);
    *contents = (element){.count = 1, .fields = {kind}};
    array *row = allocate(sizeof *row);
    row->element = contents;
    snprintf(row->name, sizeof row->name, "%s", name);
    return element_of(row, named("k", INT64), 0);
}

static node combine(node to, node from)
{
    if (chance(25))
        return from;
    if (chance(25))
        return with_constant(OP_ADD, from, 1);
    if (chance(25))
        return binary(OP_MAX, to, with_constant(OP_SUBTRACT, from, 1));
    if (is_float(to->type))
        return with_constant(OP_MULTIPLY, binary(OP_ADD, to, from), 0.5);
    return binary(OP_ADD, to, masked(from));
}

static const helper *add_helper(scope *here, node to, node from, bool takes_rows)
{
    kernel *owner = here->kernel;
    helper *made = &owner->helpers[owner->helper_count];
    *made = (helper){.to = to->type, .from = from->type, .takes_rows = takes_rows};
    snprintf(made->name, sizeof made->name, "helper%d",
             owner->id * MAX_HELPERS + owner->helper_count++);
    scope inside = {.end = &made->body};
    node target = parameter("to", made->to, takes_rows);
    node source = parameter("from", made->from, takes_rows);
    assign(&inside, target, combine(target, source));
    if (from->array->role == ROLE_DATA && chance(20)) {
        assign(&inside, source, constant(source->type, below(2)));
        from->array->is_written = true;
    }
    return made;
}

/* Returns the first element of one of the n rows. */
static node pick_row(scope *here, array *data)
{
    node row = counter(here, "i");
    if (chance(60))
        row = binary(OP_REMAINDER, pick_index(here), counter(here, "n"));
    return element_of(data, binary(OP_MULTIPLY, row, counter(here, "w")), 0);
}

void add_helper_call(scope *here)
{
    if (here->kernel->helper_count == MAX_HELPERS)
        return;
    array *written = pick_array(here, ROLE_DATA);
    array *read = chance(70) ? written : pick_readable(here);
    bool takes_rows = here->kernel->shape == SHAPE_RECTANGLE && !here->in_inner_loop &&
                      !is_record(written) && !is_record(read);
    node to = takes_rows ? pick_row(here, written) : pick_place(here, written);
    node from = takes_rows ? pick_row(here, read) : pick_place(here, read);
    if (!takes_rows && from->operands[0] == to->operands[0])
        from = element_of(read, scattered_index(here), from->field);
    statement invocation = {DO_HELPER, .target = to, .value = from, .count = counter(here, "w")};
    invocation.helper = add_helper(here, to, from, takes_rows);
    written->is_written = true;
    if (read != written)
        written->is_exclusive = read->is_exclusive = true;
    if (read != written || to->field != from->field) {
        append(here, invocation);
        return;
    }
    node are_apart = binary(OP_UNEQUAL, to->operands[0], from->operands[0]);
    scope taken = open_block(here, (statement){DO_IF, .value = are_apart});
    append(&taken, invocation);
}
