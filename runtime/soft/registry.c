#include "soft/registry.h"

#include "cache/balance.h"
#include "cache/core/budget.h"
#include "cache/core/soft_account.h"
#include "cache/core/state.h"
#include "cache/init.h"
#include "os/error.h"
#include "os/fpenv.h"
#include "os/log.h"
#include "os/sized.h"
#include "os/sys.h"
#include "soft/evacuator.h"
#include "soft/gain.h"
#include "soft/locks.h"

#include <dlfcn.h>
#include <errno.h>
#include <float.h>
#include <inttypes.h>
#include <stdio.h>

#define FIRST_DEMAND (16 * MAI_MIB)
/*
 * A source gets a warning if it has more than REBUILDS_PER_HIT rebuilds for each hit, they take at
 * least COSTLY_NS on average, and there have been at least LEAST_EVIDENCE of them.
 */
#define REBUILDS_PER_HIT 2
#define COSTLY_NS (100 * MAI_MICROSECOND)
#define LEAST_EVIDENCE 16

/* Guarded by MAI_SOURCES_LOCK. */
static mai_link sources = MAI_LIST_INIT(sources);
static mai_soft_stats of_freed_sources;

static int start(void)
{
    if (mai_soft.open)
        return 0;
    if (!mai_segments_start())
        return mai_refuse(ENOMEM, "there are no addresses left for soft memory");
    int error = mai_evacuator_start();
    if (error != 0)
        return mai_refuse(-error, "cannot start a thread: %s", strerror(-error));
    mai_cache_lock();
    mai_soft.demand = FIRST_DEMAND;
    mai_soft.open = true;
    mai_budget_measure();
    mai_balance_review();
    mai_cache_watch_memory();
    mai_cache_unlock();
    return 0;
}

static int check_arguments(const char *kind, size_t size, bool can_rebuild)
{
    if (size == 0 || size > MAI_MOST_SOFT_BYTES)
        return mai_refuse(EINVAL, "a soft value cannot have %zu bytes", size);
    if (!can_rebuild)
        return mai_refuse(EINVAL, "a soft %s needs a function that rebuilds its values", kind);
    return 0;
}

void *mai_source_new(size_t bytes, const char *kind, size_t size, mai_soft_rebuild rebuild,
                     mai_soft_rebuild_key rebuild_key, void *context, const void *caller)
{
    if (mai_answer(check_arguments(kind, size, rebuild || rebuild_key)) != 0)
        return NULL;
    mai_cache.hooks.prepare();
    mai_source *source = __libc_calloc(1, bytes);
    if (!source) {
        mai_answer(mai_refuse(ENOMEM, "there is no memory for a soft %s", kind));
        return NULL;
    }
    source->kind = kind;
    source->size = size;
    source->rebuild = rebuild;
    source->rebuild_key = rebuild_key;
    source->context = context;
    source->caller = caller;
    source->fast_header = MAI_FIRST_FRAGMENT | MAI_LAST_FRAGMENT | source->size << MAI_LENGTH_AT;
    if (source->size >= MAI_LEAST_FAST_BYTES && source->size <= MAI_MOST_FAST_BYTES &&
        !mai_settings.soft_check)
        source->fast_offsets = MAI_FRAGMENT_PAGE - MAI_HEADER_BYTES - source->size + 1;
    source->hit_weight = 1;
    mai_soft_lock(MAI_SOURCES_LOCK);
    int error = start();
    if (error == 0)
        mai_list_append(&sources, &source->link);
    mai_soft_unlock(MAI_SOURCES_LOCK);
    if (error == 0)
        return source;
    __libc_free(source);
    mai_answer(error);
    return NULL;
}

typedef struct description {
    char text[160];
} description;

static description describe(const mai_source *source)
{
    description it;
    Dl_info module = {.dli_fname = "?"};
    dladdr(source->caller, &module);
    snprintf(it.text, sizeof it.text, "the soft %s made at %s+%#tx", source->kind,
             basename(module.dli_fname),
             (const char *)source->caller - (const char *)module.dli_fbase);
    return it;
}

static void add_counts(mai_soft_stats *sum, const mai_source *source)
{
    for (size_t i = 0; i < MAI_HIT_SHARDS; i++)
        sum->hits += source->hits[i].count;
    sum->rebuilds += source->rebuilds;
    sum->failed_rebuilds += source->failures;
    sum->rebuild_ns += source->rebuild_ns;
    sum->mismatches += source->mismatches;
}

