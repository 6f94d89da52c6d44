#include "interpose/elf.h"

#include "cache/core/lock.h"
#include "os/raw.h"
#include "os/sys.h"

#include <dlfcn.h>
#include <string.h>

bool mai_module_of(void *handle, mai_module *module)
{
    struct link_map *map;
    Dl_info info;
    if (dlinfo(handle, RTLD_DI_LINKMAP, (void *)&map) != 0 || dladdr(map->l_ld, &info) == 0)
        return false;
    const ElfW(Ehdr) *file = info.dli_fbase;
    *module = (mai_module){map->l_addr, (const void *)((const char *)file + file->e_phoff),
                           file->e_phnum};
    return true;
}

/* Returns the segment of a type that contains `address`, or the first of that type if it is 0. */
static const ElfW(Phdr) * segment(const mai_module *module, uint32_t type, uintptr_t address)
{
    for (const ElfW(Phdr) *header = module->headers;
         header < module->headers + module->header_count; header++) {
        if (header->p_type == type &&
            (address == 0 || address - (module->bias + header->p_vaddr) < header->p_memsz))
            return header;
    }
    return NULL;
}

bool mai_module_contains(const mai_module *module, const void *address)
{
    return address && segment(module, PT_LOAD, (uintptr_t)address);
}

typedef struct module_search {
    bool (*suits)(const mai_module *, void *);
    void *context;
    mai_module *found;
} module_search;

static int try_module(struct dl_phdr_info *info, size_t size, void *argument)
{
    (void)size;
    const module_search *search = argument;
    mai_module module = mai_module_from(info);
    bool suits = search->suits(&module, search->context);
    if (suits && search->found)
        *search->found = module;
    return suits;
}

bool mai_module_find(bool (*suits)(const mai_module *, void *), void *context, mai_module *found)
{
    return dl_iterate_phdr(try_module, &(module_search){suits, context, found}) != 0;
}

static bool holds_address(const mai_module *module, void *address)
{
    return mai_module_contains(module, address);
}

bool mai_module_at(const void *address, mai_module *found)
{
    return mai_module_find(holds_address, (void *)address, found);
}

mai_dynamic mai_module_dynamic(const mai_module *module)
{
    const ElfW(Phdr) *header = segment(module, PT_DYNAMIC, 0);
    return (mai_dynamic){module->bias,
                         header ? (const ElfW(Dyn) *)(module->bias + header->p_vaddr) : NULL};
}

bool mai_module_is_runtime(const mai_module *module)
{
    return mai_module_contains(module, _DYNAMIC);
}

const char *mai_module_soname(const mai_module *module)
{
    mai_dynamic dynamic = mai_module_dynamic(module);
    uintptr_t name = mai_dynamic_value(dynamic, DT_SONAME, 0);
    return name != 0 ? (const char *)mai_dynamic_table(dynamic, DT_STRTAB) + name : "";
}

const char *mai_module_path(const mai_module *module)
{
    Dl_info info;
    return dladdr(mai_module_dynamic(module).entries, &info) != 0 ? info.dli_fname : "";
}

const unsigned char *mai_module_build_id(const mai_module *module, size_t *bytes)
{
    for (size_t i = 0; i < module->header_count; i++) {
        const ElfW(Phdr) *header = &module->headers[i];
        size_t alignment = mai_max(header->p_align, sizeof(ElfW(Word)));
        uintptr_t at = module->bias + header->p_vaddr;
        uintptr_t end = header->p_type == PT_NOTE ? at + header->p_memsz : at;
        while (at + sizeof(ElfW(Nhdr)) <= end) {
            const ElfW(Nhdr) *note = (const ElfW(Nhdr) *)at;
            uintptr_t content = mai_round_up((uintptr_t)(note + 1) + note->n_namesz, alignment);
            at = mai_round_up(content + note->n_descsz, alignment);
            if (at <= end && note->n_type == NT_GNU_BUILD_ID &&
                note->n_namesz == sizeof ELF_NOTE_GNU &&
                memcmp(note + 1, ELF_NOTE_GNU, sizeof ELF_NOTE_GNU) == 0) {
                *bytes = note->n_descsz;
                return (const unsigned char *)content;
            }
        }
    }
    return NULL;
}

