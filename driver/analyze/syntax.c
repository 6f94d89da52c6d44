#include "driver/analyze/syntax.h"

#include "driver/command.h"
#include "profiles/document.h"

#include <ctype.h>
#include <string.h>

#define MOST_SOURCE 200

const char *string_of(CXString text)
{
    char *copy = format("%s", clang_getCString(text) ? clang_getCString(text) : "");
    clang_disposeString(text);
    return mai_make_utf8(mai_make_printable(copy));
}

const char *name_of(CXCursor cursor)
{
    return string_of(clang_getCursorSpelling(cursor));
}

const char *source_of(CXCursor cursor)
{
    CXSourceRange range = clang_getCursorExtent(cursor);
    CXFile file;
    CXFile last_file;
    unsigned from;
    unsigned to;
    size_t bytes = 0;
    clang_getExpansionLocation(clang_getRangeStart(range), &file, NULL, NULL, &from);
    clang_getExpansionLocation(clang_getRangeEnd(range), &last_file, NULL, NULL, &to);
    const char *text =
        file ? clang_getFileContents(clang_Cursor_getTranslationUnit(cursor), file, &bytes) : NULL;
    if (!text || !clang_File_isEqual(file, last_file) || from >= to || to > bytes)
        return "?";
    char *copy =
        format("%.*s", (int)(to - from < MOST_SOURCE ? to - from : MOST_SOURCE), text + from);
    char *out = copy;
    for (const char *in = copy; *in; in++) {
        if (!isspace((unsigned char)*in))
            *out++ = *in;
        else if (!isspace((unsigned char)in[1]))
            *out++ = ' ';
    }
    *out = '\0';
    return mai_make_utf8(mai_make_printable(copy));
}

typedef struct search {
    int wanted, seen;
    CXCursor found;
} search;

static enum CXChildVisitResult count_child(CXCursor child, CXCursor parent, CXClientData data)
{
    (void)parent;
    search *state = data;
    if (state->seen++ != state->wanted)
        return CXChildVisit_Continue;
    state->found = child;
    return CXChildVisit_Break;
}

CXCursor child_of(CXCursor parent, int index)
{
    search state = {index, 0, clang_getNullCursor()};
    clang_visitChildren(parent, count_child, &state);
    return index < 0 && state.seen + index >= 0 ? child_of(parent, state.seen + index)
                                                : state.found;
}

CXCursor bare(CXCursor expression)
{
    switch (expression.kind) {
    case CXCursor_UnexposedExpr:
    case CXCursor_ParenExpr:
    case CXCursor_CStyleCastExpr:
    case CXCursor_CXXStaticCastExpr:
    case CXCursor_CXXReinterpretCastExpr:
    case CXCursor_CXXConstCastExpr:
    case CXCursor_CXXFunctionalCastExpr:
        return bare(child_of(expression, LAST_CHILD));
    default:
        return expression;
    }
}

CXCursor variable_of(CXCursor expression)
{
    expression = bare(expression);
    CXCursor named = clang_getCursorReferenced(expression);
    bool is_name =
        expression.kind == CXCursor_DeclRefExpr || expression.kind == CXCursor_MemberRefExpr;
    return is_name && (named.kind == CXCursor_VarDecl || named.kind == CXCursor_ParmDecl ||
                       named.kind == CXCursor_FieldDecl)
               ? named
               : clang_getNullCursor();
}

bool split_subscript(CXCursor expression, CXCursor *base, CXCursor *index)
{
    if (expression.kind != CXCursor_ArraySubscriptExpr &&
        (expression.kind != CXCursor_CallExpr || strcmp(name_of(expression), "operator[]") != 0))
        return false;
    *base = bare(child_of(expression, 0));
    *index = child_of(expression, LAST_CHILD);
    return true;
}

bool constant_of(CXCursor expression, long long *value)
{
    CXEvalResult result = clang_Cursor_Evaluate(expression);
    bool known = result && clang_EvalResult_getKind(result) == CXEval_Int;
    if (known)
        *value = clang_EvalResult_getAsLongLong(result);
    if (result)
        clang_EvalResult_dispose(result);
    return known;
}
