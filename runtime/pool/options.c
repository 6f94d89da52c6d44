#include "pool/options.h"

#include "cache/core/slots.h"
#include "cache/core/state.h"
#include "os/error.h"
#include "os/memory.h"
#include "pool/backoff.h"

#include <errno.h>
#include <string.h>

#define LEAST_PAGE (512 * MAI_KIB)
#define MOST_PAGE (4 * MAI_MIB)
/*
 * The default page is one line, or less if the pool would otherwise have fewer pages than this. The
 * second bound applies if mai_small_pages_are_costly.
 */
#define ENOUGH_PAGES 16
#define ENOUGH_COSTLY_PAGES 4
#define HIGH_PERCENT 90
#define WATERMARK_GAP 10
#define WAIT_MS 1000
#define LONG_PIN_MS 30000
#define STAGING_BYTES (32 * MAI_MIB)
#define LEAST_STAGING_PAGES 2
#define MOST_BYTES ((size_t)1 << 46)
/* Each resident line can cost two mappings, and a pool may take at most half of all mappings. */
#define MAPPINGS_PER_PAGE 4

int mai_copy_options(void *options, size_t size, size_t least, const void *given)
{
    memset(options, 0, size);
    size_t their_size = given ? *(const size_t *)given : least;
    if (their_size < least || their_size > MAI_KIB)
        return mai_refuse(EINVAL, "the options' size is %zu; set it to their sizeof", their_size);
    for (size_t i = size; given && i < their_size; i++) {
        if (((const char *)given)[i] != 0)
            return mai_refuse(EINVAL, "an option is set that this release of MAI does not have");
    }
    if (given)
        memcpy(options, given, mai_min(size, their_size));
    return 0;
}

static int check_arena(const mai_pool_options *options, size_t bytes)
{
    if (!options->arena &&
        (options->copy_in || options->copy_out || options->context || options->staging_bytes))
        return mai_refuse(EINVAL, "copy functions, context and staging_bytes need an arena");
    if (options->arena && !(options->copy_in && options->copy_out))
        return mai_refuse(EINVAL, "an arena needs both copy_in and copy_out");
    if (options->arena && ((uintptr_t)options->arena | bytes) % MAI_POOL_ALIGNMENT != 0)
        return mai_refuse(EINVAL, "an arena's address and size must be multiples of %d",
                          MAI_POOL_ALIGNMENT);
    return 0;
}

bool mai_small_pages_are_costly(void)
{
    return mai_cache.windowless || mai_store_is_bounded();
}

static int resolve_page_size(mai_pool_options *options, size_t bytes)
{
    size_t page = options->page_bytes;
    if (page != 0 && (page < LEAST_PAGE || page > MOST_PAGE || (page & (page - 1)) != 0))
        return mai_refuse(EINVAL, "page_bytes is %zu, not a power of two from 512 KiB to 4 MiB",
                          page);
    if (page != 0 && page < mai_line_size() &&
        bytes / page > mai_max_mappings() / MAPPINGS_PER_PAGE)
        return mai_refuse(EINVAL,
                          "%zu pages are more than vm.max_map_count allows; use larger ones",
                          bytes / page);
    if (page == 0) {
        size_t enough = mai_small_pages_are_costly() ? ENOUGH_COSTLY_PAGES : ENOUGH_PAGES;
        for (page = mai_line_size(); page > LEAST_PAGE && bytes / page < enough;)
            page /= 2;
    }
    if (options->arena && bytes < LEAST_STAGING_PAGES * page)
        return mai_refuse(EINVAL, "staging_bytes is %zu, less than two pages", bytes);
    options->page_bytes = page;
    return 0;
}

static int resolve_watermarks(mai_pool_options *options)
{
    if (options->high_percent == 0)
        options->high_percent = (unsigned)mai_max(HIGH_PERCENT, options->low_percent);
    if (options->low_percent == 0)
        options->low_percent = (unsigned)mai_less(options->high_percent, WATERMARK_GAP);
    if (options->high_percent > 100 || options->low_percent > options->high_percent)
        return mai_refuse(EINVAL, "the watermarks are %u%% and %u%%, but low <= high <= 100",
                          options->low_percent, options->high_percent);
    return 0;
}

int mai_resolve_options(mai_pool_options *options, const mai_pool_options *given, size_t bytes)
{
    size_t first_release = offsetof(mai_pool_options, staging_bytes) + sizeof(size_t);
    int error = mai_copy_options(options, sizeof *options, first_release, given);
    if (error != 0)
        return error;
    if (bytes == 0 || bytes > MOST_BYTES || options->staging_bytes > MOST_BYTES)
        return mai_refuse(EINVAL, "a pool and its staging must have from 1 byte to 64 TiB");
    if ((unsigned)options->fit > MAI_FIRST_FIT)
        return mai_refuse(EINVAL, "%d is no kind of fit", (int)options->fit);
    error = check_arena(options, bytes);
    if (options->arena && options->staging_bytes == 0)
        options->staging_bytes = STAGING_BYTES;
    options->wait_ms = options->wait_ms == MAI_USUAL_WAIT ? WAIT_MS : options->wait_ms;
    options->long_pin_ms = options->long_pin_ms == 0 ? LONG_PIN_MS : options->long_pin_ms;
    error = error == 0 ? mai_check_wait(options->wait_ms) : error;
    error = error == 0 ? resolve_watermarks(options) : error;
    return error == 0 ? resolve_page_size(options, options->arena ? options->staging_bytes : bytes)
                      : error;
}
