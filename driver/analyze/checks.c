#include "driver/analyze/checks.h"

#include "driver/analyze/access_pattern.h"
#include "driver/analyze/findings.h"
#include "driver/analyze/holders.h"
#include "driver/command.h"
#include "os/base.h"

#define LARGE_STACK_ARRAY ((long long)MAI_MIB)

typedef struct scope {
    CXCursor function;
    const loop *innermost;
    CXCursor row; /* the base of the subscript that is being visited */
} scope;

static CXCursor array_of(CXCursor subscript)
{
    CXCursor index;
    while (split_subscript(subscript, &subscript, &index))
        continue;
    return subscript;
}

static bool is_small(CXCursor array)
{
    CXCursor variable = variable_of(array);
    CXType type = clang_getCanonicalType(clang_getCursorType(variable));
    return variable.kind != CXCursor_ParmDecl && type.kind == CXType_ConstantArray &&
           clang_Type_getSizeOf(type) < LARGE_STACK_ARRAY;
}

static void check_column_access(CXCursor subscript, const loop *inner)
{
    for (const loop *outer = inner->outer; outer; outer = outer->outer) {
        if (pattern_of_element(subscript, outer) != ACCESS_SEQUENTIAL)
            continue;
        /* The rule's public name for access down a column is "column-walk". */
        note_warning(subscript, "column-walk",
                     format("'%s' walks down a column, and uses little of each page; interchange "
                            "the loops over '%s' and '%s', or tile them",
                            source_of(subscript), name_of(outer->counter),
                            name_of(inner->counter)));
        return;
    }
}

/* A subscript is attributed to the innermost loop in which its index changes. */
static void check_subscript(CXCursor subscript, const loop *in)
{
    CXCursor array = array_of(subscript);
    const char *holder = in ? holder_of(array) : NULL;
    for (; holder && in && !is_small(array); in = in->outer) {
        access_pattern pattern = pattern_of_element(subscript, in);
        if (pattern == ACCESS_NONE)
            continue;
        note_use(in->statement, holder, source_of(array), access_pattern_names[pattern]);
        if (pattern == ACCESS_ACROSS_ROWS)
            check_column_access(subscript, in);
        return;
    }
}

static void check_chase(CXCursor assignment, const loop *in)
{
    CXCursor pointer = variable_of(child_of(assignment, 0));
    CXCursor field = bare(child_of(assignment, 1));
    if (!in || clang_Cursor_isNull(pointer) || field.kind != CXCursor_MemberRefExpr ||
        !clang_equalCursors(pointer, variable_of(child_of(field, 0))))
        return;
    note_use(in->statement, holder_of(field), name_of(pointer), "pointer chasing");
    note_warning(assignment, "pointer-chasing",
                 format("'%s' follows pointers, so each cold node waits for the disk; keep the "
                        "nodes in an array, in the order of their use",
                        source_of(assignment)));
}

static void check_stack(CXCursor variable)
{
    CXType type = clang_getCanonicalType(clang_getCursorType(variable));
    long long bytes = clang_Type_getSizeOf(type);
    bool is_matrix = type.kind == CXType_VariableArray &&
                     clang_getArrayElementType(type).kind == CXType_VariableArray;
    if (clang_Cursor_hasVarDeclGlobalStorage(variable) == 0 &&
        type.kind != CXType_LValueReference && (is_matrix || bytes >= LARGE_STACK_ARRAY))
        note_warning(variable, "stack-array",
                     format("'%s' puts %s on the stack, which is never tiered; allocate it",
                            name_of(variable),
                            is_matrix ? "a matrix of any size"
                                      : format("%lld MiB", bytes / (long long)MAI_MIB)));
}

static void check_range(CXCursor statement)
{
    CXCursor range = child_of(statement, LAST_CHILD - 1);
    if (holder_of(range))
        note_use(statement, holder_of(range), source_of(range),
                 access_pattern_names[ACCESS_SEQUENTIAL]);
}

static bool is_loop(CXCursor cursor)
{
    return cursor.kind == CXCursor_ForStmt || cursor.kind == CXCursor_WhileStmt ||
           cursor.kind == CXCursor_DoStmt || cursor.kind == CXCursor_CXXForRangeStmt;
}

static bool is_same(CXCursor a, CXCursor b)
{
    return a.kind == b.kind &&
           clang_equalRanges(clang_getCursorExtent(a), clang_getCursorExtent(b));
}

static enum CXChildVisitResult visit(CXCursor cursor, CXCursor parent, CXClientData around)
{
    (void)parent;
    if (clang_isDeclaration(cursor.kind) &&
        clang_Location_isInSystemHeader(clang_getCursorLocation(cursor)))
        return CXChildVisit_Continue;
    scope here = *(const scope *)around;
    loop own;
    CXCursor base;
    CXCursor index;
    if (cursor.kind == CXCursor_FunctionDecl || cursor.kind == CXCursor_CXXMethod ||
        cursor.kind == CXCursor_FunctionTemplate)
        here.function = cursor;
    follow_pointers(cursor, here.function);

    if (is_loop(cursor)) {
        own = loop_of(cursor, here.innermost);
        here.innermost = &own;
        if (cursor.kind == CXCursor_CXXForRangeStmt)
            check_range(cursor);
    } else if (split_subscript(cursor, &base, &index)) {
        if (!is_same(cursor, here.row))
            check_subscript(cursor, here.innermost);
        here.row = base;
    } else if (clang_getCursorBinaryOperatorKind(cursor) == CXBinaryOperator_Assign) {
        check_chase(cursor, here.innermost);
    } else if (cursor.kind == CXCursor_VarDecl) {
        check_stack(cursor);
    }
    clang_visitChildren(cursor, visit, &here);
    return CXChildVisit_Continue;
}

void check_unit(CXTranslationUnit unit)
{
    scope outside = {clang_getNullCursor(), NULL, clang_getNullCursor()};
    clang_visitChildren(clang_getTranslationUnitCursor(unit), visit, &outside);
}
