#include "interpose/hook_lookup.h"

#include "cache/io/memory_hooks.h"
#include "interpose/definitions.h"
#include "interpose/elf.h"
#include "interpose/next.h"
#include "interpose/process.h"
#include "os/log.h"

#include <dlfcn.h>

/* The start of ucm_global_config_t, which is the same from UCX 1.6 on. */
typedef struct ucx_options {
    int log_level, enable_events, mmap_hook_mode;
} ucx_options;

#define UCX_OPTIONS "ucm_global_opts"
#define UCX_HOOK_RELOC 1

static const char hooked[][sizeof "madvise"] = {"mmap",    "mmap64", "munmap", "mremap",
                                                "madvise", "brk",    "sbrk"};

/* Returns the table's own copy of a name, which can be compared by address, or NULL. */
static const char *as_hooked(const char *name)
{
    for (size_t i = 0; i < MAI_COUNT(hooked); i++) {
        if (mai_same_name(name, hooked[i]))
            return hooked[i];
    }
    return NULL;
}

static bool is_ucx_in_reloc_mode(struct link_map *module)
{
    const ucx_options *options = mai_definition_in(module, UCX_OPTIONS);
    /* If the program refers to the variable, the copy in the program is the one in use. */
    const void *copy = options ? (void *)(uintptr_t)mai_lookup(RTLD_DEFAULT, UCX_OPTIONS) : NULL;
    options = copy ? copy : options;
    return options && options->mmap_hook_mode == UCX_HOOK_RELOC;
}

/*
 * UCX frees a large block to test whether its hooks see what malloc unmaps, and replaces malloc if
 * they do not. That block must not be reported to it, or UCX would carry on without seeing what
 * glibc unmaps.
 */
static void note_ucx_in_reloc_mode(const struct link_map *module)
{
    static atomic_flag told = ATOMIC_FLAG_INIT;
    mai_hooks_exempt((mai_range){module->l_addr, (uintptr_t)module->l_ld});
    if (mai_enabled() && !atomic_flag_test_and_set(&told))
        mai_log("in its reloc mode UCX may replace malloc, and what is allocated after that is not "
                "managed; unset UCX_MEM_MMAP_HOOK_MODE");
}

static void note_mprotect(const mai_module *module, mai_import import, void *found)
{
    (void)module;
    *(bool *)found |= mai_same_name(import.name, "mprotect");
}

/*
 * Whether a module that precedes the runtime in the lookup order patches code, as a program with
 * MPI linked into it does. Such a module imports mprotect. A module that defines the function
 * itself is only a wrapper, like ours.
 */
static bool patches_from_ahead(struct link_map *module, const char *name)
{
    mai_module tables;
    bool found = false;
    if (!mai_definition_in(module, name) &&
        mai_next_interposer(module, name) == mai_runtime_link_map() &&
        mai_module_of(module, &tables))
        mai_module_each_import(&tables, note_mprotect, &found);
    return found;
}

static void *definition_after_ours(const char *name)
{
    const struct link_map *other = mai_next_interposer(mai_runtime_link_map(), name);
    return other ? mai_definition_in(other, name) : (void *)(uintptr_t)mai_glibc_definition(name);
}

/*
 * Whether this lookup is a hook library's second attempt. These libraries all ask for RTLD_NEXT
 * first. One that was loaded after libc finds nothing, and then asks for RTLD_DEFAULT. Code that
 * asks for RTLD_DEFAULT straight away means to call the function.
 */
static bool falls_back(const struct link_map *module, void *library, const char *name)
{
    static MAI_THREAD_LOCAL const struct link_map *asker;
    static MAI_THREAD_LOCAL const char *asked_for;
    bool again = library == RTLD_DEFAULT && asker == module && asked_for == name;
    asker = library == RTLD_NEXT ? module : NULL;
    asked_for = name;
    return again && (void *)(uintptr_t)mai_lookup(library, name) ==
                        mai_definition_in(mai_runtime_link_map(), name);
}

void *mai_hook_lookup_substitute(void *library, const char *name, const void *caller)
{
    name = as_hooked(name);
    struct link_map *module = name ? mai_link_map_at(caller) : NULL;
    if (!module)
        return NULL;
    if (mai_same_name(name, "munmap"))
        mai_hooks_expect();
    if (is_ucx_in_reloc_mode(module)) {
        note_ucx_in_reloc_mode(module);
        return mai_definition_in(mai_runtime_link_map(), name);
    }
    bool patches = (library == RTLD_NEXT && patches_from_ahead(module, name)) ||
                   falls_back(module, library, name);
    return patches ? definition_after_ours(name) : NULL;
}

void mai_warn_if_wrapper_patched(mai_range code)
{
    static atomic_flag told = ATOMIC_FLAG_INIT;
    uintptr_t wrapper = (uintptr_t)mai_definition_in(mai_runtime_link_map(), "munmap");
    if (wrapper >= code.low && wrapper < code.high && mai_enabled() &&
        !atomic_flag_test_and_set(&told))
        mai_log("a library is overwriting MAI's munmap in place of libc's, and will not hear of "
                "what libc unmaps; turn off its memory hooks and its registration cache");
}
