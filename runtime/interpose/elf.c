#include "interpose/elf.h"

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

/* The segment of a type that holds `address`, or the first of that type if it is 0. */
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

/* The value of the entry with `tag` that comes after `skip` others, or 0. */
static uintptr_t dynamic_value(const mai_module *module, int64_t tag, size_t skip)
{
    const ElfW(Phdr) *header = segment(module, PT_DYNAMIC, 0);
    const ElfW(Dyn) *entry = header ? (const ElfW(Dyn) *)(module->bias + header->p_vaddr) : NULL;
    for (; entry && entry->d_tag != DT_NULL; entry++) {
        if (entry->d_tag == tag && skip-- == 0)
            return entry->d_un.d_val;
    }
    return 0;
}

static const void *dynamic_table(const mai_module *module, int64_t tag)
{
    /* The loader leaves a read-only section unrelocated. */
    uintptr_t address = dynamic_value(module, tag, 0);
    return (const void *)(address != 0 && address < module->bias ? address + module->bias
                                                                 : address);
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
    uintptr_t name = dynamic_value(module, DT_NEEDED, index);
    return name != 0 ? (const char *)dynamic_table(module, DT_STRTAB) + name : NULL;
}

void mai_module_each_import(const mai_module *module,
                            void (*visit)(const mai_module *, mai_import, void *), void *context)
{
    static const int64_t tables[][2] = {{DT_RELA, DT_RELASZ}, {DT_JMPREL, DT_PLTRELSZ}};
    const ElfW(Sym) *symbols = dynamic_table(module, DT_SYMTAB);
    const char *names = dynamic_table(module, DT_STRTAB);
    for (size_t t = 0; t < MAI_COUNT(tables); t++) {
        const ElfW(Rela) *entries = dynamic_table(module, tables[t][0]);
        size_t count = entries ? dynamic_value(module, tables[t][1], 0) / sizeof *entries : 0;
        for (const ElfW(Rela) *entry = entries; count-- > 0; entry++) {
            const ElfW(Sym) *symbol = &symbols[ELF64_R_SYM(entry->r_info)];
            mai_function *slot = (mai_function *)(module->bias + entry->r_offset);
            unsigned type = ELF64_ST_TYPE(symbol->st_info);
            if (symbol == symbols || entry->r_addend != 0 || (uintptr_t)slot % sizeof *slot != 0 ||
                (type != STT_FUNC && type != STT_NOTYPE) || !*slot)
                continue;
            /* Until its first call, a lazy slot points into the module's own code. */
            bool lazy = tables[t][0] == DT_JMPREL && segment(module, PT_LOAD, (uintptr_t)*slot);
            visit(module, (mai_import){names + symbol->st_name, slot, lazy ? NULL : *slot},
                  context);
        }
    }
}

bool mai_module_rebind(const mai_module *module, mai_import import, mai_function function)
{
    uintptr_t address = (uintptr_t)import.slot;
    const ElfW(Phdr) *loaded = segment(module, PT_LOAD, address);
    if (!loaded || !(loaded->p_flags & PF_W))
        return false;
    /* The loader seals only the whole pages of that segment. */
    size_t page = mai_page_bytes();
    void *start = (void *)(address / page * page);
    const ElfW(Phdr) *relro = segment(module, PT_GNU_RELRO, address);
    bool sealed =
        relro && (uintptr_t)start + page <= module->bias + relro->p_vaddr + relro->p_memsz;

    mai_cache_lock(); /* against another thread's sealing the page again */
    bool writable = !sealed || mai_mprotect(start, page, PROT_READ | PROT_WRITE) == 0;
    if (writable)
        __atomic_store_n(import.slot, function, __ATOMIC_RELEASE);
    if (sealed)
        mai_mprotect(start, page, PROT_READ);
    mai_cache_unlock();
    return writable;
}
