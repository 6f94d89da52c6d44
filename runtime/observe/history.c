/*
 * The history has a fixed size. When the table of samples is full, neighbouring samples are merged
 * in pairs and the interval between samples grows, so the table always covers the whole run.
 *
 * Each sample has the process's counters, and a coarse map of each large region. The map divides
 * the region into MAI_HISTORY_PARTS parts, and looks at the middle line of each part to tell
 * whether the part is resident and whether it was used since the last sample.
 */
#include "observe/history.h"

#include "cache/core/budget.h"
#include "cache/core/section.h"
#include "cache/core/state.h"
#include "os/log.h"
#include "os/sys.h"
#include "profiles/json_writer.h"
#include "profiles/output.h"
#include "profiles/replace.h"

#include <errno.h>
#include <string.h>
#include <sys/stat.h>

#define MAX_SAMPLES 256
#define MAX_TRACKS 16
#define FIRST_INTERVAL (5 * MAI_MILLISECOND)
/* A region that is less than 1/LEAST_FRACTION of the footprint gets no map. */
#define LEAST_FRACTION 64

/* The indentation of each kind of line in the file. */
#define TOP_INDENT 1
#define RECORD_INDENT 2
#define MAP_INDENT 3

typedef struct sample {
    uint64_t ns;
    mai_status status;
    uint64_t used[MAX_TRACKS], resident[MAX_TRACKS]; /* one bit for each part */
} sample;

/* A track is one map in the file. Regions that one site allocates in turn use the same track. */
typedef struct track {
    mai_origin origin;
    const mai_region *latest; /* never dereferenced, since it may have been freed */
    size_t bytes;
    uint64_t marks[MAI_HISTORY_PARTS]; /* the last use of the middle line of each part */
} track;

static struct {
    sample samples[MAX_SAMPLES];
    track tracks[MAX_TRACKS];
    size_t sample_count, track_count;
    uint64_t started, due, interval;
} history;

void mai_history_forget(void)
{
    mai_assert_locked();
    if (history.started != 0)
        memset(&history, 0, sizeof history);
}

static void thin_out(void)
{
    for (size_t i = 0; i < MAX_SAMPLES / 2; i++) {
        sample merged = history.samples[2 * i + 1];
        for (size_t k = 0; k < MAX_TRACKS; k++)
            merged.used[k] |= history.samples[2 * i].used[k];
        history.samples[i] = merged;
    }
    history.sample_count = MAX_SAMPLES / 2;
    history.interval = history.samples[history.sample_count - 1].ns / history.sample_count;
}

static bool may_follow(const track *own, const mai_region *region, bool same)
{
    return own->origin.caller == region->origin.caller &&
           strcmp(own->origin.place, region->origin.place) == 0 && (!same || own->latest == region);
}

/*
 * Finds a track for a region. If `same` is set, this is the track that the region had before, and
 * otherwise it is a vacant or new one. Returns MAX_TRACKS if there is none.
 */
static size_t track_for(const mai_region *region, const bool *taken, bool same)
{
    for (size_t k = 0; k < history.track_count; k++) {
        if (taken[k] && history.tracks[k].latest == region)
            return MAX_TRACKS;
    }
    size_t k = 0;
    while (k < history.track_count && (taken[k] || !may_follow(&history.tracks[k], region, same)))
        k++;
    if (k < history.track_count)
        return k;
    if (same || k == MAX_TRACKS)
        return MAX_TRACKS;
    history.tracks[history.track_count++].origin = region->origin;
    return k;
}

static void map_region(const mai_region *region, size_t k, sample *now)
{
    track *own = &history.tracks[k];
    own->latest = region;
    own->bytes = mai_max(own->bytes, region->data_bytes);
    for (size_t part = 0; part < MAI_HISTORY_PARTS; part++) {
        const mai_line *line =
            &region->line[(2 * part + 1) * region->count / 2 / MAI_HISTORY_PARTS];
        bool resident = mai_line_resident(line);
        uint64_t mark = line->eviction.last_use;
        bool used = line->hold.count > 0 || mark != own->marks[part] ||
                    mai_line_state_of(line) == MAI_LINE_PATCHING;
        own->marks[part] = mark;
        now->used[k] |= (uint64_t)used << part;
        now->resident[k] |= (uint64_t)resident << part;
    }
}

void mai_history_note(const mai_status *status)
{
    mai_assert_locked();
    uint64_t time = mai_now();
    history.started = history.started != 0 ? history.started : time;
    if (time < history.due)
        return;
    if (history.sample_count == MAX_SAMPLES)
        thin_out();
    history.due = time + mai_max(history.interval, FIRST_INTERVAL);
    sample *now = &history.samples[history.sample_count++];
    *now = (sample){time - history.started, .status = *status};
    bool taken[MAX_TRACKS] = {false};
    for (int pass = 0; pass < 2; pass++) {
        mai_each_region (region) {
            bool large = region->data_bytes > status->footprint_bytes / LEAST_FRACTION;
            size_t k = large ? track_for(region, taken, pass == 0) : MAX_TRACKS;
            if (k < MAX_TRACKS) {
                taken[k] = true;
                map_region(region, k, now);
            }
        }
    }
}

