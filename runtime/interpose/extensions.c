/*
 * Wrappers for the functions of an allocator other than glibc's, such as its C++ operators and
 * sdallocx. Each serves the blocks that MAI manages, and leaves the rest to the original function.
 * extensions.def is included twice: to define the wrappers, and then to list them.
 *
 * The wrappers are not exported, since programs test for these names to learn which allocator they
 * have. redirect.c puts them in place.
 */
#include "interpose/malloc.h"
#include "interpose/process.h"
#include "interpose/redirect.h"
#include "os/sys.h"

#include <errno.h>

#define WORDS size_t a, size_t b, size_t c, size_t d, size_t e, size_t f
#define CALL(original) ((word_function)(original).function)(a, b, c, d, e, f)
#define PRODUCT mai_array_bytes

/* jemalloc's flags: the logarithm of an alignment, MALLOCX_ZERO, and from bit 20 on an arena. */
#define JEMALLOC_ALIGNMENT(flags) ((size_t)1 << ((flags) & 0x3f))
#define JEMALLOC_ZEROES(flags) (((flags) & 0x40) != 0)
#define JEMALLOC_KIND(flags) ((uint32_t)(flags) >> 20 == 0 ? PLAIN : UNMANAGED)

typedef size_t (*word_function)(WORDS);

typedef enum call_kind {
    PLAIN,
    THROWING,
    UNMANAGED
} call_kind;

/* The indices of a call's arguments, by the names that the table has for them. */
enum {
    WORD_a,
    WORD_b,
    WORD_c,
    WORD_d,
    WORD_e,
    WORD_f,
    WORD_COUNT
};

typedef struct call {
    mai_original original;
    size_t words[WORD_COUNT];
    call_kind kind;
    size_t block_index; /* for a call that resizes */
    bool passed_on;
} call;

static void *pass_on(void *context, mai_request unused)
{
    (void)unused;
    call *it = context;
    const size_t *w = it->words;
    it->passed_on = true;
    return (void *)((word_function)it->original.function)(w[WORD_a], w[WORD_b], w[WORD_c],
                                                          w[WORD_d], w[WORD_e], w[WORD_f]);
}

static mai_request request_for(size_t bytes, size_t alignment, bool zeroed, const void *caller)
{
    mai_request request = mai_request_for(bytes, caller);
    request.alignment = alignment > 1 ? alignment : 0;
    request.zeroed = zeroed;
    return request;
}

/* An invalid alignment or an absurd size is left for the allocator to handle in its own way. */
static bool may_manage(const call *it, mai_request request)
{
    return it->kind != UNMANAGED && it->original.allocator->ready &&
           (request.alignment & (request.alignment - 1)) == 0 && request.bytes < PTRDIFF_MAX;
}

static void *allocate(call *it, mai_request request)
{
    if (!may_manage(it, request))
        return pass_on(it, request);
    void *block = mai_allocate_or(request, pass_on, it);
    if (block || it->passed_on || it->kind != THROWING)
        return block;
    /* Given an impossible size, the original calls the new-handler and throws in its own way. */
    it->words[WORD_a] = PTRDIFF_MAX;
    return pass_on(it, request);
}

/*
 * Allocates through a function that can only resize, by having it resize a one-byte block. The
 * result then has the properties that the call's other arguments ask for.
 */
static void *resize_substitute(void *context, mai_request request)
{
    call *it = context;
    void *substitute = it->original.allocator->calls.calloc(1, 1);
    it->words[it->block_index] = (size_t)substitute;
    return substitute ? pass_on(it, request) : NULL;
}

static void *resize(call *it, mai_request request)
{
    const mai_libc *allocator = &it->original.allocator->calls;
    void *block = (void *)it->words[it->block_index];
    bool large = may_manage(it, request) && request.bytes >= mai_least_threshold();
    if (!block)
        return allocate(it, request);
    if (!large && !mai_manages(block)) {
        mai_take_back(allocator, block);
        return pass_on(it, request);
    }
    if (large && request.alignment == 0 && !request.zeroed)
        return mai_reallocate(allocator, block, request);
    void *moved =
        large ? mai_allocate_or(request, resize_substitute, it) : resize_substitute(it, request);
    if (moved)
        __mai_memcpy(moved, block, mai_min(request.bytes, mai_usable_size(allocator, block)));
    if (moved || request.bytes == 0)
        mai_deallocate(allocator, block);
    return moved;
}

