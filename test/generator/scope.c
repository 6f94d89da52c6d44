/* Appends statements to a block. */
#include "grammar.h"

#include <stdio.h>

void remember(node_list *list, node item)
{
    if (list->count < MAX_IN_SCOPE)
        list->items[list->count++] = item;
}

statement *append(scope *here, statement contents)
{
    statement *made = allocate(sizeof *made);
    *made = contents;
    *here->end = made;
    here->end = &made->next;
    return made;
}

void assign(scope *here, node target, node value)
{
    if (target->op == OP_ELEMENT)
        target->array->is_written = true;
    append(here, (statement){DO_ASSIGN, .target = target, .value = convert(target->type, value)});
}

node define(scope *here, node value)
{
    kernel *owner = here->kernel;
    if (owner->variable_count == MAX_VARIABLES)
        return value;
    variable *made = &owner->variables[owner->variable_count];
    snprintf(made->name, sizeof made->name, "t%d", owner->variable_count++);
    made->type = value->type;
    return append(here, (statement){DO_DEFINE, .target = use(made), .value = value})->target;
}

scope open_block(scope *here, statement contents)
{
    scope inner = *here;
    inner.end = &append(here, contents)->body;
    inner.depth++;
    return inner;
}
