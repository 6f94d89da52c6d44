#include "driver/binary.h"

#include "include/mai_abi.h"
#include "os/base.h"
#include "profiles/document.h"

#include <errno.h>
#include <fcntl.h>
#include <gelf.h>
#include <string.h>
#include <sys/stat.h>

#define LARGE_ARRAY (4 * MAI_MIB)

typedef struct reader {
    const char *path;
    Elf *elf;
    const char *image;
    size_t bytes;
    binary found;
} reader;

static void require(const reader *in, bool condition)
{
    if (!condition)
        die("%s is a damaged ELF file: %s", in->path, elf_errmsg(-1));
}

static const char *bytes_at(const reader *in, uint64_t offset, uint64_t count)
{
    if (offset > in->bytes || count > in->bytes - offset)
        die("%s is cut short: it has %zu bytes, and its headers describe more", in->path,
            in->bytes);
    return in->image + offset;
}

static char *copy_of(const char *text, size_t most)
{
    return mai_make_printable(format("%.*s", (int)mai_min(most, BUFSIZ), text ? text : ""));
}

static void read_segments(reader *in, const GElf_Ehdr *file)
{
    bytes_at(in, file->e_phoff, (uint64_t)file->e_phnum * file->e_phentsize);
    for (int i = 0; i < file->e_phnum; i++) {
        GElf_Phdr segment;
        require(in, gelf_getphdr(in->elf, i, &segment));
        const char *text = bytes_at(in, segment.p_filesz ? segment.p_offset : 0, segment.p_filesz);
        if (segment.p_type == PT_INTERP)
            in->found.interpreter = copy_of(text, segment.p_filesz);
    }
}

static void read_dynamic(reader *in, Elf_Data *data, size_t names)
{
    GElf_Dyn entry;
    for (int i = 0; gelf_getdyn(data, i, &entry); i++) {
        if (entry.d_tag == DT_NEEDED)
            add_word(&in->found.needed,
                     copy_of(elf_strptr(in->elf, names, entry.d_un.d_val), SIZE_MAX));
        in->found.is_program |= entry.d_tag == DT_FLAGS_1 && entry.d_un.d_val & DF_1_PIE;
    }
}

static bool is_writable(const reader *in, const GElf_Sym *symbol)
{
    GElf_Shdr home;
    return symbol->st_shndx >= SHN_LORESERVE ||
           (gelf_getshdr(elf_getscn(in->elf, symbol->st_shndx), &home) &&
            home.sh_flags & SHF_WRITE);
}

/*
 * Returns whether a symbol shows that a sanitizer is in use. If the sanitizer's runtime is not
 * linked into the program, the program still refers to one of the first four.
 */
static bool is_of_sanitizer(const char *symbol)
{
    return strcmp(symbol, "__asan_init") == 0 || strcmp(symbol, "__tsan_init") == 0 ||
           strcmp(symbol, "__lsan_init") == 0 || strcmp(symbol, "__msan_init") == 0 ||
           strcmp(symbol, "__interceptor_malloc") == 0;
}

static void read_symbols(reader *in, Elf_Data *data, size_t names)
{
    GElf_Sym symbol;
    for (int i = 0; gelf_getsym(data, i, &symbol); i++) {
        const char *name = elf_strptr(in->elf, names, symbol.st_name);
        if (!name)
            continue;
        in->found.has_sanitizer |= is_of_sanitizer(name);
        if (symbol.st_shndx == SHN_UNDEF)
            continue;
        in->found.defines_malloc |= strcmp(name, "malloc") == 0;
        if (GELF_ST_TYPE(symbol.st_info) == STT_OBJECT && symbol.st_size >= LARGE_ARRAY &&
            is_writable(in, &symbol))
            json_object_set_new_nocheck(in->found.arrays, copy_of(name, SIZE_MAX),
                                        json_integer((json_int_t)(symbol.st_size & INT64_MAX)));
    }
}

static void add_compiler(reader *in, const char *text, size_t length)
{
    add_word_once(&in->found.compilers, copy_of(text, length));
}

static void add_manifest(reader *in, const char *text, size_t length)
{
    size_t prefix = strlen(MAI_MANIFEST_PREFIX);
    if (length < prefix || memcmp(text, MAI_MANIFEST_PREFIX, prefix) != 0)
        return;
    json_error_t error;
    json_t *manifest = json_loadb(text + prefix, length - prefix, 0, &error);
    if (!json_is_object(manifest))
        die("%s has a damaged record of how MAI built it: %s", in->path,
            manifest ? "not an object" : mai_make_printable(error.text));
    json_array_append_new(in->found.manifests, manifest);
}

