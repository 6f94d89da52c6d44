/* Helpers for libclang's cursors. The strings that they return are never freed. */
#ifndef MAI_DRIVER_ANALYZE_SYNTAX_H
#define MAI_DRIVER_ANALYZE_SYNTAX_H

#include <clang-c/Index.h>
#include <stdbool.h>

#define LAST_CHILD (-1)

const char *string_of(CXString text);
const char *name_of(CXCursor cursor);
/* Returns a cursor's source text, on one line. */
const char *source_of(CXCursor cursor);

/* Returns a child, or a null cursor if there is none. A negative index counts from the end. */
CXCursor child_of(CXCursor parent, int index);

/* Returns an expression without its surrounding parentheses and casts. */
CXCursor bare(CXCursor expression);

/* Returns the variable or field that an expression names, or a null cursor. */
CXCursor variable_of(CXCursor expression);

/* Splits a[i], or a call of operator[], into its two parts. Returns false for anything else. */
bool split_subscript(CXCursor expression, CXCursor *base, CXCursor *index);

bool constant_of(CXCursor expression, long long *value);

#endif
