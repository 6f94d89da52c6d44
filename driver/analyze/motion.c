#include "driver/analyze/motion.h"

#include <stdlib.h>

#define LARGEST_STRIDE 256
/* How many variables are followed back to what they were initialized with. */
#define MOST_DEPTH 6

const char *const motion_names[MOTION_COUNT] = {
    "fixed", "sequential", "strided", "across rows", "computed", "indirect",
};

static motion greater(motion a, motion b)
{
    return a > b ? a : b;
}

static motion scaled(motion moving, CXCursor factor)
{
    long long value;
    if (moving == MOTION_NONE)
        return moving;
    if (!constant_of(factor, &value) || value > LARGEST_STRIDE || value < -LARGEST_STRIDE)
        return greater(moving, MOTION_ACROSS_ROWS);
    return llabs(value) > 1 ? greater(moving, MOTION_STRIDED) : moving;
}

loop loop_of(CXCursor statement, const loop *outer)
{
    loop made = {outer, statement, clang_getNullCursor(), MOTION_SEQUENTIAL};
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

static motion motion_of(CXCursor expression, const loop *in, int depth);

static motion of_operands(CXCursor expression, const loop *in, int depth)
{
    motion all = MOTION_NONE;
    CXCursor operand;
    for (int i = 0; !clang_Cursor_isNull(operand = child_of(expression, i)); i++)
        all = greater(all, motion_of(operand, in, depth));
    return all;
}

static motion of_operator(CXCursor expression, const loop *in, int depth)
{
    motion left = motion_of(child_of(expression, 0), in, depth);
    motion right = motion_of(child_of(expression, 1), in, depth);
    motion either = greater(left, right);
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
        return either > MOTION_STRIDED ? greater(either, MOTION_COMPUTED) : either;
    default:
        return either == MOTION_NONE ? either : greater(either, MOTION_COMPUTED);
    }
}

static motion motion_of(CXCursor expression, const loop *in, int depth)
{
    CXCursor base;
    CXCursor index;
    expression = bare(expression);
    if (expression.kind == CXCursor_DeclRefExpr) {
        CXCursor variable = variable_of(expression);
        if (!clang_Cursor_isNull(variable) && clang_equalCursors(variable, in->counter))
            return in->step;
        return depth < MOST_DEPTH
                   ? motion_of(clang_Cursor_getVarDeclInitializer(variable), in, depth + 1)
                   : MOTION_NONE;
    }
    if (expression.kind == CXCursor_BinaryOperator)
        return of_operator(expression, in, depth);
    motion operands = of_operands(expression, in, depth);
    if (operands != MOTION_NONE && split_subscript(expression, &base, &index))
        return MOTION_INDIRECT;
    if (operands != MOTION_NONE && expression.kind == CXCursor_CallExpr)
        return greater(operands, MOTION_COMPUTED);
    return operands;
}

motion motion_of_element(CXCursor subscript, const loop *in)
{
    CXCursor base;
    CXCursor index;
    motion all = MOTION_NONE;
    long long element_bytes = 0;
    for (; split_subscript(subscript, &base, &index); subscript = base) {
        motion own = motion_of(index, in, 0);
        CXType type = clang_getCanonicalType(clang_getCursorType(subscript));
        long long bytes = clang_Type_getSizeOf(type);
        bool is_short_row = type.kind == CXType_ConstantArray && element_bytes > 0 &&
                            bytes / element_bytes <= LARGEST_STRIDE;
        if (own != MOTION_NONE && element_bytes != 0)
            own = greater(own, is_short_row ? MOTION_STRIDED : MOTION_ACROSS_ROWS);
        all = greater(all, own);
        element_bytes = element_bytes != 0 ? element_bytes : bytes;
    }
    return all;
}
