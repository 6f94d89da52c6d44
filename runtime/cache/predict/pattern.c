/*
 * A strided pattern is found from the time of the last touch, which each line keeps. The steps 1,
 * -1, 2, -2 and so on are tried in turn. For each, the search goes backward from the touched line,
 * and counts the lines that were each touched shortly before the next. No state is kept for a
 * pattern, so interleaved patterns are found too.
 *
 * A recorded sequence is found in the touch log, a circular buffer of the touched lines. For each
 * of the last few touches, a match says where the same line stood in the log before, and how many
 * touches in a row led up to it both then and now. A new touch extends a match if its line comes
 * shortly after that entry. Once the streak is long enough, the entries that follow are the
 * prediction.
 */
#include "cache/predict/pattern.h"

#include "cache/core/address_map.h"
#include "cache/core/budget.h"
#include "cache/core/state.h"
#include "os/meta.h"

#define MAX_STEP 64
/*
 * A touch counts as evidence until the use clock has advanced by one part in RECENT_FRACTION of all
 * lines, within the two bounds.
 */
#define RECENT_FRACTION 16
#define LEAST_RECENT 16
#define MOST_RECENT 256
/*
 * Resident lines show no touches. The search for a step of 1 or -1 skips up to this many of them.
 */
#define MAX_RESIDENT_SKIPPED 256

/* The log has room for a cycle that touches each line this many times, if the budget allows. */
#define LOG_PER_LINE 4
/* A touch extends a match if its line is at most this many entries after the match in the log. */
#define MAX_GAP 4
/* The number of recent touches whose matches are kept. */
#define RECENT_MATCHES 8

/*
 * The touch log. It holds addresses and not pointers to lines, because lines may be freed. Entries
 * are numbered from 1, those in [first, end) are valid, and entry n is at n % capacity.
 */
static struct {
    uintptr_t *entries;
    size_t capacity;
    uint64_t first, end;
} log = {.first = 1, .end = 1};

/* Where the line of a recent touch stood in the log before. */
typedef struct match {
    uint64_t entry;  /* 0 if it was not in the log */
    unsigned streak; /* the touches in a row that led up to it both times */
} match;

static match matches[RECENT_MATCHES];
static size_t match_count;

static int64_t index_of(const mai_line_pattern *pattern, size_t position)
{
    return pattern->origin + (int64_t)position * pattern->step;
}

bool mai_pattern_reaches(const mai_line_pattern *pattern, size_t position)
{
    mai_assert_locked();
    uint64_t index = (uint64_t)index_of(pattern, position);
    return pattern->region ? index < pattern->region->count : index >= log.first && index < log.end;
}

mai_line *mai_pattern_at(const mai_line_pattern *pattern, size_t position)
{
    mai_assert_locked();
    if (!mai_pattern_reaches(pattern, position))
        return NULL;
    size_t index = (size_t)index_of(pattern, position);
    if (pattern->region)
        return &pattern->region->line[index];
    return mai_line_at(log.entries[index % log.capacity]);
}

/* Whether two intervals between touches are within about a factor of two of each other. */
static bool is_similar(uint32_t interval, uint32_t other)
{
    return interval <= 2 * other + 1 && other <= 2 * interval + 1;
}

/*
 * Counts the lines, up to `most`, that were touched on the way to the start of a strided pattern.
 * Lines that were seen at the same time are taken to have been touched in rising order. So many
 * steps other than 1 and -1 are tried that one could fit by chance, so for those the touches must
 * also have come at similar intervals.
 */
