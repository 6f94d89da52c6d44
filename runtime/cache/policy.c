#include "cache/policy.h"

#include "cache/cache.h"
#include "include/mai_abi.h"
#include "os/sys.h"

/* A victim is the best of the lines left most recently and of those under a circling hand. */
#define RECENT_CANDIDATES 32
#define CIRCLING_CANDIDATES 128

static mai_link residents = MAI_LIST_INIT(residents); /* least recently left first */
static mai_link *hand = &residents;
static size_t resident_count;
static size_t untouched_bytes;
static uint64_t now; /* counts lines reached */

void mai_policy_add(mai_line *line)
{
    line->last_use = now;
    mai_list_append(&residents, &line->link);
    resident_count++;
    untouched_bytes += line->untouched;
}

void mai_policy_remove(mai_line *line)
{
    if (hand == &line->link)
        hand = hand->next;
    mai_list_remove(&line->link);
    resident_count--;
    untouched_bytes -= line->untouched;
}

static float blend(float average, float sample)
{
    return average > 0 ? (average + sample) / 2 : sample;
}

void mai_policy_reached(mai_line *line, mai_use use)
{
    now++;
    if (line->cost > 0)
        line->interval = blend(line->interval, (float)(now - line->last_use));
    line->cost = blend(line->cost, use == MAI_USE_WRITE ? 2 : 1);
}

void mai_policy_left(mai_line *line)
{
    line->last_use = now;
    if (mai_line_state_of(line) == MAI_LINE_RESIDENT) {
        mai_policy_remove(line);
        mai_policy_add(line);
    }
}

/* Until a line has been used twice, guess that the program sweeps all its data in turn. */
static float expected_interval(const mai_line *line)
{
    if (line->interval > 0)
        return line->interval;
    uint32_t reuse = line->owner->reuse > 0 ? line->owner->reuse : MAI_REUSE_AVERAGE;
    return (float)mai_cache.line_count * (float)MAI_REUSE_AVERAGE / (float)reuse;
}

/*
 * A fixed number from 0 to 1 that is spread evenly over any run of lines. Preferring the same
 * scattered lines each time keeps the device busy while the loop is in the resident part.
 */
static float rank(const mai_line *line)
{
    const uint32_t golden_ratio = 0x9e3779b9;
    return (float)(line->slot * golden_ratio) / (float)UINT32_MAX;
}

void mai_policy_expect(mai_line *line)
{
    line->last_use = now - (uint64_t)expected_interval(line);
}

bool mai_line_evictable(const mai_line *line)
{
    return mai_line_state_of(line) == MAI_LINE_RESIDENT && line->holds == 0 &&
           line->slot != MAI_NO_SLOT && !mai_line_pinned(line);
}

static float dispensability(const mai_line *line)
{
    if (!mai_line_evictable(line))
        return -1;
    /* The longer a line is overdue, the longer it is likely to stay so. */
    float distance = __builtin_fabsf(expected_interval(line) - (float)(now - line->last_use));
    return distance * (1 + rank(line) / 2) / (line->cost > 0 ? line->cost : 1);
}

typedef struct choice {
    mai_line *line;
    float score;
} choice;

static void consider(choice *best, mai_link *link)
{
    if (link == &residents)
        return;
    mai_line *line = MAI_CONTAINER(link, mai_line, link);
    float score = dispensability(line);
    if (score > best->score)
        *best = (choice){line, score};
}

mai_line *mai_policy_victim(void)
{
    choice best = {NULL, -1};
    mai_link *recent = residents.prev;
    for (int i = 0; i < RECENT_CANDIDATES && recent != &residents; i++, recent = recent->prev)
        consider(&best, recent);
    for (size_t i = 0; i <= resident_count && (i < CIRCLING_CANDIDATES || !best.line); i++) {
        consider(&best, hand);
        hand = hand->next;
    }
    return best.line;
}

static void set_untouched(mai_line *line, size_t bytes)
{
    untouched_bytes = untouched_bytes - line->untouched + bytes;
    line->untouched = (uint32_t)bytes;
}

void mai_policy_emptied(mai_line *line)
{
    set_untouched(line, mai_line_bytes(line));
}

size_t mai_policy_untouched_bytes(bool recount)
{
    if (!recount || untouched_bytes == 0)
        return untouched_bytes;
    mai_list_each (link, &residents) {
        mai_line *line = MAI_CONTAINER(link, mai_line, link);
        size_t bytes = mai_line_bytes(line);
        if (line->untouched > 0)
            set_untouched(line, bytes - mai_resident_bytes(mai_line_address(line), bytes));
    }
    return untouched_bytes;
}
