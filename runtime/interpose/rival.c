#include "interpose/rival.h"

#include "interpose/next.h"
#include "os/log.h"

#include <dlfcn.h>
#include <link.h>

bool mai_loaded_late(void)
{
    return mai_lookup(RTLD_DEFAULT, "malloc") == mai_lookup_in_libc("malloc");
}

void mai_check_allocator(void)
{
    mai_function found = mai_lookup(RTLD_DEFAULT, "malloc");
    Dl_info info;
    const ElfW(Sym) *symbol = NULL;
    if (mai_loaded_late()) {
        mai_log("only a library of the program was built with MAI, so the heap is not managed; "
                "start it with 'mai run', or set MAI_ENABLE=1");
        return;
    }
    if (found == mai_lookup_in_runtime("malloc") ||
        !dladdr1((void *)(uintptr_t)found, &info, (void **)&symbol, RTLD_DL_SYMENT))
        return;
    /* A program that is not position-independent has a stub for it. */
    if (symbol && symbol->st_shndx != SHN_UNDEF)
        mai_log("%s has a malloc of its own, and what that allocates is not managed; build and run "
                "without it",
                info.dli_fname);
}
