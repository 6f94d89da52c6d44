/* Conveniences over libclang's cursors. Strings are never freed. */
#ifndef MAI_DRIVER_ANALYZE_SYNTAX_H
#define MAI_DRIVER_ANALYZE_SYNTAX_H

#include <clang-c/Index.h>
#include <stdbool.h>

#define LAST_CHILD (-1)

const char *string_of(CXString text);
const char *name_of(CXCursor cursor);
/* As it is in the source, on one line. */
const char *source_of(CXCursor cursor);

/* A negative index counts from the end. Returns a null cursor if there is none. */
CXCursor child_of(CXCursor parent, int index);

/* Without parentheses and casts. */
CXCursor bare(CXCursor expression);

/* The variable or field that an expression names, or else a null cursor. */
CXCursor variable_of(CXCursor expression);

/* For a[i] and a call of operator[]. Returns false for anything else. */
bool split_subscript(CXCursor expression, CXCursor *base, CXCursor *index);

bool constant_of(CXCursor expression, long long *value);

#endif
