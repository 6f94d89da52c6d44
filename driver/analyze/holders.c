#include "driver/analyze/holders.h"

#include "driver/analyze/findings.h"
#include "driver/command.h"
#include "os/base.h"

#include <string.h>

#define LARGE_STATIC ((long long)(4 * MAI_MIB))

static const struct allocator {
    const char *name;
    unsigned size; /* the index of the argument that gives the size */
} allocators[] = {
    {"malloc", 0},   {"valloc", 0},        {"calloc", 1},         {"realloc", 1},
    {"memalign", 1}, {"aligned_alloc", 1}, {"posix_memalign", 2},
};

static const char *identity_of(CXCursor declaration)
{
    return string_of(clang_getCursorUSR(declaration));
}

static const char *parameter_of(CXCursor function, int index)
{
    return format("%s#%d", identity_of(function), index);
}

static const char *holder_named(CXCursor variable)
{
    CXCursor function = clang_getCursorSemanticParent(variable);
    for (int i = 0;
         variable.kind == CXCursor_ParmDecl && i < clang_Cursor_getNumArguments(function); i++) {
        if (clang_equalCursors(variable, clang_Cursor_getArgument(function, (unsigned)i)))
            return parameter_of(function, i);
    }
    return clang_Cursor_isNull(variable) ? NULL : identity_of(variable);
}

static const struct allocator *allocator_of(CXCursor call)
{
    const char *name = call.kind == CXCursor_CallExpr ? name_of(call) : "";
    for (const struct allocator *it = allocators; it < allocators + MAI_COUNT(allocators); it++) {
        if (strcmp(name, it->name) == 0 && clang_Cursor_getNumArguments(call) > (int)it->size)
            return it;
    }
    return NULL;
}

static const char *holder_at(CXCursor allocation)
{
    CXFile file;
    unsigned offset;
    clang_getExpansionLocation(clang_getCursorLocation(allocation), &file, NULL, NULL, &offset);
    return format("%s@%u", string_of(clang_File_tryGetRealPathName(file)), offset);
}

static bool is_vector(CXCursor cursor)
{
    CXType type = clang_getCanonicalType(clang_getCursorType(cursor));
    return strcmp(name_of(clang_getTypeDeclaration(type)), "vector") == 0;
}

/* Returns the vector whose method is called, or a null cursor. */
static CXCursor vector_of(CXCursor call)
{
    CXCursor method = child_of(call, 0);
    CXCursor object = bare(child_of(method, 0));
    return method.kind == CXCursor_MemberRefExpr && is_vector(object) ? object
                                                                      : clang_getNullCursor();
}

const char *holder_of(CXCursor expression)
{
    CXCursor base;
    CXCursor index;
    expression = bare(expression);
    if (split_subscript(expression, &base, &index))
        return holder_of(base);
    if (expression.kind == CXCursor_UnaryOperator || expression.kind == CXCursor_BinaryOperator)
        return holder_of(child_of(expression, 0));
    if (expression.kind == CXCursor_CXXNewExpr || allocator_of(expression))
        return holder_at(expression);
    if (expression.kind != CXCursor_CallExpr)
        return holder_named(variable_of(expression));
    if (!clang_Cursor_isNull(vector_of(expression)))
        return holder_of(vector_of(expression));
    return identity_of(clang_getCursorReferenced(expression));
}

static bool is_number(CXCursor expression)
{
    enum CXTypeKind kind = clang_getCanonicalType(clang_getCursorType(expression)).kind;
    return kind >= CXType_FirstBuiltin && kind <= CXType_LastBuiltin && kind != CXType_Dependent;
}

static void flow(CXCursor expression, const char *to)
{
    const char *from = to && !is_number(expression) ? holder_of(expression) : NULL;
    if (from && *from)
        note_flow(from, to);
}

static void follow_allocation(CXCursor call, const struct allocator *kind)
{
    const char *size = source_of(clang_Cursor_getArgument(call, kind->size));
    CXCursor first = clang_Cursor_getArgument(call, 0);
    if (strcmp(kind->name, "calloc") == 0)
        size = format(strpbrk(source_of(first), "+-?") ? "(%s) * %s" : "%s * %s", source_of(first),
                      size);
    note_site(call, holder_at(call), format("%s bytes", size));
    if (strcmp(kind->name, "posix_memalign") == 0 && holder_of(first))
        note_flow(holder_at(call), holder_of(first));
}

static void note_vector(CXCursor at, const char *holder, CXCursor count)
{
    if (holder && is_number(count))
        note_site(at, holder, format("%s elements", source_of(count)));
}

static void follow_call(CXCursor call)
{
    const char *name = name_of(call);
    CXCursor callee = clang_getCursorReferenced(call);
    if (allocator_of(call))
        follow_allocation(call, allocator_of(call));
    else if (strcmp(name, "resize") == 0 || strcmp(name, "reserve") == 0 ||
             strcmp(name, "assign") == 0)
        note_vector(call, holder_of(vector_of(call)), clang_Cursor_getArgument(call, 0));
    for (int i = 0; !clang_Cursor_isNull(callee) && i < clang_Cursor_getNumArguments(call); i++)
        flow(clang_Cursor_getArgument(call, (unsigned)i), parameter_of(callee, i));
}

static void follow_initializer(CXCursor at, CXCursor variable, CXCursor initializer)
{
    if (is_vector(variable) && strcmp(name_of(bare(initializer)), "vector") == 0)
        note_vector(at, holder_named(variable), clang_Cursor_getArgument(bare(initializer), 0));
    else
        flow(initializer, holder_named(variable));
}

static void follow_variable(CXCursor variable)
{
    long long bytes = clang_Type_getSizeOf(clang_getCursorType(variable));
    if (bytes >= LARGE_STATIC && clang_Cursor_hasVarDeclGlobalStorage(variable) == 1 &&
        clang_Cursor_hasVarDeclExternalStorage(variable) == 0)
        note_site(variable, holder_named(variable), format("%lld static bytes", bytes));
    follow_initializer(variable, variable, clang_Cursor_getVarDeclInitializer(variable));
}

/* Among a constructor's children, each initialized member is followed by its initializer. */
static void follow_constructor(CXCursor constructor)
{
    CXCursor child;
    for (int i = 0; !clang_Cursor_isNull(child = child_of(constructor, i)); i++) {
        if (child.kind == CXCursor_MemberRef)
            follow_initializer(child, clang_getCursorReferenced(child),
                               child_of(constructor, i + 1));
    }
}

void follow_pointers(CXCursor cursor, CXCursor function)
{
    if (cursor.kind == CXCursor_VarDecl)
        follow_variable(cursor);
    else if (cursor.kind == CXCursor_CallExpr)
        follow_call(cursor);
    else if (cursor.kind == CXCursor_Constructor)
        follow_constructor(cursor);
    else if (cursor.kind == CXCursor_CXXNewExpr && strchr(source_of(cursor), '['))
        note_site(cursor, holder_at(cursor), source_of(cursor));
    else if (cursor.kind == CXCursor_ReturnStmt)
        flow(child_of(cursor, 0), identity_of(function));
    else if (clang_getCursorBinaryOperatorKind(cursor) == CXBinaryOperator_Assign &&
             !is_number(cursor))
        flow(child_of(cursor, 1), holder_of(child_of(cursor, 0)));
}