const char *mai_module_needed(const mai_module *module, size_t index)
{
    mai_dynamic dynamic = mai_module_dynamic(module);
    uintptr_t name = mai_dynamic_value(dynamic, DT_NEEDED, index);
    return name != 0 ? (const char *)mai_dynamic_table(dynamic, DT_STRTAB) + name : NULL;
}

bool mai_module_needs_runtime(const mai_module *module)
{
    const char *needed;
    for (size_t i = 0; (needed = mai_module_needed(module, i)) != NULL; i++) {
        if (strcmp(needed, MAI_SONAME) == 0)
            return true;
    }
    return false;
}

void mai_module_each_import(const mai_module *module,
                            void (*visit)(const mai_module *, mai_import, void *), void *context)
{
    static const int64_t tables[][2] = {{DT_RELA, DT_RELASZ}, {DT_JMPREL, DT_PLTRELSZ}};
    mai_dynamic dynamic = mai_module_dynamic(module);
    const ElfW(Sym) *symbols = mai_dynamic_table(dynamic, DT_SYMTAB);
    const char *names = mai_dynamic_table(dynamic, DT_STRTAB);
    for (size_t t = 0; t < MAI_COUNT(tables); t++) {
        const ElfW(Rela) *entries = mai_dynamic_table(dynamic, tables[t][0]);
        size_t count = entries ? mai_dynamic_value(dynamic, tables[t][1], 0) / sizeof *entries : 0;
        /* The relocations that name no symbol come first, and are most of them. */
        size_t relative = tables[t][0] == DT_RELA ? mai_dynamic_value(dynamic, DT_RELACOUNT, 0) : 0;
        for (size_t i = relative; i < count; i++) {
            const ElfW(Rela) *entry = &entries[i];
            const ElfW(Sym) *symbol = &symbols[ELF64_R_SYM(entry->r_info)];
            mai_function *slot = (mai_function *)(module->bias + entry->r_offset);
            unsigned type = ELF64_ST_TYPE(symbol->st_info);
            if (symbol == symbols || entry->r_addend != 0 || (uintptr_t)slot % sizeof *slot != 0 ||
                (type != STT_FUNC && type != STT_NOTYPE) || !*slot)
                continue;
            /* Until its first call, a lazy slot points into the module's own code. */
            bool lazy = tables[t][0] == DT_JMPREL && segment(module, PT_LOAD, (uintptr_t)*slot);
            visit(module, (mai_import){names + symbol->st_name, symbol, slot, lazy ? NULL : *slot},
                  context);
        }
    }
}

/*
 * Returns the protection that the loader gave the page of `address`. It makes only the whole pages
 * of the RELRO segment read-only.
 */
static int protection_at(const mai_module *module, uintptr_t address)
{
    const ElfW(Phdr) *loaded = segment(module, PT_LOAD, address);
    const ElfW(Phdr) *relro = segment(module, PT_GNU_RELRO, address);
    if (relro && mai_round_up(address + 1, mai_page_bytes()) <=
                     module->bias + relro->p_vaddr + relro->p_memsz)
        return PROT_READ;
    return PROT_READ | (loaded && loaded->p_flags & PF_W ? PROT_WRITE : 0) |
           (loaded && loaded->p_flags & PF_X ? PROT_EXEC : 0);
}

static bool store(const mai_module *module, uintptr_t address, uintptr_t value)
{
    size_t page = mai_page_bytes();
    void *start = (void *)(address / page * page);
    int protection = protection_at(module, address);
    bool read_only = !(protection & PROT_WRITE);

    mai_cache_lock(); /* keeps another thread from making the page read-only again */
    bool writable = !read_only || mai_mprotect(start, page, protection | PROT_WRITE) == 0;
    if (writable)
        __atomic_store_n((uintptr_t *)address, value, __ATOMIC_RELEASE);
    if (read_only)
        mai_mprotect(start, page, protection);
    mai_cache_unlock();
    return writable;
}

bool mai_module_rebind(const mai_module *module, mai_import import, mai_function function)
{
    const ElfW(Phdr) *loaded = segment(module, PT_LOAD, (uintptr_t)import.slot);
    return loaded && loaded->p_flags & PF_W &&
           store(module, (uintptr_t)import.slot, (uintptr_t)function);
}

bool mai_module_redefine(const mai_module *module, const ElfW(Sym) * symbol, mai_function function)
{
    return ELF64_ST_TYPE(symbol->st_info) != STT_GNU_IFUNC &&
           store(module, (uintptr_t)&symbol->st_value, (uintptr_t)function - module->bias);
}
