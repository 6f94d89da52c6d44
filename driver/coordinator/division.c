#include "driver/coordinator/division.h"

#include <stdlib.h>

/* A step moves at most this part of an even share, and only for a gain that is so much higher. */
#define STEP_FRACTION 16
#define MARGIN 1.15
/* A party has used its grant if no more than this, or an eighth, is left of it. */
#define UNUSED_BYTES (6 * MAI_MIB)

static size_t least_of(const party *it)
{
    return mai_min(it->plea.least, it->plea.demand);
}

static size_t sum_of_grants(party **parties, size_t count)
{
    size_t sum = 0;
    for (size_t i = 0; i < count; i++)
        sum += parties[i]->grant;
    return sum;
}

static size_t part_of(size_t whole, size_t numerator, size_t denominator)
{
    return denominator > 0 ? (size_t)((unsigned __int128)whole * numerator / denominator) : 0;
}

/* In proportion: first to what each has above its least, and then to that. */
static void cut_to(party **parties, size_t count, size_t pool)
{
    size_t sum = sum_of_grants(parties, count);
    size_t least = 0;
    for (size_t i = 0; i < count; i++)
        least += least_of(parties[i]);
    for (size_t i = 0; sum > pool && i < count; i++) {
        party *it = parties[i];
        it->grant = least >= pool ? part_of(least_of(it), pool, least)
                                  : least_of(it) + part_of(it->grant - least_of(it), pool - least,
                                                           sum - least);
    }
}

/* Evenly. Each round shares out again what the modest have left over. */
static void share_out(party **parties, size_t count, size_t surplus)
{
    for (size_t hungry = count; hungry > 0 && surplus >= hungry;) {
        size_t each = surplus / hungry;
        hungry = 0;
        for (size_t i = 0; i < count; i++) {
            size_t more = mai_min(each, parties[i]->plea.demand - parties[i]->grant);
            parties[i]->grant += more;
            surplus -= more;
            hungry += parties[i]->grant < parties[i]->plea.demand;
        }
    }
}

static int by_gain(const void *a, const void *b)
{
    double first = (*(party *const *)a)->plea.gain;
    double second = (*(party *const *)b)->plea.gain;
    return (first > second) - (first < second);
}

/* One that has not yet used its last step cannot tell what that was worth. */
static bool wants_more(const party *it)
{
    return it->grant < it->plea.demand &&
           mai_less(it->grant, it->plea.held) <= mai_max(UNUSED_BYTES, it->grant / 8);
}

/* The one that gains least gives to the one that gains most, the next to the next, and so on. */
static void climb(party **parties, size_t count, size_t pool)
{
    qsort((void *)parties, count, sizeof(party *), by_gain);
    for (size_t low = 0, high = count - 1; low < high;) {
        party *giver = parties[low];
        party *taker = parties[high];
        if (giver->grant <= least_of(giver)) {
            low++;
            continue;
        }
        high--;
        if (!wants_more(taker) || !(taker->plea.gain > giver->plea.gain * MARGIN))
            continue;
        low++;
        size_t most = mai_min(pool / count, giver->grant) / STEP_FRACTION;
        size_t step = (size_t)((double)most * (1 - giver->plea.gain / taker->plea.gain));
        step = mai_min(step,
                       mai_min(giver->grant - least_of(giver), taker->plea.demand - taker->grant));
        giver->grant -= step;
        taker->grant += step;
    }
}

void divide(party **parties, size_t count, size_t pool)
{
    for (size_t i = 0; i < count; i++) {
        party *it = parties[i];
        /* One that has saved nothing yet would never get started beside those that gain. */
        size_t grant = it->seated ? it->grant : mai_max(it->plea.held, pool / count);
        it->grant = mai_clamp(grant, least_of(it), it->plea.demand);
        it->seated = true;
    }
    cut_to(parties, count, pool);
    share_out(parties, count, pool - sum_of_grants(parties, count));
    if (count > 1)
        climb(parties, count, pool);
}
