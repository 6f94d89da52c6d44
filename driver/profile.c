/* mai profile show, and mai profile merge. */
#include "driver/command.h"
#include "driver/subcommands.h"
#include "include/mai_abi.h"
#include "os/log.h"
#include "profiles/plan.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#define MAX_ROWS 20

/* Names come from a file, and must not steer the terminal. */
static const char *printable(const char *name)
{
    char *copy = format("%s", name);
    for (char *at = copy; *at; at++) {
        if ((unsigned char)*at < ' ' || *at == '\177')
            *at = '?';
    }
    return copy;
}

static const char *place_of(const mai_location *where)
{
    if (!*where->file)
        return printable(where->function);
    return printable(format("%s:%" PRIu32 " in %s", where->file, where->line, where->function));
}

static int by_peak(const void *a, const void *b)
{
    uint64_t left = (*(mai_site_profile *const *)a)->peak_bytes;
    uint64_t right = (*(mai_site_profile *const *)b)->peak_bytes;
    return (left < right) - (left > right);
}

static int by_time(const void *a, const void *b)
{
    double left = (*(mai_loop_profile *const *)a)->seconds;
    double right = (*(mai_loop_profile *const *)b)->seconds;
    return (left < right) - (left > right);
}

/* A copy, since the table must stay in order of id. */
static void **sorted(const mai_table *table, int (*compare)(const void *, const void *))
{
    void **records = (void **)calloc(table->count + 1, sizeof *records);
    if (!records)
        die("out of memory");
    for (size_t i = 0; i < table->count; i++)
        records[i] = table->records[i];
    qsort((void *)records, table->count, sizeof *records, compare);
    return records;
}

static const char *verdict_on(mai_site_plan plan)
{
    if (plan.traits & MAI_TRAIT_HOT)
        return "kept in memory";
    return plan.reuse > 0 ? format("swept %.2fx", plan.reuse / (double)MAI_REUSE_AVERAGE) : "-";
}

static void print_rest(size_t count)
{
    if (count > MAX_ROWS)
        printf("and %zu more\n", count - MAX_ROWS);
}

static void show_sites(const mai_profile *profile)
{
    void **sites = sorted(&profile->sites, by_peak);
    printf("%10s  %11s  %-14s  %s\n", "Peak", "Allocations", "Plan", "Site");
    for (size_t i = 0; i < mai_min(profile->sites.count, MAX_ROWS); i++) {
        const mai_site_profile *site = sites[i];
        if (site->peak_bytes > 0)
            printf("%10s  %11" PRIu64 "  %-14s  %s\n", mai_size(site->peak_bytes).text,
                   site->allocations, verdict_on(mai_plan_site(profile, site->where.id)),
                   place_of(&site->where));
    }
    print_rest(profile->sites.count);
}

static void show_touches(const mai_profile *profile, const mai_loop_profile *loop)
{
    for (const mai_touch *t = loop->touches; t != loop->touches + loop->touch_count; t++) {
        const mai_site_profile *site = mai_table_find(&profile->sites, t->site);
        if (site && t->amount > 0)
            printf("%25s%s %s: %s\n", "", mai_pattern_names[t->pattern], place_of(&site->where),
                   t->pattern == MAI_PATTERN_PROBE ? format("%" PRIu64 " times", t->amount)
                                                   : mai_size(t->amount).text);
    }
}

static void show_loops(const mai_profile *profile)
{
    void **loops = sorted(&profile->loops, by_time);
    printf("\n%10s  %9s  %s\n", "Seconds", "Runs", "Loop");
    for (size_t i = 0; i < mai_min(profile->loops.count, MAX_ROWS); i++) {
        const mai_loop_profile *loop = loops[i];
        printf("%10.3f  %9" PRIu64 "  %s%s\n", loop->seconds, loop->runs, place_of(&loop->where),
               mai_plan_loop(profile, loop->where.id).dropped ? " (needs no hints)" : "");
        show_touches(profile, loop);
    }
    print_rest(profile->loops.count);
}

/* Returns the operand of -o, if that is allowed and given. */
static const char *load(mai_profile *profile, char **arguments, bool takes_output)
{
    const char *output = NULL;
    size_t loaded = 0;
    for (; *arguments; arguments++) {
        mai_profile_error error;
        if (takes_output && strcmp(*arguments, "-o") == 0) {
            output = *++arguments;
            if (!output)
                die("-o needs a file");
            continue;
        }
        if (**arguments == '-')
            die("unknown option '%s'; see 'mai --help'", *arguments);
        if (!mai_profile_load(profile, *arguments, &error))
            die("%s", printable(error.text));
        loaded++;
    }
    if (loaded == 0)
        die("no profile was given; name a file or a directory");
    return output;
}

int run_profile(char **arguments)
{
    mai_profile profile = {0};
    bool merges = *arguments && strcmp(*arguments, "merge") == 0;
    if (!merges && (!*arguments || strcmp(*arguments, "show") != 0))
        die("'mai profile' is followed by show or merge; see 'mai --help'");
    const char *output = load(&profile, arguments + 1, merges);
    if (!merges) {
        show_sites(&profile);
        show_loops(&profile);
        return EXIT_SUCCESS;
    }
    int error = output ? mai_profile_replace(&profile, output, "merged")
                       : mai_profile_write(&profile, stdout, "merged");
    if (error != 0)
        die("cannot write %s: %s", output ? output : "the profile", strerror(-error));
    return EXIT_SUCCESS;
}
