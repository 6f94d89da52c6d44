/* Builds the tables of a report, from forecasts and from histories. */
#include "driver/report/report.h"
#include "driver/sort.h"
#include "driver/subcommands.h"
#include "observe/history.h"
#include "os/log.h"
#include "profiles/document.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#define MAX_ROWS 10
/* The report recommends the smallest limit that slows the program by at most this factor. */
#define ACCEPTED_SLOWDOWN 2
#define LEAST_LIMIT ((double)(32 * MAI_MIB))

static const double curve_fractions[CURVE_LIMITS] = {1.0 / 16, 1.0 / 8, 2.0 / 8, 3.0 / 8, 4.0 / 8,
                                                     5.0 / 8,  6.0 / 8, 7.0 / 8, 1};

const char *size_text(double bytes)
{
    return format("%s", mai_size((uint64_t)fmin(fmax(bytes, 0), (double)(INT64_MAX / 2))).text);
}

static const char *time_text(double seconds)
{
    return format(seconds < 100 ? "%.2f s" : "%.0f s", seconds);
}

static void add_limits(report *made, const workload *work)
{
    for (size_t i = 0; i < CURVE_LIMITS; i++) {
        double limit = fmax(limit_to_fit(work) * curve_fractions[i], work->ranks * LEAST_LIMIT);
        made->curve[i] = predict(work, ceil(limit / MAI_MIB) * MAI_MIB);
    }
    const forecast *fitting = &made->curve[CURVE_LIMITS - 1];
    const forecast *chosen = fitting;
    made->limits = (table){"How much memory to ask for", .columns = 4};
    add_words(&made->limits.cells, "Limit", "Time", "Slowdown", "", NULL);
    for (const forecast *it = fitting; it >= made->curve; it--) {
        if (it < fitting && it->limit == it[1].limit)
            break;
        double slowdown = fitting->seconds > 0 ? it->seconds / fitting->seconds : 1;
        chosen = slowdown <= ACCEPTED_SLOWDOWN ? it : chosen;
        add_words(
            &made->limits.cells, size_text(it->limit), time_text(it->seconds),
            format("%.1f", slowdown),
            it->seconds > ACCEPTED_SLOWDOWN * it->batched_seconds
                ? format("%s if its random accesses are batched", time_text(it->batched_seconds))
                : "",
            NULL);
    }
    made->advice = format("With %s it all fits, and takes about %s.", size_text(fitting->limit),
                          time_text(fitting->seconds));
    if (chosen != fitting)
        made->advice = format("%s With %s it takes at most twice that.", made->advice,
                              size_text(chosen->limit));
}

static int by_time(const void *seconds, size_t a, size_t b)
{
    const double *times = seconds;
    return LARGER_FIRST(times[a], times[b]);
}

static void annotate(report *made, const mai_location *where, const char *text)
{
    made->annotations[made->annotation_count++] = (annotation){where, text};
}

static void add_sites(report *made, const workload *work, const forecast *under)
{
    const mai_table *sites = &work->profile->sites;
    made->sites =
        (table){format("Costliest sites under %s", size_text(under->limit)), .columns = 4};
    add_words(&made->sites.cells, "Transfers", "Size", "In memory", "Site", NULL);
    size_t *order = sorted_indices(under->site_seconds, sites->count, by_time);
    for (size_t rank = 0, row = 0; row < MAX_ROWS && rank < sites->count; rank++) {
        size_t i = order[rank];
        const mai_site_profile *site = sites->records[i];
        const char *size = size_text((double)site->peak_bytes * work->scale);
        const char *time = time_text(under->site_seconds[i]);
        if (site->peak_bytes == 0)
            continue;
        add_words(&made->sites.cells, time, size,
                  format("%.0f%%", 100 * under->resident_fractions[i]), place_of(&site->where),
                  NULL);
        annotate(made, &site->where, format("allocates %s; transfers take %s", size, time));
        row++;
    }
    free(order);
}

static const char *patterns_of(const mai_loop_profile *loop)
{
    const char *text = "";
    for (mai_pattern pattern = 0; pattern < MAI_PATTERN_COUNT; pattern++) {
        bool any = false;
        for (size_t k = 0; k < loop->touch_count; k++)
            any |= loop->touches[k].pattern == pattern && loop->touches[k].amount > 0;
        text = any ? format("%s%s%s", text, *text ? ", " : "", mai_pattern_names[pattern]) : text;
    }
    return text;
}