/* Does NetBSD's reallocarr for a managed block. Returns 0 or an error number. */
static size_t resize_through_pointer(const mai_libc *allocator, void **block, size_t bytes)
{
    void *moved = mai_reallocate(allocator, *block, mai_request_for(mai_max(bytes, 1), NULL));
    *block = moved ? moved : *block;
    return moved ? 0 : ENOMEM;
}

#define WRAPPER(name)                                                                              \
    static mai_original original_##name;                                                           \
    static size_t wrap_##name(WORDS)
#define ALLOCATOR(name) (&original_##name.allocator->calls)
#define CALL_TO(name, kind, index)                                                                 \
    (&(call){original_##name, {a, b, c, d, e, f}, kind, index, false})
#define REQUEST(bytes, alignment, zeroed)                                                          \
    request_for(bytes, alignment, zeroed, __builtin_return_address(0))

#define ALLOCATES(name, bytes, alignment, zeroed, kind)                                            \
    WRAPPER(name)                                                                                  \
    {                                                                                              \
        if (mai_takes_fast_path(bytes))                                                            \
            return CALL(original_##name);                                                          \
        return (size_t)allocate(CALL_TO(name, kind, 0), REQUEST(bytes, alignment, zeroed));        \
    }
#define RESIZES(name, block, bytes, alignment, zeroed, kind)                                       \
    WRAPPER(name)                                                                                  \
    {                                                                                              \
        if (mai_is_plain_block((void *)(block)) && mai_takes_fast_path(bytes))                     \
            return CALL(original_##name);                                                          \
        return (size_t)resize(CALL_TO(name, kind, WORD_##block),                                   \
                              REQUEST(bytes, alignment, zeroed));                                  \
    }
#define RESIZES_THROUGH_POINTER(name)                                                              \
    WRAPPER(name)                                                                                  \
    {                                                                                              \
        if (a == 0 || !mai_manages(*(void **)a))                                                   \
            return CALL(original_##name);                                                          \
        return resize_through_pointer(ALLOCATOR(name), (void **)a, PRODUCT(b, c));                 \
    }
#define FREES(name)                                                                                \
    WRAPPER(name)                                                                                  \
    {                                                                                              \
        if (mai_is_plain_block((void *)a) || a == 0 || !mai_take_back(ALLOCATOR(name), (void *)a)) \
            return CALL(original_##name);                                                          \
        return 0;                                                                                  \
    }
#define ANSWERS(name, block, answer)                                                               \
    WRAPPER(name)                                                                                  \
    {                                                                                              \
        if (!mai_manages((void *)(block)))                                                         \
            return CALL(original_##name);                                                          \
        size_t size = mai_usable_size(ALLOCATOR(name), (void *)(block));                           \
        (void)size;                                                                                \
        return (answer);                                                                           \
    }
/*
 * A region has exactly the size that was asked for. The original returns 0 for a size that it would
 * refuse.
 */
#define ROUNDS(name, bytes)                                                                        \
    WRAPPER(name)                                                                                  \
    {                                                                                              \
        size_t rounded = CALL(original_##name);                                                    \
        return (bytes) >= mai_least_threshold() ? mai_min(rounded, bytes) : rounded;               \
    }
#include "interpose/extensions.def"
#undef ALLOCATES
#undef RESIZES
#undef RESIZES_THROUGH_POINTER
#undef FREES
#undef ANSWERS
#undef ROUNDS

#define ENTRY(name, allocates) {#name, (mai_function)wrap_##name, &original_##name, allocates},
#define ALLOCATES(name, ...) ENTRY(name, true)
#define RESIZES(name, ...) ENTRY(name, true)
#define RESIZES_THROUGH_POINTER(name) ENTRY(name, true)
#define FREES(name) ENTRY(name, false)
#define ANSWERS(name, ...) ENTRY(name, false)
#define ROUNDS(name, ...) ENTRY(name, false)

const mai_extension mai_extensions[] = {
#include "interpose/extensions.def" // NOLINT(readability-duplicate-include)
};
const size_t mai_extension_count = MAI_COUNT(mai_extensions);
