/*
 * `mai tune` improves a plan by hill climbing. It times the command under the plan, applies one
 * change from `changes` to the section that cost most, and times the command again. A change is
 * kept if the command is clearly faster, and undone otherwise. That repeats until the runs, the
 * time or the changes are used up.
 */
#include "driver/command.h"
#include "driver/subcommands.h"
#include "driver/timed_run.h"
#include "os/memory.h"
#include "os/number.h"
#include "os/settings_parser.h"
#include "profiles/document.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <sys/stat.h>

#define DEFAULT_RUNS 20
/* A change is kept if CONFIRMATIONS runs each take less than FASTER times the best time so far. */
#define FASTER 0.97
#define CONFIRMATIONS 2
/* A run is stopped when it has taken this many times as long as the best, plus one second. */
#define TIMEOUT_FACTOR 1.5
/* Misses in a random section are not timed, so each is assumed to take this long. */
#define MISS_NS 50000
#define STEP 4
#define TYPICAL_PREFETCH 8

typedef struct tuner {
    char **command;
    const char *output;
    double runs, seconds; /* the limits on the number of runs and their total time */
    size_t runs_done;
    double seconds_used;
    mai_plan *plan;
    timed_run best;
    unsigned tried[MAI_MAX_PLANNED_SECTIONS]; /* a bit for each change */
} tuner;

/* Each change returns a description of what it did, or NULL if it does not apply. */

static const char *make_resident(mai_section_plan *section, size_t bytes)
{
    if (section->structure == MAI_STRUCTURE_RESIDENT || bytes > mai_memory_limit()->bytes / 2)
        return NULL;
    section->structure = MAI_STRUCTURE_RESIDENT;
    section->lru = false;
    return "resident";
}

static const char *swap_associativity(mai_section_plan *section, size_t bytes)
{
    bool sets = section->structure == MAI_STRUCTURE_SET_ASSOCIATIVE;
    if ((!sets && section->structure != MAI_STRUCTURE_FULLY_ASSOCIATIVE) ||
        bytes <= mai_memory_limit()->bytes / 2)
        return NULL;
    section->structure = sets ? MAI_STRUCTURE_FULLY_ASSOCIATIVE : MAI_STRUCTURE_SET_ASSOCIATIVE;
    return mai_structure_names[section->structure];
}

static const char *make_streaming(mai_section_plan *section, size_t bytes)
{
    (void)bytes;
    if (section->structure == MAI_STRUCTURE_RING)
        return NULL;
    *section = mai_default_section(section->name);
    return "ring";
}

static const char *widen_line(mai_section_plan *section, size_t bytes)
{
    if (section->line_bytes > MAI_LARGEST_LINE / STEP || bytes <= mai_memory_limit()->bytes / 2)
        return NULL;
    section->line_bytes *= STEP;
    return format("lines of %u KiB", section->line_bytes / 1024);
}

static const char *narrow_line(mai_section_plan *section, size_t bytes)
{
    uint32_t least = section->structure == MAI_STRUCTURE_RING ? MAI_FRAME_LINE : MAI_PAGE_LINE;
    if (section->line_bytes / STEP < least || bytes <= mai_memory_limit()->bytes / 2)
        return NULL;
    section->line_bytes /= STEP;
    return format("lines of %u KiB", section->line_bytes / 1024);
}

static const char *set_prefetch(mai_section_plan *section, uint32_t lines)
{
    if (section->structure != MAI_STRUCTURE_RING || lines == 0 || lines > MAI_DEEPEST_PREFETCH)
        return NULL;
    section->prefetch = lines;
    return format("a prefetch of %u lines", lines);
}

static const char *deepen_prefetch(mai_section_plan *section, size_t bytes)
{
    (void)bytes;
    return set_prefetch(section, STEP * (section->prefetch ? section->prefetch : TYPICAL_PREFETCH));
}