static unsigned count_steps(mai_line_pattern pattern, uint32_t touched_at, unsigned most)
{
    size_t recent = mai_clamp(mai_cache.line_count / RECENT_FRACTION, LEAST_RECENT, MOST_RECENT);
    bool rising = pattern.step > 0;
    bool adjacent = mai_abs(pattern.step) == 1;
    unsigned steps = 0;
    unsigned skipped = 0;
    uint32_t last_interval = 0;
    pattern.step = -pattern.step;
    for (size_t back = 1; steps < most && skipped < MAX_RESIDENT_SKIPPED; back++) {
        const mai_line *line = mai_pattern_at(&pattern, back);
        if (!line)
            break;
        uint32_t interval = touched_at - line->history.touched_at;
        if (line->history.touched_at != 0 && interval <= recent && (interval > 0 || rising) &&
            (adjacent || steps == 0 || is_similar(interval, last_interval))) {
            touched_at = line->history.touched_at;
            last_interval = interval;
            steps++;
        } else if (adjacent && mai_line_resident(line)) {
            skipped++;
        } else {
            break;
        }
    }
    return steps;
}

bool mai_find_stride(const mai_line *line, unsigned evidence, mai_line_pattern *pattern)
{
    mai_assert_locked();
    *pattern = (mai_line_pattern){.region = line->region, .origin = line - line->region->line};
    for (pattern->step = 1; pattern->step <= MAX_STEP;
         pattern->step = pattern->step > 0 ? -pattern->step : 1 - pattern->step) {
        unsigned needed =
            mai_abs(pattern->step) == 1 ? evidence : (unsigned)mai_max(evidence, 2) + 1;
        if (count_steps(*pattern, line->history.touched_at, needed) == needed)
            return true;
    }
    return false;
}

/*
 * Returns the number of a line's latest entry, or 0 if it is not in the log. The line keeps only
 * the low 32 bits of that number.
 */
static uint64_t last_entry_of(const mai_line *line)
{
    uint64_t entry = log.end - (uint32_t)((uint32_t)log.end - line->history.logged_at);
    return line->history.logged_at != 0 && entry >= log.first && entry < log.end ? entry : 0;
}

void mai_sort_as_logged(mai_line **lines, size_t count)
{
    mai_assert_locked();
    for (size_t i = 1; i < count; i++) {
        mai_line *line = lines[i];
        size_t to = i;
        for (; to > 0 && last_entry_of(lines[to - 1]) > last_entry_of(line); to--)
            lines[to] = lines[to - 1];
        lines[to] = line;
    }
}

static bool is_entry_of(uint64_t entry, const mai_line *line)
{
    return entry >= log.first && entry < log.end &&
           log.entries[entry % log.capacity] == (uintptr_t)mai_line_address(line);
}

bool mai_find_sequence(const mai_line *line, unsigned evidence, mai_line_pattern *pattern)
{
    mai_assert_locked();
    match found = {.entry = last_entry_of(line)};
    for (const match *earlier = matches; earlier < matches + RECENT_MATCHES; earlier++) {
        for (uint64_t gap = 1; earlier->entry != 0 && gap <= MAX_GAP; gap++) {
            if (earlier->streak >= found.streak && is_entry_of(earlier->entry + gap, line))
                found = (match){earlier->entry + gap, earlier->streak + 1};
        }
    }
    matches[match_count++ % RECENT_MATCHES] = found;
    *pattern = (mai_line_pattern){.step = 1, .origin = (int64_t)found.entry};
    return found.streak >= evidence;
}

/* Enlarges the log if it should be more than twice its size. Its entries are then forgotten. */
static void grow_log(void)
{
    size_t wanted = mai_min(LOG_PER_LINE * mai_cache.line_count,
                            mai_budget_share(MAI_SHARE_TOUCH_LOG) / sizeof *log.entries);
    uintptr_t *entries = wanted > 2 * log.capacity ? mai_meta_new(wanted, sizeof *entries) : NULL;
    if (!entries)
        return;
    mai_meta_free(log.entries);
    log.entries = entries;
    log.capacity = wanted;
    log.first = log.end;
}

void mai_log_touch(mai_line *line)
{
    mai_assert_locked();
    grow_log();
    if (log.capacity == 0)
        return;
    line->history.logged_at = (uint32_t)log.end;
    log.entries[log.end++ % log.capacity] = (uintptr_t)mai_line_address(line);
    log.first = mai_max(log.first, mai_less(log.end, log.capacity));
}
