#include "model.h"

#include <stdio.h>
#include <stdlib.h>

bool is_float(type kind)
{
    return kind == FLOAT32 || kind == FLOAT64;
}

bool is_record(const array *data)
{
    return data->element->count > 1;
}

long layout_of(const array *data)
{
    long digits = 0;
    for (int field = data->element->count - 1; field >= 0; field--)
        digits = 10 * digits + data->element->fields[field];
    return digits;
}

void *allocate(unsigned long bytes)
{
    void *memory = calloc(1, bytes);
    if (!memory)
        abort();
    return memory;
}

static node make(expression contents)
{
    expression *made = allocate(sizeof *made);
    *made = contents;
    return made;
}

node constant(type kind, double value)
{
    double held = is_float(kind) ? value : (double)(long)value;
    return make((expression){.op = OP_CONSTANT, .type = kind, .constant = held});
}

node use(const variable *name)
{
    return make((expression){.op = OP_VARIABLE, .type = name->type, .variable = name});
}

node named(const char *name, type kind)
{
    variable *made = allocate(sizeof *made);
    snprintf(made->name, sizeof made->name, "%s", name);
    made->type = kind;
    return use(made);
}

node element_of(array *data, node index, int field)
{
    type kind = data->element->fields[field == WHOLE_ELEMENT ? 0 : field];
    return make((expression){
        .op = OP_ELEMENT, .type = kind, .operands = {index}, .array = data, .field = field});
}

node convert(type kind, node value)
{
    if (value->type == kind)
        return value;
    if (value->op == OP_CONSTANT)
        return constant(kind, value->constant);
    /* Fortran does not allow a conversion to lose bits, so its printer masks this integer. */
    if (kind < INT32 && is_float(value->type))
        value = convert(INT32, value);
    return make((expression){.op = OP_CONVERT, .type = kind, .operands = {value}});
}

static type common_type(type left, type right)
{
    static const type widest_first[] = {FLOAT64, FLOAT32, INT64, UINT64, INT32, UINT32};
    for (unsigned i = 0; i < sizeof widest_first / sizeof *widest_first; i++)
        if (left == widest_first[i] || right == widest_first[i])
            return widest_first[i];
    return INT32;
}

node binary(operation op, node left, node right)
{
    type kind = common_type(left->type, right->type);
    bool compares = op == OP_LESS || op == OP_EQUAL || op == OP_UNEQUAL;
    return make((expression){.op = op,
                             .type = compares ? BOOLEAN : kind,
                             .operands = {convert(kind, left), convert(kind, right)}});
}

node with_constant(operation op, node left, double right)
{
    return binary(op, left, constant(common_type(left->type, left->type), right));
}

node choice(node condition, node chosen, node otherwise)
{
    type kind = common_type(chosen->type, otherwise->type);
    return make(
        (expression){.op = OP_SELECT,
                     .type = kind,
                     .operands = {condition, convert(kind, chosen), convert(kind, otherwise)}});
}

node call(const char *function, node argument)
{
    return make((expression){
        .op = OP_CALL, .type = argument->type, .operands = {argument}, .function = function});
}
