#include "interpose/allocator_check.h"

#include "interpose/lookup.h"
#include "interpose/redirect.h"
#include "interpose/underlying.h"
#include "os/log.h"

#include <stdatomic.h>
#include <stdlib.h>

/* The size of the test block. It is too large for any pool of small blocks in front of malloc. */
#define PROBE_BYTES MAI_MIB

static mai_libc real_calls;
static atomic_bool malloc_arrives, free_arrives;

bool mai_loaded_late(void)
{
    return mai_underlying()->follows_libc;
}

static const void *first_address(const char *name)
{
    return (const void *)(uintptr_t)mai_lookup_first(name);
}

/*
 * Whether lookup finds our function of that name, or glibc's, which rebinding replaces with ours.
 */
static bool resolves_to_runtime(const char *name)
{
    mai_module module;
    return mai_module_at(first_address(name), &module) &&
           (mai_module_is_runtime(&module) || mai_dynamic_is_libc(mai_module_dynamic(&module)));
}

bool mai_frees_reach_runtime(void)
{
    if (!mai_redirect_underlying())
        return false;
    if (!free_arrives && resolves_to_runtime("free"))
        free_arrives = true;
    return free_arrives;
}

static void *traced_malloc(size_t bytes)
{
    malloc_arrives = true;
    return real_calls.malloc(bytes);
}

static void traced_free(void *block)
{
    free_arrives = true;
    real_calls.free(block);
}

/*
 * Allocates and frees a block to see whether the calls arrive here. A malloc that comes before ours
 * in the lookup order may be a tracer's, which passes its calls on to us.
 */
static void probe_allocator(void)
{
    mai_libc *calls = &mai_underlying_found.calls;
    real_calls = *calls;
    calls->malloc = traced_malloc;
    calls->free = traced_free;
    mai_allocating_for_libc = true;
    void *block = ((__typeof__(&malloc))mai_lookup_first("malloc"))(PROBE_BYTES);
    ((__typeof__(&free))mai_lookup_first("free"))(block);
    mai_allocating_for_libc = false;
    calls->malloc = real_calls.malloc;
    calls->free = real_calls.free;
}

void mai_check_allocator(void)
{
    if (!mai_redirect_underlying() || (mai_frees_reach_runtime() && resolves_to_runtime("malloc")))
        return;
    probe_allocator();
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
