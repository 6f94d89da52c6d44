/*
 * A prediction has three steps. It first works out what each site's transfers would cost if all of
 * the site were cold. It then gives the available memory to the sites that cost most for each byte.
 * Finally it works out the costs again, and adds to each loop's computing time the part of its
 * transfers that does not overlap with computing.
 */
#include "driver/report/forecast.h"

#include "driver/command.h"
#include "os/base.h"

#include <math.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

/* The memory that a rank cannot use for data: margins, windows and the frames of its streams. */
#define UNUSABLE_BYTES ((double)(24 * MAI_MIB))
#define UNUSABLE_FRACTION (1.0 / 32)
/* This fraction of the shorter of computing and transferring fails to overlap with the longer. */
#define UNHIDDEN 0.5
/* A batch uses this fraction of the limit for its records, and makes one pass over the data. */
#define RECORD_BYTES 8
#define BATCH_FRACTION 0.5

speeds measure_speeds(void)
{
    const char *program = installed("lib/mai/calibrate");
    int ends[2];
    pid_t child = pipe(ends) == 0 ? fork() : -1;
    if (child == 0) {
        dup2(ends[1], STDOUT_FILENO);
        setenv("MAI_MAX_RSS", "128M", 1);
        for (const char *const *name =
                 (const char *[]){"MAI_ENABLE", "MAI_HISTORY", "MAI_STATS", "MAI_PLAN", NULL};
             *name; name++)
            unsetenv(*name);
        execl(program, program, (char *)NULL);
        _exit(EXIT_FAILURE);
    }
    char text[256] = "";
    if (child > 0) {
        close(ends[1]);
        waitpid(child, NULL, 0);
    }
    char *at = text;
    double values[5];
    bool known = child > 0 && read(ends[0], text, sizeof text - 1) > 0;
    for (size_t i = 0; i < MAI_COUNT(values); i++) {
        values[i] = strtod(at, &at);
        known &= isfinite(values[i]) && values[i] > 0;
    }
    if (!known)
        die("cannot measure the scratch disk, which takes 512 MiB of it; see 'mai doctor'");
    return (speeds){values[0], values[1], values[2], values[3], values[4]};
}

double footprint_of(const mai_profile *profile)
{
    double bytes = 0;
    for (size_t i = 0; i < profile->sites.count; i++)
        bytes += (double)((const mai_site_profile *)profile->sites.records[i])->peak_bytes;
    return bytes;
}

double limit_to_fit(const workload *work)
{
    return (footprint_of(work->profile) * work->scale + work->ranks * UNUSABLE_BYTES) /
           (1 - UNUSABLE_FRACTION);
}

static size_t index_of(const mai_profile *profile, uint64_t site)
{
    size_t i = 0;
    while (i < profile->sites.count && ((mai_location *)profile->sites.records[i])->id != site)
        i++;
    return i;
}

/* Returns the fraction of a site's random accesses that miss, if `resident` of it is in memory. */
static double miss_ratio(const mai_site_profile *site, double resident)
{
    double visits = 0;
    double misses = 0;
    for (size_t k = 0; k < MAI_CURVE_POINTS; k++) {
        double needed = mai_curve_fraction(k);
        visits += (double)site->reuse.distances[k];
        misses += (double)site->reuse.distances[k] * fmin(fmax(2 - 2 * resident / needed, 0), 1);
    }
    return visits > 0 ? misses / fmax((double)site->reuse.samples, visits) : 1 - resident;
}

typedef struct transfers {
    double seconds, batched_seconds;
} transfers;