static const char *shorten_prefetch(mai_section_plan *section, size_t bytes)
{
    (void)bytes;
    return set_prefetch(section, (section->prefetch ? section->prefetch : TYPICAL_PREFETCH) / 2);
}

static const char *swap_eviction(mai_section_plan *section, size_t bytes)
{
    (void)bytes;
    if (section->structure != MAI_STRUCTURE_RING)
        return NULL;
    section->lru = !section->lru;
    return format("eviction by %s", mai_eviction_name(section));
}

static const char *free_share(mai_section_plan *section, size_t bytes)
{
    (void)bytes;
    bool fixed = section->share > 0;
    section->share = 0;
    return fixed ? "an automatic share" : NULL;
}

/* The changes to try, starting with those that are likely to gain most. */
static const struct change {
    const char *(*apply)(mai_section_plan *section, size_t bytes);
    mai_decision decision;
    bool repeats; /* try it again if it was kept */
} changes[] = {
    {free_share, MAI_DECIDE_SHARE, false},
    {make_resident, MAI_DECIDE_STRUCTURE, false},
    {swap_associativity, MAI_DECIDE_STRUCTURE, false},
    {swap_eviction, MAI_DECIDE_EVICTION, false},
    {deepen_prefetch, MAI_DECIDE_PREFETCH, true},
    {shorten_prefetch, MAI_DECIDE_PREFETCH, true},
    {widen_line, MAI_DECIDE_LINE, true},
    {narrow_line, MAI_DECIDE_LINE, true},
    {make_streaming, MAI_DECIDE_STRUCTURE, false},
};

static timed_run run(tuner *tune, const char *what, double most_seconds)
{
    fprintf(stderr, "run %zu of at most %.0f, %s: ", ++tune->runs_done, tune->runs, what);
    timed_run result = run_timed(tune->command, tune->plan,
                                 fmin(most_seconds, tune->seconds - tune->seconds_used));
    tune->seconds_used += result.seconds;
    fprintf(stderr, "%.2f s%s%s\n", result.seconds, result.failure ? "; it " : "",
            result.failure ? result.failure : "");
    return result;
}

static bool has_time_for(const tuner *tune, size_t runs)
{
    return (double)(tune->runs_done + runs) <= tune->runs &&
           tune->seconds_used + (double)runs * tune->best.seconds <= tune->seconds;
}

/* Times the unchanged plan twice, because the first run may only have warmed the caches. */
static void measure_baseline(tuner *tune)
{
    for (size_t i = 0; i == 0 || (i < CONFIRMATIONS && has_time_for(tune, 1)); i++) {
        timed_run result = run(tune, "the plan as it is", INFINITY);
        if (result.timed_out && i > 0)
            return;
        if (result.failure) {
            show_errors();
            die("%s %s", *tune->command, result.failure);
        }
        if (i == 0 || result.seconds < tune->best.seconds)
            tune->best = result;
    }
}

static void try_change(tuner *tune, size_t index, size_t which)
{
    mai_planned_section *section = &tune->plan->sections[index];
    mai_section_plan before = section->plan;
    const struct change *change = &changes[which];
    tune->tried[index] |= 1U << which;
    const char *what = change->apply(&section->plan, tune->best.sections[index].peak_bytes);
    timed_run fastest = tune->best;
    for (size_t i = 0; what && i < CONFIRMATIONS; i++) {
        timed_run result = run(tune, format("%s with %s", before.name, what),
                               TIMEOUT_FACTOR * tune->best.seconds + 1);
        what = !result.failure && result.seconds < FASTER * tune->best.seconds ? what : NULL;
        fastest = result.seconds < fastest.seconds ? result : fastest;
    }
    if (!what) {
        section->plan = before;
        return;
    }
    fprintf(stderr, "kept: %s with %s\n", before.name, what);
    mai_give_reason(section, change->decision, "with %s the command took %.2f s, against %.2f s",
                    what, fastest.seconds, tune->best.seconds);
    if (change->decision == MAI_DECIDE_STRUCTURE)
        mai_give_reason(section, MAI_DECIDE_EVICTION, "it follows from the structure");
    tune->tried[index] &= change->repeats ? ~(1U << which) : ~0U;
    tune->best = fastest;
    save_plan(tune->plan, tune->output);
}