static void open_list(mai_json_writer *json, const char *key)
{
    mai_json_newline(json, TOP_INDENT);
    mai_json_open(json, key, '[');
}

static void open_record(mai_json_writer *json)
{
    mai_json_newline(json, RECORD_INDENT);
    mai_json_open(json, NULL, '{');
}

static void write_samples(mai_json_writer *json)
{
    open_list(json, "samples");
    for (size_t i = 0; i < history.sample_count; i++) {
        const mai_status *it = &history.samples[i].status;
        open_record(json);
        mai_json_count(json, "ns", history.samples[i].ns);
        mai_json_count(json, "limit_bytes", it->limit_bytes);
        mai_json_count(json, "footprint_bytes", it->footprint_bytes);
        mai_json_count(json, "cold_bytes", it->cold_bytes);
        mai_json_count(json, "read_bytes", it->read_bytes);
        mai_json_count(json, "written_bytes", it->written_bytes);
        mai_json_count(json, "stall_ns", it->stall_ns);
        mai_json_count(json, "faults", it->faults);
        mai_json_close(json, '}');
    }
    mai_json_close(json, ']');
}

/* Writes one letter for each part of track `k`: 'u' if used, 'r' if only resident, '.' if cold. */
static void write_map(mai_json_writer *json, const sample *at, size_t k)
{
    char letters[MAI_HISTORY_PARTS + 1] = "";
    for (size_t part = 0; part < MAI_HISTORY_PARTS; part++) {
        if (at->used[k] >> part & 1)
            letters[part] = 'u';
        else if (at->resident[k] >> part & 1)
            letters[part] = 'r';
        else
            letters[part] = '.';
    }
    mai_json_newline(json, MAP_INDENT);
    mai_json_string(json, NULL, letters);
}

static void write_regions(mai_json_writer *json)
{
    open_list(json, "regions");
    for (size_t k = 0; k < history.track_count; k++) {
        /* The start of a long name may have been cut off in the middle of a UTF-8 character. */
        const char *place = history.tracks[k].origin.place;
        while ((*place & 0xc0) == 0x80)
            place++;
        open_record(json);
        mai_json_string(json, "place", place);
        mai_json_count(json, "bytes", history.tracks[k].bytes);
        mai_json_open(json, "map", '[');
        for (size_t i = 0; i < history.sample_count; i++)
            write_map(json, &history.samples[i], k);
        mai_json_close(json, ']');
        mai_json_close(json, '}');
    }
    mai_json_close(json, ']');
}

static void write_sections(mai_json_writer *json)
{
    open_list(json, "sections");
    for (const mai_section *s = mai_sections; s < mai_sections + mai_section_count; s++) {
        if (s->peak_bytes == 0)
            continue;
        open_record(json);
        mai_json_string(json, "name", s->plan.name);
        mai_json_count(json, "peak_bytes", s->peak_bytes);
        mai_json_count(json, "misses", s->stalls.misses);
        mai_json_count(json, "stall_ns", s->stalls.stall_ns);
        mai_json_close(json, '}');
    }
    mai_json_close(json, ']');
}

static int write_history(FILE *out, const void *program)
{
    if (fchmod(fileno(out), S_IRUSR | S_IWUSR) != 0)
        return -errno;
    mai_json_writer json = {.out = out};
    mai_json_open(&json, NULL, '{');
    mai_json_string(&json, "format", MAI_HISTORY_FORMAT);
    mai_json_count(&json, "version", MAI_HISTORY_VERSION);
    mai_json_string(&json, "program", program);
    write_samples(&json);
    write_regions(&json);
    write_sections(&json);
    mai_json_newline(&json, 0);
    mai_json_close(&json, '}');
    fputc('\n', out);
    return ferror(out) ? -EIO : 0;
}

void mai_history_save(void)
{
    mai_cache_lock();
    mai_output output;
    int error = 0;
    history.due = 0;
    mai_cache.hooks.publish(); /* which takes a last sample */
    if (history.sample_count > 0) {
        error = mai_name_output(&output, mai_settings.history, program_invocation_short_name,
                                MAI_HISTORY_SUFFIX);
        error = error != 0 ? error : mai_replace_file(output.path, write_history, output.program);
    }
    mai_cache_unlock();
    if (error != 0)
        mai_log("cannot write to MAI_HISTORY, %s: %s", mai_settings.history, strerror(-error));
}
