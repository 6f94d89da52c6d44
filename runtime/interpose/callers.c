#include "interpose/callers.h"

#include "cache/core/digest.h"
#include "cache/core/lock.h"
#include "interpose/elf.h"
#include "observe/stack.h"
#include "os/sys.h"

#include <ctype.h>
#include <errno.h>
#include <inttypes.h>
#include <search.h>
#include <stdio.h>
#include <string.h>

#define MAX_ID_BYTES 20
#define MAX_NAME 64

typedef struct call {
    const void *address;
    char module[MAX_NAME];
    char name[2 * MAX_NAME]; /* the build ID or module name, and the offset */
} call;

typedef struct known_site {
    mai_stack stack;
    mai_place place;
    char names[sizeof(call)]; /* the file and function names, which follow a mai_place */
} known_site;

static void *known_sites; /* a tsearch tree, guarded by the cache lock */

static int describe_if_inside(struct dl_phdr_info *info, size_t size, void *context)
{
    (void)size;
    call *it = context;
    mai_module module = mai_module_from(info);
    if (!mai_module_contains(&module, it->address))
        return 0;
    snprintf(it->module, sizeof it->module, "%s",
             *info->dlpi_name ? basename(info->dlpi_name) : program_invocation_short_name);
    /* A profile must be UTF-8, and a file name need not be. */
    for (char *letter = it->module; *letter; letter++)
        *letter = isascii(*letter) ? *letter : '?';
    size_t bytes = 0;
    const unsigned char *id = mai_module_build_id(&module, &bytes);
    char digits[2 * MAX_ID_BYTES + 1];
    for (size_t i = 0; i < mai_min(bytes, MAX_ID_BYTES); i++)
        snprintf(digits + 2 * i, sizeof "ff", "%02x", id[i]);
    snprintf(it->name, sizeof it->name, "%s+0x%" PRIxPTR, bytes > 0 ? digits : it->module,
             (uintptr_t)it->address - module.bias);
    return 1;
}

/*
 * Derives a site's ID from its call stack. Frames in generated code are in no module, and are
 * ignored.
 */
static known_site name_site(mai_stack stack)
{
    known_site site = {.stack = stack};
    char names[MAI_STACK_FRAMES][sizeof(((call *)NULL)->name)] = {{0}};
    for (size_t i = MAI_STACK_FRAMES; i-- > 0;) {
        call it = {.address = stack.frames[i]};
        if (!it.address || dl_iterate_phdr(describe_if_inside, &it) == 0)
            continue;
        memcpy(names[i], it.name, sizeof it.name);
        snprintf(site.names, sizeof site.names, "%s%c%s", it.module, '\0', it.name);
    }
    site.place.id = mai_digest_of(names, sizeof names).low;
    return site;
}

static const mai_place *find(const mai_stack *stack)
{
    mai_cache_lock();
    known_site **found = (known_site **)tfind(stack, &known_sites, mai_stack_compare);
    const mai_place *place = found ? &(*found)->place : NULL;
    mai_cache_unlock();
    return place;
}

const mai_place *mai_site_of_caller(const void *caller)
{
    mai_stack stack = mai_stack_here(caller);
    const mai_place *place = find(&stack);
    known_site *site = place ? NULL : __libc_malloc(sizeof *site);
    if (!site)
        return place;
    *site = name_site(stack);
    mai_cache_lock();
    known_site **entered = (known_site **)tsearch(site, &known_sites, mai_stack_compare);
    bool kept = entered && *entered == site;
    mai_cache_unlock();
    if (!kept)
        __libc_free(site);
    return find(&stack);
}
