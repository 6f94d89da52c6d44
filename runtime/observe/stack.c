#include "observe/stack.h"

#include "os/base.h"
#include "os/log.h"

#include <dlfcn.h>
#include <string.h>

#define LIBUNWIND "libunwind.so.8"
#define MAX_UNWOUND 24

static int (*backtrace_function)(void **frames, int most);

void mai_stacks_start(void)
{
    void *library = dlopen(LIBUNWIND, RTLD_LAZY | RTLD_LOCAL);
    if (library)
        backtrace_function = (int (*)(void **, int))(uintptr_t)dlsym(library, "unw_backtrace");
    else
        mai_log("sites have no callers, since %s cannot be loaded: %s", LIBUNWIND, dlerror());
}

/* Whether a frame is in the runtime itself or in operator new. */
static bool is_wrapper(const void *frame)
{
    Dl_info info;
    Dl_info own;
    if (dladdr(frame, &info) == 0 || dladdr((const void *)&backtrace_function, &own) == 0)
        return false;
    const char *name = info.dli_sname ? info.dli_sname : "";
    return info.dli_fbase == own.dli_fbase || strncmp(name, "_Znw", strlen("_Znw")) == 0 ||
           strncmp(name, "_Zna", strlen("_Zna")) == 0;
}

mai_stack mai_stack_here(const void *caller)
{
    static MAI_THREAD_LOCAL bool unwinding;
    mai_stack here = {{caller}};
    void *frames[MAX_UNWOUND];
    if (!backtrace_function || unwinding)
        return here;
    unwinding = true;
    int count = backtrace_function(frames, MAX_UNWOUND);
    unwinding = false;
    int first = 0;
    while (first < count && is_wrapper(frames[first]))
        first++;
    for (int i = 0; i < MAI_STACK_FRAMES && first + i < count; i++)
        here.frames[i] = frames[first + i];
    return here;
}

int mai_stack_compare(const void *a, const void *b)
{
    return memcmp(a, b, sizeof(mai_stack));
}