static transfers cost_of(const workload *work, const mai_loop_profile *loop, const mai_touch *touch,
                         const mai_site_profile *site, double resident, double limit)
{
    const speeds *speed = &work->speed;
    double bytes = (double)site->peak_bytes * work->scale;
    double amount = (double)touch->amount * work->scale;
    if (touch->pattern == MAI_PATTERN_PROBE) {
        double faults = amount * miss_ratio(site, resident) * speed->fault;
        double sweeps = fmax(amount * RECORD_BYTES / (limit * BATCH_FRACTION), (double)loop->runs);
        return (transfers){faults, fmin(faults, sweeps * bytes * (1 - resident) * speed->update)};
    }
    /* The profile counts each neighbour in a stencil, but the data is only read once in a run. */
    double cold = loop->nested ? 0 : fmin(amount, (double)loop->runs * bytes) * (1 - resident);
    double seconds = cold * (touch->pattern == MAI_PATTERN_READ        ? speed->read
                             : touch->pattern == MAI_PATTERN_OVERWRITE ? speed->overwrite
                                                                       : speed->update);
    return (transfers){seconds, seconds};
}

static double overlapped(double computing, double transferring)
{
    return fmax(computing, transferring) + UNHIDDEN * fmin(computing, transferring);
}

static void add_up(const workload *work, forecast *made)
{
    const mai_profile *profile = work->profile;
    double cores = work->ranks / work->scale;
    made->seconds = profile->seconds / cores;
    for (size_t i = 0; i < profile->sites.count; i++) {
        const mai_site_profile *site = profile->sites.records[i];
        double cold = (double)site->peak_bytes * work->scale * (1 - made->resident_fractions[i]);
        made->site_seconds[i] = cold * work->speed.free;
        made->seconds += made->site_seconds[i];
    }
    made->batched_seconds = made->seconds;
    for (size_t i = 0; i < profile->loops.count; i++) {
        const mai_loop_profile *loop = profile->loops.records[i];
        transfers sum = {0};
        for (size_t k = 0; k < loop->touch_count; k++) {
            size_t site = index_of(profile, loop->touches[k].site);
            if (site == profile->sites.count)
                continue;
            transfers own = cost_of(work, loop, &loop->touches[k], profile->sites.records[site],
                                    made->resident_fractions[site], made->limit);
            made->site_seconds[site] += own.seconds;
            sum = (transfers){sum.seconds + own.seconds, sum.batched_seconds + own.batched_seconds};
        }
        double computing = loop->seconds / cores;
        made->loop_seconds[i] = overlapped(computing, sum.seconds);
        made->seconds += made->loop_seconds[i] - computing;
        made->batched_seconds += overlapped(computing, sum.batched_seconds) - computing;
    }
}

/* Memory goes first to the sites that would cost most for each byte if they were cold. */
static void divide_memory(const workload *work, forecast *made)
{
    const mai_table *sites = &work->profile->sites;
    double room = made->limit * (1 - UNUSABLE_FRACTION) - work->ranks * UNUSABLE_BYTES;
    for (size_t round = 0; round < sites->count && room > 0; round++) {
        size_t best = 0;
        double best_worth = -1;
        for (size_t i = 0; i < sites->count; i++) {
            double bytes = (double)((mai_site_profile *)sites->records[i])->peak_bytes;
            double worth =
                made->resident_fractions[i] > 0 ? -1 : made->site_seconds[i] / (bytes + 1);
            best = worth > best_worth ? i : best;
            best_worth = fmax(worth, best_worth);
        }
        double bytes = (double)((mai_site_profile *)sites->records[best])->peak_bytes * work->scale;
        made->resident_fractions[best] = bytes <= room + 1 ? 1 : room / bytes;
        room -= bytes;
    }
}

forecast predict(const workload *work, double limit)
{
    const mai_profile *profile = work->profile;
    forecast made = {
        .limit = limit,
        .site_seconds = calloc(profile->sites.count + 1, sizeof(double)),
        .resident_fractions = calloc(profile->sites.count + 1, sizeof(double)),
        .loop_seconds = calloc(profile->loops.count + 1, sizeof(double)),
    };
    if (!made.site_seconds || !made.resident_fractions || !made.loop_seconds)
        die("out of memory");
    add_up(work, &made);
    divide_memory(work, &made);
    add_up(work, &made);
    return made;
}
