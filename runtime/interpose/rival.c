#include "interpose/rival.h"

#include "interpose/lookup.h"
#include "interpose/redirect.h"
#include "interpose/underlying.h"
#include "os/log.h"

#include <stdatomic.h>
#include <stdlib.h>

/* Too large for a pool of small blocks in front of malloc. */
#define TRIAL_BYTES MAI_MIB

static mai_libc untapped;
static atomic_bool malloc_arrives, free_arrives;

bool mai_loaded_late(void)
{
    return mai_underlying()->follows_libc;
}

static const void *first_address(const char *name)
{
    return (const void *)(uintptr_t)mai_lookup_first(name);
}

/* Whether lookup gives our function of that name, or one that rebinding replaces with ours. */
static bool leads_here(const char *name)
{
    mai_module module;
    return mai_module_at(first_address(name), &module) &&
           (mai_module_is_runtime(&module) || mai_dynamic_is_libc(mai_module_dynamic(&module)));
}

bool mai_gets_blocks_back(void)
{
    if (!mai_redirect_underlying())
        return false;
    if (!free_arrives && leads_here("free"))
        free_arrives = true;
    return free_arrives;
}

static void *tapped_malloc(size_t bytes)
{
    malloc_arrives = true;
    return untapped.malloc(bytes);
}

static void tapped_free(void *block)
{
    free_arrives = true;
    untapped.free(block);
}

/* A malloc that comes before ours may be a tracer's, which hands its calls on to us. */
static void try_calls(void)
{
    mai_libc *calls = &mai_underlying_found.calls;
    untapped = *calls;
    calls->malloc = tapped_malloc;
    calls->free = tapped_free;
    mai_allocating_for_libc = true;
    void *block = ((__typeof__(&malloc))mai_lookup_first("malloc"))(TRIAL_BYTES);
    ((__typeof__(&free))mai_lookup_first("free"))(block);
    mai_allocating_for_libc = false;
    calls->malloc = untapped.malloc;
    calls->free = untapped.free;
}

void mai_check_allocator(void)
{
    if (!mai_redirect_underlying() || (mai_gets_blocks_back() && leads_here("malloc")))
        return;
    try_calls();
    const char *name = malloc_arrives ? "free" : "malloc";
    mai_module module;
    if ((!malloc_arrives || !free_arrives) && mai_module_at(first_address(name), &module))
        mai_log("%s has a %s of its own, so the heap is not managed; leave that allocator out, or "
                "link the program to it as a shared library",
                mai_module_path(&module), name);
}

bool mai_is_in_allocator(const void *function)
{
    mai_module module;
    return mai_module_at(function, &module) &&
           mai_dynamic_defines(mai_module_dynamic(&module), "malloc");
}