/*
 * Chooses the costliest section that has a change left to try. A section's cost is divided by the
 * rank of its next change, so that sections take turns. Returns false if there is none.
 */
static bool choose(const tuner *tune, size_t *index, size_t *which)
{
    double best = 0;
    for (size_t i = 0; i < tune->plan->section_count; i++) {
        const measured_section *measured = &tune->best.sections[i];
        size_t next = (size_t)__builtin_ctz(~tune->tried[i]);
        double cost =
            (double)(measured->stall_ns + measured->misses * MISS_NS) / (double)(next + 1);
        if (next < MAI_COUNT(changes) && cost > best) {
            best = cost;
            *index = i;
            *which = next;
        }
    }
    return best > 0;
}

static mai_plan *read_start(const char *path)
{
    char problem[BUFSIZ];
    mai_document document;
    mai_document_read(&document, path, problem, sizeof problem);
    const char *kind = json_string_value(json_object_get(document.root, "format"));
    struct stat info;
    bool is_profile = (kind && strcasecmp(kind, MAI_PROFILE_FORMAT) == 0) ||
                      (stat(path, &info) == 0 && S_ISDIR(info.st_mode));
    mai_document_free(&document);

    mai_profile profile = {0};
    mai_profile_error error;
    if (is_profile && !mai_profile_load(&profile, path, &error))
        die("%s", error.text);
    mai_plan *plan = plan_from(&profile);
    if (!is_profile && !mai_plan_load(plan, path, &error))
        die("%s", error.text);
    return plan;
}

static bool take_number(char ***arguments, const char *name, double *number)
{
    const char *text = take_option(arguments, name);
    const char *rest = text;
    if (text && (!mai_parse_decimal(&rest, number) || *rest || *number < 1))
        die("%s is '%s', but it takes a number of at least 1", name, text);
    return text != NULL;
}

static tuner parse(char **arguments)
{
    tuner tune = {.runs = DEFAULT_RUNS, .seconds = INFINITY};
    const char *start = NULL;
    while (*arguments && strcmp(*arguments, "--") != 0) {
        const char *output = take_option(&arguments, "-o");
        tune.output = output ? output : tune.output;
        if (output || take_number(&arguments, "--runs", &tune.runs) ||
            take_number(&arguments, "--seconds", &tune.seconds))
            continue;
        if (**arguments == '-')
            take_setting_option(&arguments);
        else if (start)
            die("'%s' follows the plan or profile; put '--' before the command", *arguments);
        else
            start = *arguments++;
    }
    if (!start || !tune.output || !*arguments || !arguments[1])
        die("%s is missing; try 'mai tune prof -o plan.json -- ./program'",
            !start         ? "the plan or profile"
            : !tune.output ? "-o FILE"
                           : "the command");
    mai_settings_load();
    tune.command = arguments + 1;
    tune.plan = read_start(start);
    return tune;
}

int run_tune(char **arguments)
{
    tuner tune = parse(arguments);
    measure_baseline(&tune);
    save_plan(tune.plan, tune.output);
    double untuned = tune.best.seconds;
    size_t index = 0;
    size_t which = 0;
    if (!choose(&tune, &index, &which))
        fputs(
            "no section of the plan missed, so there is nothing to tune; is the limit too high?\n",
            stderr);
    while (has_time_for(&tune, CONFIRMATIONS) && choose(&tune, &index, &which))
        try_change(&tune, index, which);
    printf("%s: %.2f s, from %.2f s\n", tune.output, tune.best.seconds, untuned);
    return EXIT_SUCCESS;
}
