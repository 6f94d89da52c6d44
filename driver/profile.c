/* `mai profile show`, `mai profile merge` and `mai plan`. */
#include "driver/command.h"
#include "driver/sort.h"
#include "driver/subcommands.h"
#include "os/log.h"
#include "profiles/document.h"
#include "profiles/planner.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#define MAX_ROWS 20

const char *text_in(const json_t *object, const char *key)
{
    const char *text = json_string_value(json_object_get(object, key));
    return mai_make_printable(format("%s", text ? text : ""));
}

const char *place_of(const mai_location *where)
{
    if (!*where->file)
        return mai_make_printable(format("%s", where->function));
    char place[BUFSIZ];
    mai_describe_location(where, place, sizeof place);
    return mai_make_printable(format("%s", place));
}

mai_plan *plan_from(const mai_profile *profile)
{
    mai_plan *plan = calloc(1, sizeof *plan);
    if (!plan || !mai_plan_sections(plan, profile))
        die("out of memory");
    return plan;
}

void save_plan(const mai_plan *plan, const char *path)
{
    int error = path ? mai_plan_replace(plan, path) : mai_plan_write(plan, stdout);
    if (error != 0)
        die("cannot write %s: %s", path ? path : "the plan", strerror(-error));
}

static const void *record_at(const void *table, size_t index)
{
    return ((const mai_table *)table)->records[index];
}

static int by_peak(const void *sites, size_t a, size_t b)
{
    const mai_site_profile *left = record_at(sites, a);
    const mai_site_profile *right = record_at(sites, b);
    return LARGER_FIRST(left->peak_bytes, right->peak_bytes);
}

static int by_time(const void *loops, size_t a, size_t b)
{
    const mai_loop_profile *left = record_at(loops, a);
    const mai_loop_profile *right = record_at(loops, b);
    return LARGER_FIRST(left->seconds, right->seconds);
}

static double cost_of(const mai_function_profile *function)
{
    return function->cost.stall_seconds + function->cost.overhead_seconds;
}

static int by_cost(const void *functions, size_t a, size_t b)
{
    const mai_function_profile *left = record_at(functions, a);
    const mai_function_profile *right = record_at(functions, b);
    int order = LARGER_FIRST(cost_of(left), cost_of(right));
    return order != 0 ? order : LARGER_FIRST(left->samples, right->samples);
}

static void print_rest(size_t count)
{
    if (count > MAX_ROWS)
        printf("and %zu more\n", count - MAX_ROWS);
}

static void show_use(const mai_site_profile *site)
{
    const mai_reuse *reuse = &site->reuse;
    double visits = 0;
    for (size_t k = 0; k < MAI_CURVE_POINTS; k++)
        visits += (double)reuse->distances[k];
    if (visits > 0)
        printf("%25saccessed at random, %.0f bytes at a time\n", "",
               (double)reuse->visit_bytes / visits);
    if (site->cost.misses > 0)
        printf("%25s%" PRIu64 " misses; waiting %.3f s; moving %.3f s\n", "", site->cost.misses,
               site->cost.stall_seconds, site->cost.overhead_seconds);
}

static void show_sites(const mai_profile *profile)
{
    size_t *order = sorted_indices(&profile->sites, profile->sites.count, by_peak);
    const mai_plan *plan = plan_from(profile);
    printf("%10s  %11s  %-14s  %s\n", "Peak", "Allocations", "Section", "Site");
    for (size_t i = 0; i < mai_min(profile->sites.count, MAX_ROWS); i++) {
        const mai_site_profile *site = profile->sites.records[order[i]];
        const mai_section_plan *section = mai_plan_section_of(plan, site->where.id);
        if (site->peak_bytes > 0)
            printf("%10s  %11" PRIu64 "  %-14s  %s\n", mai_size(site->peak_bytes).text,
                   site->allocations, section ? section->name : "-", place_of(&site->where));
        show_use(site);
    }
    print_rest(profile->sites.count);
    free(order);
}

static void show_functions(const mai_profile *profile)
{
    size_t *order = sorted_indices(&profile->functions, profile->functions.count, by_cost);
    if (profile->functions.count > 0)
        printf("\n%10s  %10s  %11s  %9s  %s\n", "Misses", "Waiting, s", "Overhead, s", "Samples",
               "Function");
    for (size_t i = 0; i < mai_min(profile->functions.count, MAX_ROWS); i++) {
        const mai_function_profile *it = profile->functions.records[order[i]];
        printf("%10" PRIu64 "  %10.3f  %11.3f  %9" PRIu64 "  %s\n", it->cost.misses,
               it->cost.stall_seconds, it->cost.overhead_seconds, it->samples,
               place_of(&it->where));
    }
    print_rest(profile->functions.count);
    free(order);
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
    size_t *order = sorted_indices(&profile->loops, profile->loops.count, by_time);
    printf("\n%10s  %9s  %s\n", "Seconds", "Runs", "Loop");
    size_t count = 0;
    for (size_t i = 0; i < profile->loops.count; i++) {
        const mai_loop_profile *loop = profile->loops.records[order[i]];
        if (loop->where.column == MAI_TABLE_COLUMN || ++count > MAX_ROWS)
            continue;
        printf("%10.3f  %9" PRIu64 "  %s%s\n", loop->seconds, loop->runs, place_of(&loop->where),
               mai_plan_loop(profile, loop->where.id).unlikely ? " (needs no hints)" : "");
        show_touches(profile, loop);
    }
    print_rest(count);
    free(order);
}

/* Loads the profiles that the arguments name. Returns the operand of -o, or NULL. */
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
            die("%s", error.text);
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
        show_functions(&profile);
        return EXIT_SUCCESS;
    }
    int error = output ? mai_profile_replace(&profile, output, "merged")
                       : mai_profile_write(&profile, stdout, "merged");
    if (error != 0)
        die("cannot write %s: %s", output ? output : "the profile", strerror(-error));
    return EXIT_SUCCESS;
}

int run_plan(char **arguments)
{
    mai_profile profile = {0};
    const char *output = load(&profile, arguments, true);
    save_plan(plan_from(&profile), output);
    return EXIT_SUCCESS;
}
