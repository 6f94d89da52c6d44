#include "observe/symbols.h"

#include "os/log.h"

#include <dlfcn.h>
#include <elfutils/libdwfl.h>
#include <errno.h>
#include <link.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#define LIBDW "libdw.so.1"

typedef struct search {
    uintptr_t address;
    mai_description found;
} search;

static int match_module(struct dl_phdr_info *module, size_t size, void *context)
{
    (void)size;
    search *wanted = context;
    uintptr_t offset = wanted->address - module->dlpi_addr;
    for (const ElfW(Phdr) *header = module->dlpi_phdr;
         header < module->dlpi_phdr + module->dlpi_phnum; header++) {
        if (header->p_type == PT_LOAD && offset - header->p_vaddr < header->p_memsz)
            return snprintf(wanted->found.text, sizeof wanted->found.text, "%s+%#zx",
                            *module->dlpi_name ? module->dlpi_name : program_invocation_name,
                            (size_t)offset);
    }
    return 0;
}

mai_description mai_describe_address(const void *address)
{
    search wanted = {.address = (uintptr_t)address};
    if (dl_iterate_phdr(match_module, &wanted) == 0)
        snprintf(wanted.found.text, sizeof wanted.found.text, "%p", address);
    return wanted.found;
}

static void *libdw;

#define FROM(library, function) ((__typeof__(&(function)))(uintptr_t)dlsym(library, #function))
#define DW(function) FROM(libdw, function)

static Dwfl *open_process(void)
{
    static Dwfl_Callbacks callbacks;
    libdw = dlopen(LIBDW, RTLD_LAZY | RTLD_LOCAL);
    if (!libdw) {
        mai_log("sites are given as addresses, since %s cannot be loaded: %s", LIBDW, dlerror());
        return NULL;
    }
    callbacks.find_elf = DW(dwfl_linux_proc_find_elf);
    callbacks.find_debuginfo = DW(dwfl_standard_find_debuginfo);
    Dwfl *process = DW(dwfl_begin)(&callbacks);
    if (process) {
        DW(dwfl_linux_proc_report)(process, getpid());
        DW(dwfl_report_end)(process, NULL, NULL);
    }
    return process;
}

/*
 * Returns a name that the caller must free, or NULL. The demangler is looked up in the program,
 * since one that has C++ names has the C++ library too.
 */
static char *demangle(const char *name)
{
    char *__cxa_demangle(const char *name, char *buffer, size_t *length, int *status);
    __typeof__(&__cxa_demangle) function = FROM(RTLD_DEFAULT, __cxa_demangle);
    return function && name[0] == '_' && name[1] == 'Z' ? function(name, NULL, NULL, NULL) : NULL;
}

mai_description mai_describe_call(const void *address)
{
    static Dwfl *process;
    static bool tried;
    process = tried ? process : open_process();
    tried = true;

    Dwarf_Addr call = (uintptr_t)address - 1;
    Dwfl_Module *module = process ? DW(dwfl_addrmodule)(process, call) : NULL;
    const char *name = module ? DW(dwfl_module_addrname)(module, call) : NULL;
    if (!name)
        return mai_describe_address(address);
    Dwfl_Line *row = DW(dwfl_module_getsrc)(module, call);
    int line = 0;
    const char *file = row ? DW(dwfl_lineinfo)(row, NULL, &line, NULL, NULL, NULL) : NULL;

    mai_description call_text;
    char *readable = demangle(name);
    name = readable ? readable : name;
    if (file)
        snprintf(call_text.text, sizeof call_text.text, "%.200s at %.290s:%d", name, file, line);
    else
        snprintf(call_text.text, sizeof call_text.text, "%.200s in %.300s", name,
                 mai_describe_address(address).text);
    free(readable);
    return call_text;
}
