/*
 * The record is a circular buffer of ranges, in the order in which they began. A range that a loop
 * has opened has a signature, made from the loop and from where the range starts. Other uses, such
 * as indirect and unannounced ones, are gathered into ranges without one.
 *
 *     record:   A B C D A B C D A B          A to D are loops, and B is running
 *                         ^       ^
 *                      replayed  newest      expected: the rest of B, then C D A B
 *
 * When a loop opens a range, it is expected to be the one that followed the last match. If it is
 * not, the program has departed from the replay, and the record is searched for the range with that
 * signature which had the most predecessors in common with it. The ranges after the match are then
 * the future, later by the time between the two. Each thread is matched with its own order of
 * loops.
 *
 * Ranges name a region by a number, which is the lowest that is free when the region is made. An
 * array that is allocated anew in each time step thus keeps its place in the record.
 */
#include "cache/core/schedule.h"

#include "cache/core/lock.h"
#include "os/memory.h"
#include "os/meta.h"
#include "os/settings.h"

/* Within these bounds, the record takes at most one part in so many of the limit. */
#define LIMIT_FRACTION 512
#define LEAST_ENTRIES 1024
#define MOST_ENTRIES 65536

/* These bound the searches: for a match, for its predecessors, and for a line. */
#define MAX_CANDIDATES 256
#define MAX_CONTEXT 128
#define MAX_RANGES_SEARCHED 128

/* A use may extend one of its region's latest ranges, since a mesh is passed in several fronts. */
#define MAX_FRONTS 8

/* A replay has proved itself once so many ranges in a row have matched. */
#define MATCHES_TO_TRUST 3

/* Entries are numbered from 1, and refer to each other by those numbers. */
typedef struct entry {
    mai_scheduled range;
    uint32_t region;
    uint32_t signature;      /* 0 unless a loop has opened the range */
    uint32_t refused;        /* how many of its lines mai_schedule_upcoming has got past */
    uint64_t older, newer;   /* in the same region */
    uint64_t previous, next; /* that the same thread has opened */
} entry;

typedef struct numbered_region {
    mai_region *region; /* NULL while the number is free */
    uint64_t newest;
    uint64_t upcoming; /* at or near its first entry after the replayed one */
} numbered_region;

static uint64_t now = 1;

static struct {
    entry *entries;
    size_t capacity; /* a power of two */
    uint64_t newest, newest_opened;
} record;

static struct {
    uint64_t entry;  /* the match of the range that was opened last, or 0 */
    uint64_t period; /* the time between the two */
    unsigned matches;
} replay;

static MAI_THREAD_LOCAL uint64_t last_opened, last_match;
static uint64_t announced_until; /* when the open ranges are expected to end */

static numbered_region *regions; /* number 0 is for those that have none */
static size_t region_capacity, lowest_free = 1;

uint64_t mai_use_clock(void)
{
    mai_assert_locked();
    return now;
}

void mai_use_clock_tick(void)
{
    mai_assert_locked();
    now++;
}

/* Returns NULL for 0, and for an entry that has been overwritten. */
static entry *entry_at(uint64_t number)
{
    bool kept = number != 0 && number <= record.newest && record.newest - number < record.capacity;
    return kept ? &record.entries[number & (record.capacity - 1)] : NULL;
}

static uint32_t index_of(const mai_line *line)
{
    return (uint32_t)(line - line->region->line);
}

/* How many lines of a range come before a line. That is vast if the line is before the first. */
static uint32_t position_in(const mai_scheduled *range, const mai_line *line)
{
    return range->backward ? range->first - index_of(line) : index_of(line) - range->first;
}

static bool make_room_for_number(void)
{
    if (lowest_free < region_capacity)
        return true;
    size_t capacity = 2 * lowest_free;
    numbered_region *grown = mai_meta_resize(regions, capacity * sizeof *regions);
    if (!grown)
        return false;
    for (regions = grown; region_capacity < capacity; region_capacity++)
        regions[region_capacity] = (numbered_region){0};
    return true;
}

void mai_schedule_add(mai_region *region)
{
    mai_assert_locked();
    while (lowest_free < region_capacity && regions[lowest_free].region)
        lowest_free++;
    region->schedule = (mai_region_schedule){.open = MAI_LIST_INIT(region->schedule.open)};
    if (make_room_for_number()) {
        region->schedule.number = (uint32_t)lowest_free;
        regions[lowest_free].region = region;
    }
}

void mai_schedule_remove(const mai_region *region)
{
    mai_assert_locked();
    if (region->schedule.number == 0)
        return;
    regions[region->schedule.number].region = NULL;
    lowest_free = mai_min(lowest_free, region->schedule.number);
}

static bool start_record(void)
{
    size_t capacity = LEAST_ENTRIES;
    while (capacity < MOST_ENTRIES &&
           2 * capacity * sizeof(entry) <= mai_memory_limit()->bytes / LIMIT_FRACTION)
        capacity *= 2;
    record.entries = mai_meta_new(capacity, sizeof(entry));
    record.capacity = record.entries ? capacity : 0;
    return record.entries != NULL;
}