static void add_loops(report *made, const workload *work, const forecast *under)
{
    const mai_table *loops = &work->profile->loops;
    made->loops =
        (table){format("Costliest loops under %s", size_text(under->limit)), .columns = 4};
    add_words(&made->loops.cells, "Time", "If it fits", "Runs", "Loop", NULL);
    size_t *order = sorted_indices(under->loop_seconds, loops->count, by_time);
    for (size_t rank = 0, row = 0; row < MAX_ROWS && rank < loops->count; rank++) {
        size_t i = order[rank];
        const mai_loop_profile *loop = loops->records[i];
        const char *time = time_text(under->loop_seconds[i]);
        const char *fitting = time_text(loop->seconds * work->scale / work->ranks);
        if (!*patterns_of(loop) || loop->where.column == MAI_TABLE_COLUMN)
            continue;
        add_words(&made->loops.cells, time, fitting, format("%" PRIu64, loop->runs),
                  format("%s (%s)", place_of(&loop->where), patterns_of(loop)), NULL);
        annotate(made, &loop->where, format("%s, against %s if it fits", time, fitting));
        row++;
    }
    free(order);
}

void add_forecasts(report *made, const workload *work, double limit)
{
    static annotation annotations[2 * MAX_ROWS];
    made->annotations = annotations;
    forecast under = predict(work, limit);
    add_limits(made, work);
    add_sites(made, work, &under);
    add_loops(made, work, &under);
}

double number_in(const json_t *object, const char *key)
{
    return fmax(json_number_value(json_object_get(object, key)), 0);
}

void load_history(report *made, const char *path)
{
    char problem[BUFSIZ];
    mai_document document;
    if (!mai_document_read(&document, path, problem, sizeof problem))
        die("cannot use history '%s': %s", path, problem);
    if (strcmp(text_in(document.root, "format"), MAI_HISTORY_FORMAT) != 0)
        die("cannot use history '%s': its \"format\" is not \"%s\"", path, MAI_HISTORY_FORMAT);
    if (number_in(document.root, "version") != MAI_HISTORY_VERSION)
        die("cannot use history '%s': this MAI reads version %d", path, MAI_HISTORY_VERSION);
    if (json_array_size(json_object_get(document.root, "samples")) == 0)
        die("cannot use history '%s': it has no samples", path);
    json_array_append(made->histories, document.root);
    mai_document_free(&document);
}

static void add_run(report *made, const json_t *history)
{
    size_t index;
    json_t *sample;
    const json_t *last = NULL;
    double peak = 0;
    json_array_foreach (json_object_get(history, "samples"), index, sample) {
        peak = fmax(peak, number_in(sample, "footprint_bytes"));
        last = sample;
    }
    add_words(&made->runs.cells, time_text(number_in(last, "ns") / MAI_SECOND),
              time_text(number_in(last, "stall_ns") / MAI_SECOND),
              size_text(number_in(last, "limit_bytes")), size_text(peak),
              size_text(number_in(last, "read_bytes")), size_text(number_in(last, "written_bytes")),
              format("%.0f", number_in(last, "faults")), text_in(history, "program"), NULL);
}

/* Adds a history's sections to `sums`, which has the totals of all processes by section name. */
static void add_up_sections(json_t *sums, const json_t *history)
{
    size_t index;
    json_t *section;
    json_array_foreach (json_object_get(history, "sections"), index, section) {
        const char *name = text_in(section, "name");
        json_t *sum = json_object();
        for (const char *const *key = (const char *[]){"peak_bytes", "misses", "stall_ns", NULL};
             *key; key++)
            json_object_set_new(
                sum, *key,
                json_real(number_in(json_object_get(sums, name), *key) + number_in(section, *key)));
        json_object_set_new(sums, name, sum);
    }
}

void add_histories(report *made)
{
    if (json_array_size(made->histories) == 0)
        return;
    made->runs = (table){"Processes", .columns = 8};
    made->sections = (table){"Sections", .columns = 4};
    add_words(&made->runs.cells, "Time", "Stalled", "Limit", "Footprint", "Read", "Written",
              "Faults", "Program", NULL);
    add_words(&made->sections.cells, "Size", "Misses", "Stalled", "Section", NULL);
    json_t *sums = json_object();
    size_t index;
    const char *name;
    json_t *item;
    json_array_foreach (made->histories, index, item) {
        add_run(made, item);
        add_up_sections(sums, item);
    }
    json_object_foreach (sums, name, item)
        add_words(&made->sections.cells, size_text(number_in(item, "peak_bytes")),
                  format("%.0f", number_in(item, "misses")),
                  time_text(number_in(item, "stall_ns") / MAI_SECOND), name, NULL);
}