static void split_records(reader *in, const GElf_Shdr *section,
                          void (*add)(reader *in, const char *text, size_t length))
{
    const char *text = bytes_at(in, section->sh_offset, section->sh_size);
    for (size_t at = 0, length; at < section->sh_size; at += length + 1) {
        const char *end = memchr(text + at, '\0', section->sh_size - at);
        length = end ? (size_t)(end - text) - at : section->sh_size - at;
        if (length > 0)
            add(in, text + at, length);
    }
}

static void read_section(reader *in, Elf_Scn *section, size_t names)
{
    GElf_Shdr header;
    require(in, gelf_getshdr(section, &header));
    if (header.sh_type == SHT_NOBITS)
        return;
    bytes_at(in, header.sh_offset, header.sh_size);
    const char *name = elf_strptr(in->elf, names, header.sh_name);
    in->found.has_symbols |= header.sh_type == SHT_SYMTAB;
    if (header.sh_type == SHT_DYNAMIC)
        read_dynamic(in, elf_getdata(section, NULL), header.sh_link);
    else if (header.sh_type == SHT_SYMTAB || header.sh_type == SHT_DYNSYM)
        read_symbols(in, elf_getdata(section, NULL), header.sh_link);
    else if (name && strcmp(name, ".comment") == 0)
        split_records(in, &header, add_compiler);
    else if (name && strcmp(name, MAI_MANIFEST_SECTION) == 0)
        split_records(in, &header, add_manifest);
}

static void open_file(reader *in)
{
    struct stat info;
    int fd = open(in->path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    if (fd < 0 || fstat(fd, &info) != 0)
        die("cannot read %s: %s", in->path, strerror(errno));
    if (!S_ISREG(info.st_mode))
        die("%s is not a regular file", in->path);
    in->found.changes_user = info.st_mode & (S_ISUID | S_ISGID);
    elf_version(EV_CURRENT);
    in->elf = elf_begin(fd, ELF_C_READ_MMAP, NULL);
    in->image = in->elf ? elf_rawfile(in->elf, &in->bytes) : NULL;
    if (info.st_size >= SELFMAG)
        require(in, in->image);
    if (elf_kind(in->elf) == ELF_K_AR)
        die("%s is an archive; inspect its members, or the program that it is linked into",
            in->path);
    if (in->bytes >= SELFMAG && memcmp(in->image, ELFMAG, SELFMAG) == 0)
        bytes_at(in, 0, sizeof(Elf64_Ehdr));
    if (elf_kind(in->elf) != ELF_K_ELF)
        die("%s is not an ELF file%s", in->path,
            in->bytes > 1 && memcmp(in->image, "#!", 2) == 0 ? ", but a script" : "");
}

binary read_binary(const char *path)
{
    reader in = {path, .found = {.arrays = json_object(), .manifests = json_array()}};
    open_file(&in);
    GElf_Ehdr file;
    size_t names;
    require(&in, gelf_getehdr(in.elf, &file));
    bytes_at(&in, file.e_shoff, (uint64_t)file.e_shnum * file.e_shentsize);
    require(&in, elf_getshdrstrndx(in.elf, &names) == 0);
    read_segments(&in, &file);
    for (Elf_Scn *section = NULL; (section = elf_nextscn(in.elf, section));)
        read_section(&in, section, names);
    in.found.is_64_bit = gelf_getclass(in.elf) == ELFCLASS64;
    in.found.is_program |= file.e_type == ET_EXEC || in.found.interpreter;
    in.found.is_library = file.e_type == ET_DYN && !in.found.is_program;
    return in.found;
}

bool is_linked_statically(int fd)
{
    elf_version(EV_CURRENT);
    Elf *elf = elf_begin(fd, ELF_C_READ, NULL);
    GElf_Ehdr file;
    bool is_static = gelf_getclass(elf) == ELFCLASS64 && gelf_getehdr(elf, &file);
    for (int i = 0; is_static && i < file.e_phnum; i++) {
        GElf_Phdr segment;
        is_static = gelf_getphdr(elf, i, &segment) && segment.p_type != PT_INTERP;
    }
    elf_end(elf);
    return is_static;
}