static entry *append(const mai_region *region, mai_scheduled range)
{
    numbered_region *numbered = &regions[region->schedule.number];
    entry *added = entry_at(++record.newest);
    *added = (entry){.range = range, .region = region->schedule.number, .older = numbered->newest};
    if (entry_at(added->older))
        entry_at(added->older)->newer = record.newest;
    numbered->newest = record.newest;
    return added;
}

static uint32_t signature_of(const void *loop, const entry *opened)
{
    const uint64_t golden_ratio = 0x9e3779b97f4a7c15;
    uint64_t hash = ((uintptr_t)loop + opened->range.use) * golden_ratio;
    hash = (hash + opened->region) * golden_ratio;
    hash = (hash + opened->range.first) * golden_ratio;
    return (uint32_t)(hash >> 32) | 1;
}

/* Counts the ranges with the same signatures, going back from two entries. */
static unsigned common_context(const entry *a, const entry *b)
{
    unsigned count = 0;
    for (; a && b && a->signature == b->signature && count < MAX_CONTEXT; count++) {
        a = entry_at(a->previous);
        b = entry_at(b->previous);
    }
    return count;
}

/* Returns the earlier entry that is most like the newest one, or 0. Of equals, the latest wins. */
static uint64_t find_match(const entry *newest, unsigned *best_context)
{
    uint64_t best = 0;
    uint64_t number = newest->older;
    *best_context = 0;
    for (unsigned i = 0; i < MAX_CANDIDATES && entry_at(number) && *best_context < MAX_CONTEXT;
         i++) {
        unsigned context = common_context(newest, entry_at(number));
        if (context > *best_context) {
            *best_context = context;
            best = number;
        }
        number = entry_at(number)->older;
    }
    return best;
}

/* Moves the replay on to the match of the newest entry, and returns that or NULL. */
static const entry *follow(const entry *newest)
{
    uint64_t expected = entry_at(last_match) ? entry_at(last_match)->next : 0;
    if (entry_at(expected) && entry_at(expected)->signature == newest->signature) {
        last_match = expected;
        replay.matches += replay.matches < MAX_CONTEXT;
    } else {
        last_match = mai_works(MAI_WITH_REPLAY) ? find_match(newest, &replay.matches) : 0;
    }
    const entry *match = entry_at(last_match);
    replay.entry = last_match;
    replay.period = match ? now - match->range.start : 0;
    return match;
}

void mai_schedule_open(mai_open_range *open, mai_span span, bool backward, mai_use use,
                       const void *loop)
{
    mai_assert_locked();
    mai_region *region = span.from->region;
    if (region->schedule.number == 0 || (!record.entries && !start_record()))
        return;
    entry *added =
        append(region, (mai_scheduled){.start = now,
                                       .pace = 1,
                                       .first = index_of(backward ? span.to - 1 : span.from),
                                       .count = (uint32_t)(span.to - span.from),
                                       .backward = backward,
                                       .use = (uint8_t)use});
    added->signature = signature_of(loop, added);
    added->previous = last_opened;
    if (entry_at(last_opened))
        entry_at(last_opened)->next = record.newest;
    last_opened = record.newest_opened = record.newest;

    const entry *match = follow(added);
    if (match && !loop)
        added->range.count = (uint32_t)mai_max(added->range.count, match->range.count);
    *open = (mai_open_range){.range = added->range, .entry = record.newest};
    mai_list_append(&region->schedule.open, &open->link);
}

void mai_schedule_reach(mai_open_range *open, const mai_line *line)
{
    mai_assert_locked();
    mai_scheduled *range = &open->range;
    if (open->entry == 0 || position_in(range, line) >= line->region->count)
        return;
    open->reached = position_in(range, line) + 1;
    range->count = (uint32_t)mai_max(range->count, open->reached);
    range->pace = (float)(now + 1 - range->start) / (float)open->reached;
    announced_until =
        mai_max(announced_until, range->start + (uint64_t)(range->pace * (float)range->count));
    if (entry_at(open->entry))
        entry_at(open->entry)->range = *range;
}

void mai_schedule_close(mai_open_range *open)
{
    mai_assert_locked();
    if (open->entry == 0)
        return;
    if (entry_at(open->entry))
        entry_at(open->entry)->range.count = open->reached;
    announced_until = now; /* the other open ranges raise it again as they go on */
    mai_list_remove(&open->link);
    open->entry = 0;
}

/* Adds a line to a range if it is the last line or the next, and returns whether it was. */
static bool extend(mai_scheduled *range, const mai_line *line, mai_use use)
{
    if (range->count == 1)
        range->backward = index_of(line) < range->first;
    uint32_t position = position_in(range, line);
    if (position != range->count && position != range->count - 1)
        return false;
    range->count = position + 1;
    range->pace = (float)(now + 1 - range->start) / (float)range->count;
    range->use = (uint8_t)mai_max(range->use, use);
    return true;
}

