#include "pool/rank.h"

#include <stdatomic.h>

#define CANDIDATES 256
/* Visits that are less than 1/SAME_VISIT_FRACTION of the capacity apart count as one. */
#define SAME_VISIT_FRACTION 16
/*
 * A cycle is recognized after STREAK_OF_CYCLE intervals in a row that each differ from the last by
 * at most 1/INTERVAL_FRACTION.
 */
#define STREAK_OF_CYCLE 4
#define INTERVAL_FRACTION 8

void mai_rank_visit(mai_ranking *ranking, mai_rank *rank, size_t bytes)
{
    uint64_t now = atomic_load_explicit(&ranking->now, memory_order_relaxed);
    uint64_t interval = rank->used > 0 ? now - rank->used : 0;
    if (rank->used > 0 && interval < ranking->capacity / SAME_VISIT_FRACTION) {
        rank->used = now;
        return;
    }
    if (interval > 0) {
        uint64_t change = mai_abs((int64_t)(interval - ranking->last_interval));
        ranking->streak = change <= interval / INTERVAL_FRACTION ? ranking->streak + 1 : 0;
        ranking->last_interval = interval;
    }
    bool cyclic = ranking->streak >= STREAK_OF_CYCLE && interval > ranking->capacity / 4 * 3;
    *rank = (mai_rank){now + bytes, cyclic ? interval : 0};
    atomic_store_explicit(&ranking->now, now + bytes, memory_order_relaxed);
}

/* A large block is worth less, since evicting it costs one later wait instead of many. */
float mai_worth_of(const mai_ranking *ranking, mai_content content, size_t bytes)
{
    static const float priorities[] = {
        [MAI_CONTENT_TEMP_BUFFER] = 1, [MAI_CONTENT_ACTIVATION] = 2,   [MAI_CONTENT_GRADIENT] = 4,
        [MAI_CONTENT_DATA] = 8,        [MAI_CONTENT_LORA_WEIGHT] = 16, [MAI_CONTENT_KV_CACHE] = 32,
    };
    return priorities[content] / (1 + (float)bytes / (float)ranking->capacity);
}

/*
 * The distance is the age, or in a cycle the time to the next use. The capacity is added to it, so
 * that age outweighs a step of priority only once the pool's contents have been replaced about
 * once.
 */
double mai_rank_score(const mai_ranking *ranking, mai_rank rank, float worth)
{
    uint64_t now = atomic_load_explicit(&ranking->now, memory_order_relaxed);
    uint64_t distance = mai_abs((int64_t)(rank.used + rank.interval - now));
    return (double)(distance + ranking->capacity) / worth;
}

mai_link *mai_rank_choose(mai_link *list, double (*score)(mai_link *link, void *context),
                          void *context)
{
    mai_link *best = NULL;
    double best_score = 0;
    mai_link *link = list->next;
    for (size_t seen = 0; link != list && seen < CANDIDATES; link = link->next) {
        double value = score(link, context);
        seen += value >= 0;
        if (value >= 0 && (!best || value > best_score)) {
            best = link;
            best_score = value;
        }
    }
    if (link != list)
        mai_list_move(link, list);
    return best;
}
