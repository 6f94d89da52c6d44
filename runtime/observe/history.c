#include "observe/history.h"

#include "cache/core/section.h"
#include "cache/core/state.h"
#include "os/log.h"
#include "os/sys.h"
#include "profiles/output.h"
#include "profiles/replace.h"

#include <errno.h>
#include <inttypes.h>
#include <string.h>
#include <sys/stat.h>

#define MAX_SAMPLES 256
#define MAX_TRACKS 16
#define FIRST_INTERVAL (5 * MAI_MILLISECOND)
/* A region that is less than this part of the footprint gets no map. */
#define LEAST_FRACTION 64

typedef struct sample {
    uint64_t ns;
    mai_status status;
    uint64_t used[MAX_TRACKS], resident[MAX_TRACKS]; /* a bit for each part */
} sample;

/* Regions that follow one another from one place share a track. */
typedef struct track {
    mai_origin origin;
    const mai_region *latest; /* only compared, since it may be gone */
    size_t bytes;
    uint64_t marks[MAI_HISTORY_PARTS]; /* change when the middle line of a part is used */
} track;

static struct {
    sample samples[MAX_SAMPLES];
    track tracks[MAX_TRACKS];
    size_t sample_count, track_count;
    uint64_t started, due, interval;
} history;

void mai_history_forget(void)
{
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

/* One that it has had, if `same`; or else a vacant or new one. Returns MAX_TRACKS for none. */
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

static void write_samples(FILE *out)
{
    fputs(" \"samples\": [", out);
    for (size_t i = 0; i < history.sample_count; i++) {
        const mai_status *it = &history.samples[i].status;
        fprintf(out,
                "%s\n  {\"ns\": %" PRIu64 ", \"limit_bytes\": %" PRIu64
                ", \"footprint_bytes\": %" PRIu64 ", \"cold_bytes\": %" PRIu64
                ", \"read_bytes\": %" PRIu64 ", \"written_bytes\": %" PRIu64
                ", \"stall_ns\": %" PRIu64 ", \"faults\": %" PRIu64 "}",
                i > 0 ? "," : "", history.samples[i].ns, it->limit_bytes, it->footprint_bytes,
                it->cold_bytes, it->read_bytes, it->written_bytes, it->stall_ns, it->faults);
    }
    fputs("],\n", out);
}

static void write_regions(FILE *out)
{
    fputs(" \"regions\": [", out);
    for (size_t k = 0; k < history.track_count; k++) {
        /* A place may have been cut within a character. */
        const char *place = history.tracks[k].origin.place;
        while ((*place & 0xc0) == 0x80)
            place++;
        fprintf(out, "%s\n  {\"place\": ", k > 0 ? "," : "");
        mai_write_string(out, place);
        fprintf(out, ", \"bytes\": %zu, \"map\": [", history.tracks[k].bytes);
        for (size_t i = 0; i < history.sample_count; i++) {
            fputs(i > 0 ? ",\n   \"" : "\n   \"", out);
            for (size_t part = 0; part < MAI_HISTORY_PARTS; part++)
                fputc(history.samples[i].used[k] >> part & 1       ? 'u'
                      : history.samples[i].resident[k] >> part & 1 ? 'r'
                                                                   : '.',
                      out);
            fputc('"', out);
        }
        fputs("]}", out);
    }
    fputs("],\n", out);
}

static void write_sections(FILE *out)
{
    const char *separator = "";
    fputs(" \"sections\": [", out);
    for (const mai_section *s = mai_sections; s < mai_sections + mai_section_count; s++) {
        if (s->peak_bytes == 0)
            continue;
        fprintf(out, "%s\n  {\"name\": ", separator);
        mai_write_string(out, s->plan.name);
        fprintf(out, ", \"peak_bytes\": %zu, \"misses\": %" PRIu64 ", \"stall_ns\": %" PRIu64 "}",
                s->peak_bytes, s->stalls.misses, s->stalls.stall_ns);
        separator = ",";
    }
    fputs("]\n", out);
}

static int write_history(FILE *out, const void *program)
{
    if (fchmod(fileno(out), S_IRUSR | S_IWUSR) != 0)
        return -errno;
    fprintf(out, "{\"format\": \"%s\", \"version\": %d, \"program\": \"%s\",\n", MAI_HISTORY_FORMAT,
            MAI_HISTORY_VERSION, (const char *)program);
    write_samples(out);
    write_regions(out);
    write_sections(out);
    fputs("}\n", out);
    return ferror(out) ? -EIO : 0;
}

void mai_history_save(void)
{
    mai_cache_lock();
    mai_output output;
    int error = 0;
    history.due = 0;
    mai_status_publish();
    if (history.sample_count > 0) {
        error = mai_name_output(&output, mai_settings.history, program_invocation_short_name,
                                MAI_HISTORY_SUFFIX);
        error = error != 0 ? error : mai_replace_file(output.path, write_history, output.program);
    }
    mai_cache_unlock();
    if (error != 0)
        mai_log("cannot write to MAI_HISTORY, %s: %s", mai_settings.history, strerror(-error));
}
