/*
 * The slow path of MAI_NEXT. A call that came through a thunk continues to the function that the
 * thunk recorded. An optional function is looked up for each call. The first call of a versioned
 * function after a dlopen also rebinds the new modules (see versions.h).
 */
#include "interpose/next.h"

#include "interpose/versions.h"

/* The caller may be a module's constructor, which runs before its imports are rebound. */
static mai_function as_wanted_at(const void *caller, mai_function function, const char *name)
{
    return mai_in_version(function, name, mai_version_wanted_at(caller, name));
}

mai_function mai_next_find(mai_next *next, const void *caller)
{
    if (mai_current_detour.next == next) {
        mai_current_detour.next = NULL;
        return mai_current_detour.function;
    }
    mai_function function = next->function;
    if (function)
        return function;
    if (next->optional) {
        function = mai_next_provider(next, caller);
        return mai_is_versioned(function, next->name) ? as_wanted_at(caller, function, next->name)
                                                      : function;
    }
    function = next->versioned ? next->versioned : mai_next_resolve(next);
    if (!next->versioned || mai_called_by_runtime())
        return function;
    next->function = function;
    mai_versions_bind();
    return as_wanted_at(caller, function, next->name);
}
