/* `mai inspect` tells how a binary was built, and what MAI can do for it. */
#include "driver/binary.h"
#include "driver/subcommands.h"
#include "os/log.h"
#include "profiles/document.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static void print_list(const char *title, const word_list *list)
{
    for (size_t i = 0; i < list->count; i++)
        printf("%-12s %s\n", i == 0 ? title : "", list->words[i]);
}

static void print_builds(const binary *file)
{
    json_t *counts = json_object();
    size_t index;
    const char *kind;
    json_t *item;
    json_array_foreach (file->manifests, index, item) {
        kind = format("by MAI %s, %s%s", text_in(item, "mai"), text_in(item, "built"),
                      json_is_false(json_object_get(item, "optimized"))
                          ? "; not optimized, so loops have no hints"
                          : "");
        json_int_t before = json_integer_value(json_object_get(counts, kind));
        json_object_set_new_nocheck(counts, kind, json_integer(before + 1));
    }
    word_list lines = {0};
    json_object_foreach (counts, kind, item) {
        json_int_t count = json_integer_value(item);
        add_word(&lines, format("%lld file%s %s", count, count == 1 ? "" : "s", kind));
    }
    if (lines.count == 0)
        add_word(&lines, "not by MAI");
    print_list("compiled", &lines);
}

static const char *preloading(const binary *file)
{
    if (!file->is_64_bit)
        return "will not work: it is not a 64-bit program";
    if (!file->interpreter)
        return "will not work: it is linked statically";
    if (strstr(file->interpreter, "musl"))
        return "will not work: it does not use glibc";
    if (file->has_sanitizer)
        return "will not work: it has a sanitizer, which replaces malloc";
    if (file->defines_malloc)
        return "will not work: it has a malloc of its own";
    if (has_word(&file->needed, "libmai.so"))
        return "is not needed: it is linked to MAI";
    if (file->changes_user)
        return "works only for its owner: it is set-user-ID or set-group-ID";
    return "will work: start it with 'mai run'";
}

/* Returns a new array that joins the lists which all the manifests have under `key`. */
static json_t *from_all_manifests(const binary *file, const char *key)
{
    json_t *joined = json_array();
    size_t index;
    json_t *manifest;
    json_array_foreach (file->manifests, index, manifest)
        json_array_extend(joined, json_object_get(manifest, key));
    return joined;
}

static void print_sites(const binary *file)
{
    word_list sites = {0};
    word_list sections = {0};
    const json_t *listed = from_all_manifests(file, "sites");
    size_t index;
    json_t *site;
    json_array_foreach (listed, index, site) {
        const char *section = text_in(site, "section");
        json_int_t line = json_integer_value(json_object_get(site, "line"));
        add_word(&sites, format("%s  %s%s%s%s", text_in(site, "id"), text_in(site, "file"),
                                line > 0 ? format(":%lld", line) : "",
                                *section ? "  in section " : "", section));
        if (*section)
            add_word_once(&sections, format("%s (%s)", section, text_in(site, "structure")));
    }
    if (sections.count == 0)
        add_word(&sections, "none");
    print_list("sites", &sites);
    print_list("plan", &sections);
}

static bool has_string(const json_t *strings, const char *text)
{
    size_t index;
    json_t *item;
    json_array_foreach (strings, index, item) {
        if (json_is_string(item) && strcmp(json_string_value(item), text) == 0)
            return true;
    }
    return false;
}

static void print_arrays(const binary *file)
{
    word_list lines = {0};
    const json_t *managed = from_all_manifests(file, "arrays");
    const char *name;
    json_t *bytes;
    json_object_foreach (file->arrays, name, bytes)
        add_word(
            &lines,
            format("%s  %s, %s", name, mai_size((uint64_t)json_integer_value(bytes)).text,
                   has_string(managed, name) ? "managed" : "not managed unless MAI compiles it"));
    if (!file->has_symbols)
        add_word(&lines, "it is stripped, so there may be large ones that cannot be seen");
    else if (lines.count == 0)
        add_word(&lines, "none that is large");
    print_list("static data", &lines);
}

int run_inspect(char **arguments)
{
    if (!*arguments || **arguments == '-')
        die("'mai inspect' takes a program, a library or an object file");
    expect_no_more(arguments + 1);
    binary file =
        read_binary(access(*arguments, F_OK) == 0 ? *arguments : find_program(*arguments));
    printf("%-12s %s\n", "kind",
           file.is_program   ? "program"
           : file.is_library ? "shared library"
                             : "object file");
    print_list("compilers", &file.compilers);
    print_builds(&file);
    if (file.is_program)
        printf("%-12s %s\n", "preloading", preloading(&file));
    print_arrays(&file);
    if (json_array_size(file.manifests) > 0)
        print_sites(&file);
    return EXIT_SUCCESS;
}
