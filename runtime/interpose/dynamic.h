/*
 * Reading a loaded module's dynamic section: its symbols and their versions.
 *
 * Unlike dlsym, this allocates nothing, takes no lock, and calls libc only to resolve an indirect
 * function. So it can be used inside an allocator that is starting, and while the loader is still
 * relocating the program.
 */
#ifndef MAI_INTERPOSE_DYNAMIC_H
#define MAI_INTERPOSE_DYNAMIC_H

#include "os/base.h"

#include <link.h>

typedef void (*mai_function)(void);

typedef struct mai_dynamic {
    uintptr_t bias;
    const ElfW(Dyn) * entries; /* NULL if the module has none */
} mai_dynamic;

static inline mai_dynamic mai_dynamic_of(const struct link_map *module)
{
    return (mai_dynamic){module->l_addr, module->l_ld};
}

/* These replace libc's string functions. The first returns what follows the prefix, or NULL. */
const char *mai_after_prefix(const char *text, const char *prefix);
bool mai_same_name(const char *a, const char *b);

/* Returns the value of an entry with `tag`, after skipping `skip` of them, or 0. */
uintptr_t mai_dynamic_value(mai_dynamic module, int64_t tag, size_t skip);

/* Returns what the entry with `tag` points to, or NULL. */
const void *mai_dynamic_table(mai_dynamic module, int64_t tag);

/* The version of a reference that names none. The loader binds it to the oldest definition. */
#define MAI_UNVERSIONED ""
/* The version that a newly linked program gets. */
#define MAI_DEFAULT_VERSION NULL

/*
 * These return the module's definition to which the loader would bind a reference of `version`, or
 * NULL. The second resolves indirect functions.
 */
const ElfW(Sym) * mai_dynamic_symbol(mai_dynamic module, const char *name, const char *version);
mai_function mai_dynamic_function(mai_dynamic module, const char *name, const char *version);

static inline bool mai_dynamic_defines(mai_dynamic module, const char *name)
{
    return mai_dynamic_symbol(module, name, MAI_DEFAULT_VERSION) != NULL;
}

static inline bool mai_dynamic_is_libc(mai_dynamic module)
{
    return mai_dynamic_defines(module, "gnu_get_libc_version");
}

/* Returns the version that one of the module's undefined symbols asks for. */
const char *mai_dynamic_needed_version(mai_dynamic module, const ElfW(Sym) * symbol);

#endif