static void warn_if_wasteful(const mai_source *source)
{
    MAI_OWN_FPENV;
    mai_soft_stats own = {0};
    add_counts(&own, source);
    if (mai_settings.stats && own.rebuilds >= LEAST_EVIDENCE &&
        own.hits < own.rebuilds / REBUILDS_PER_HIT && own.rebuild_ns / own.rebuilds >= COSTLY_NS)
        mai_log("the values of %s are costly and rarely read: %" PRIu64
                " rebuilds of %.2f ms, for %" PRIu64
                " hits; if they are needed again, a pool would store them",
                describe(source).text, own.rebuilds,
                (double)own.rebuild_ns / (double)own.rebuilds / MAI_MILLISECOND, own.hits);
}

void mai_source_free(mai_source *source)
{
    warn_if_wasteful(source);
    mai_soft_lock(MAI_SOURCES_LOCK);
    add_counts(&of_freed_sources, source);
    mai_list_remove(&source->link);
    mai_soft_unlock(MAI_SOURCES_LOCK);
    __libc_free(source);
}

void mai_source_report_mismatch(const mai_source *source, const size_t *index)
{
    char which[sizeof "value 18446744073709551615"] = "a value";
    if (index)
        snprintf(which, sizeof which, "value %zu", *index);
    mai_log(
        "%s of %s is rebuilt differently from how it was cached; forget or write a value when what "
        "it is built from changes",
        which, describe(source).text);
}

int mai_refuse_null(const char *kind)
{
    return mai_answer(mai_refuse(EINVAL, "the soft %s is NULL", kind));
}

static mai_soft_stats total(void)
{
    mai_soft_stats sum = of_freed_sources;
    mai_list_each (link, &sources)
        add_counts(&sum, MAI_CONTAINER(link, mai_source, link));
    sum.allowed_bytes = mai_soft.allowed;
    sum.held_bytes = mai_soft.held;
    sum.dropped_bytes = mai_dropped_bytes;
    sum.seized_segments = mai_seized_segments;
    return sum;
}

MAI_EXPORT int mai_soft_get_stats(mai_soft_stats *stats, size_t size)
{
    if (!stats || size == 0)
        return mai_answer(mai_refuse(EINVAL, "there is no room for the statistics"));
    mai_soft_lock(MAI_SOURCES_LOCK);
    mai_soft_stats sum = total();
    mai_soft_unlock(MAI_SOURCES_LOCK);
    mai_copy_sized(stats, size, &sum, sizeof sum);
    return 0;
}

bool mai_soft_print(void)
{
    if (!mai_soft.open)
        return false;
    mai_soft_lock(MAI_SOURCES_LOCK);
    mai_soft_stats sum = total();
    mai_log(
        "soft memory: %s held, of %s allowed; dropped: %s; segments seized by the kernel: %" PRIu64,
        mai_size(sum.held_bytes).text, mai_size(sum.allowed_bytes).text,
        mai_size(sum.dropped_bytes).text, sum.seized_segments);
    mai_log("soft reads: %" PRIu64 " hits; %" PRIu64 " rebuilds in %.2f s, of which %" PRIu64
            " failed",
            sum.hits, sum.rebuilds, (double)sum.rebuild_ns / MAI_SECOND, sum.failed_rebuilds);
    mai_list_each (link, &sources)
        warn_if_wasteful(MAI_CONTAINER(link, mai_source, link));
    mai_soft_unlock(MAI_SOURCES_LOCK);
    return true;
}

MAI_EXPORT int mai_soft_report(double performance)
{
    MAI_OWN_FPENV;
    if (!(performance > 0 && performance <= FLT_MAX))
        return mai_answer(
            mai_refuse(EINVAL, "a performance of %g is not a positive number", performance));
    mai_gain_note_report(performance);
    return 0;
}

MAI_EXPORT const char *mai_soft_error(void)
{
    return mai_refusal();
}

/* If soft memory is not in use, a fork takes only the first lock. */
static size_t locks_for_fork(void)
{
    return mai_soft.open ? MAI_SOFT_LOCKS : MAI_SOURCES_LOCK + 1;
}

void mai_soft_before_fork(void)
{
    for (size_t lock = 0; lock < locks_for_fork(); lock++)
        mai_soft_lock(lock);
}

void mai_soft_after_fork(bool child)
{
    bool restart = child && mai_soft.open;
    if (restart)
        mai_evacuator_forget();
    for (size_t lock = locks_for_fork(); lock-- > 0;)
        mai_soft_unlock(lock);
    int error = restart ? mai_evacuator_start() : 0;
    if (error != 0)
        mai_fatal("cannot start a thread in a forked child: %s", strerror(-error));
}
