#include "driver/analyze/access_pattern.h"

#include <stdlib.h>

#define LARGEST_STRIDE 256
/* The longest chain of variables that is followed back through their initializers. */
#define MOST_DEPTH 6

const char *const access_pattern_names[ACCESS_COUNT] = {
    "fixed", "sequential", "strided", "across rows", "computed", "indirect",
};

static access_pattern greater(access_pattern a, access_pattern b)
{
    return a > b ? a : b;
}

static access_pattern scaled(access_pattern moving, CXCursor factor)
{
    long long value;
    if (moving == ACCESS_NONE)
        return moving;
    if (!constant_of(factor, &value) || value > LARGEST_STRIDE || value < -LARGEST_STRIDE)
        return greater(moving, ACCESS_ACROSS_ROWS);
    return llabs(value) > 1 ? greater(moving, ACCESS_STRIDED) : moving;
}

loop loop_of(CXCursor statement, const loop *outer)
{
    loop made = {outer, statement, clang_getNullCursor(), ACCESS_SEQUENTIAL};
    CXCursor step = statement.kind == CXCursor_ForStmt ? child_of(statement, LAST_CHILD - 1)
                                                       : clang_getNullCursor();
    while (clang_getCursorBinaryOperatorKind(step) == CXBinaryOperator_Comma)
        step = child_of(step, 0);
    if (step.kind == CXCursor_UnaryOperator || step.kind == CXCursor_CompoundAssignOperator)
        made.counter = variable_of(child_of(step, 0));
    if (step.kind == CXCursor_CompoundAssignOperator)
        made.step = scaled(made.step, child_of(step, 1));
    return made;
}

static access_pattern pattern_of(CXCursor expression, const loop *in, int depth);

static access_pattern of_operands(CXCursor expression, const loop *in, int depth)
{
    access_pattern all = ACCESS_NONE;
    CXCursor operand;
    for (int i = 0; !clang_Cursor_isNull(operand = child_of(expression, i)); i++)
        all = greater(all, pattern_of(operand, in, depth));
    return all;
}

static access_pattern of_operator(CXCursor expression, const loop *in, int depth)
{
    access_pattern left = pattern_of(child_of(expression, 0), in, depth);
    access_pattern right = pattern_of(child_of(expression, 1), in, depth);
    access_pattern either = greater(left, right);
    switch (clang_getCursorBinaryOperatorKind(expression)) {
    case CXBinaryOperator_Mul:
        return greater(scaled(left, child_of(expression, 1)),
                       scaled(right, child_of(expression, 0)));
    case CXBinaryOperator_Add:
    case CXBinaryOperator_Sub:
    case CXBinaryOperator_Div:
        return either;
    case CXBinaryOperator_Rem:
    case CXBinaryOperator_And:
    case CXBinaryOperator_Shr:
        return either > ACCESS_STRIDED ? greater(either, ACCESS_COMPUTED) : either;
    default:
        return either == ACCESS_NONE ? either : greater(either, ACCESS_COMPUTED);
    }
}

static access_pattern pattern_of(CXCursor expression, const loop *in, int depth)
{
    CXCursor base;
    CXCursor index;
    expression = bare(expression);
    if (expression.kind == CXCursor_DeclRefExpr) {
        CXCursor variable = variable_of(expression);
        if (!clang_Cursor_isNull(variable) && clang_equalCursors(variable, in->counter))
            return in->step;
        return depth < MOST_DEPTH
                   ? pattern_of(clang_Cursor_getVarDeclInitializer(variable), in, depth + 1)
                   : ACCESS_NONE;
    }
    if (expression.kind == CXCursor_BinaryOperator)
        return of_operator(expression, in, depth);
    access_pattern operands = of_operands(expression, in, depth);
    if (operands != ACCESS_NONE && split_subscript(expression, &base, &index))
        return ACCESS_INDIRECT;
    if (operands != ACCESS_NONE && expression.kind == CXCursor_CallExpr)
        return greater(operands, ACCESS_COMPUTED);
    return operands;
}

access_pattern pattern_of_element(CXCursor subscript, const loop *in)
{
    CXCursor base;
    CXCursor index;
    access_pattern all = ACCESS_NONE;
    long long element_bytes = 0;
    for (; split_subscript(subscript, &base, &index); subscript = base) {
        access_pattern own = pattern_of(index, in, 0);
        CXType type = clang_getCanonicalType(clang_getCursorType(subscript));
        long long bytes = clang_Type_getSizeOf(type);
        bool is_short_row = type.kind == CXType_ConstantArray && element_bytes > 0 &&
                            bytes / element_bytes <= LARGEST_STRIDE;
        if (own != ACCESS_NONE && element_bytes != 0)
            own = greater(own, is_short_row ? ACCESS_STRIDED : ACCESS_ACROSS_ROWS);
        all = greater(all, own);
        element_bytes = element_bytes != 0 ? element_bytes : bytes;
    }
    return all;
}