bool mai_schedule_note_use(const mai_line *line, mai_use use)
{
    mai_assert_locked();
    const mai_region *region = line->region;
    if (region->schedule.number == 0 || !entry_at(record.newest_opened))
        return false;
    mai_list_each (link, &region->schedule.open) {
        const mai_open_range *open = MAI_CONTAINER(link, mai_open_range, link);
        if (position_in(&open->range, line) + 1 == open->reached)
            return true;
    }
    uint64_t number = regions[region->schedule.number].newest;
    for (unsigned i = 0; i < MAX_FRONTS && number > record.newest_opened; i++) {
        if (extend(&entry_at(number)->range, line, use))
            return false;
        number = entry_at(number)->older;
    }
    append(region, (mai_scheduled){now, 1, index_of(line), 1, false, (uint8_t)use});
    return false;
}

/* How much later than in the record things will happen. It grows while the next loop is overdue. */
static uint64_t delay(void)
{
    const entry *next = entry_at(entry_at(replay.entry)->next);
    return next ? mai_max(replay.period, now - next->range.start) : replay.period;
}

/* The distance from now at which the replay expects a line of a range. */
static float distance_to(const mai_scheduled *range, uint32_t position, uint64_t later)
{
    return (float)(int64_t)(range->start + later - now) + range->pace * (float)position;
}

/* Returns a region's first entry after the replayed one, or 0. */
static uint64_t first_upcoming(numbered_region *numbered)
{
    if (numbered->newest <= replay.entry)
        return 0;
    uint64_t *number = &numbered->upcoming;
    *number = entry_at(*number) ? *number : numbered->newest;
    while (*number <= replay.entry)
        *number = entry_at(*number)->newer;
    while (entry_at(*number)->older > replay.entry)
        *number = entry_at(*number)->older;
    return *number;
}

static mai_next_use next_replayed_use(const mai_line *line)
{
    if (!entry_at(replay.entry))
        return (mai_next_use){.distance = (float)mai_less(announced_until, now)};
    uint64_t later = delay();
    mai_next_use best = {.distance = (float)later};
    const entry *next = entry_at(first_upcoming(&regions[line->region->schedule.number]));
    for (unsigned i = 0; next; i++, next = entry_at(next->newer)) {
        const mai_scheduled *range = &next->range;
        float start = distance_to(range, 0, later);
        if (best.known && start >= best.distance)
            break;
        if (i == MAX_RANGES_SEARCHED)
            return best.known ? best : (mai_next_use){.distance = start > 0 ? start : 0};
        uint32_t position = position_in(range, line);
        float distance = distance_to(range, position, later);
        bool over = next->signature == 0 && distance + range->pace < 0;
        if (position < range->count && !over && (!best.known || distance < best.distance))
            best = (mai_next_use){true, distance > 0 ? distance : 0, range->use};
    }
    return best;
}

mai_next_use mai_schedule_next_use(const mai_line *line)
{
    mai_assert_locked();
    mai_next_use best = {0};
    if (line->region->schedule.number == 0)
        return best;
    mai_list_each (link, &line->region->schedule.open) {
        const mai_open_range *open = MAI_CONTAINER(link, mai_open_range, link);
        uint32_t position = position_in(&open->range, line);
        float distance = open->range.pace * (float)(position - open->reached);
        if (position >= open->reached && position < open->range.count &&
            (!best.known || distance < best.distance))
            best = (mai_next_use){true, distance, open->range.use};
    }
    mai_next_use replayed = next_replayed_use(line);
    return !best.known || (replayed.known && replayed.distance < best.distance) ? replayed : best;
}

/* Returns the first line of an entry that is expected before `horizon` and is wanted, or NULL. */
static mai_line *first_wanted(entry *candidate, uint64_t later, float horizon,
                              bool (*wanted)(const mai_line *, mai_use))
{
    const mai_scheduled *range = &candidate->range;
    const mai_region *region = regions[candidate->region].region;
    for (; region && candidate->refused < range->count; candidate->refused++) {
        uint32_t index =
            range->backward ? range->first - candidate->refused : range->first + candidate->refused;
        float distance = distance_to(range, candidate->refused, later);
        if (distance >= horizon || index >= region->count)
            break;
        if (distance + range->pace >= 0 && wanted(&region->line[index], range->use))
            return &region->line[index];
    }
    return NULL;
}

mai_line *mai_schedule_upcoming(float horizon, bool (*wanted)(const mai_line *, mai_use),
                                mai_next_use *next)
{
    mai_assert_locked();
    if (!entry_at(replay.entry) || replay.matches < MATCHES_TO_TRUST)
        return NULL;
    uint64_t later = delay();
    mai_line *best = NULL;
    for (uint64_t number = replay.entry + 1; number <= record.newest; number++) {
        entry *candidate = entry_at(number);
        if (distance_to(&candidate->range, 0, later) >= horizon)
            break;
        mai_line *line = first_wanted(candidate, later, horizon, wanted);
        if (line) {
            best = line;
            horizon = distance_to(&candidate->range, candidate->refused, later);
            *next = (mai_next_use){true, horizon > 0 ? horizon : 0, candidate->range.use};
        }
    }
    return best;
}
