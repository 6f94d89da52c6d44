/*
 * Each step of the division does four things:
 *
 * 1. It clamps each grant between the least that its member needs and the most that it would use.
 * 2. If the grants exceed the pool, it cuts them in proportion.
 * 3. If some of the pool is left, it spreads that evenly over the members that want more.
 * 4. It moves a little memory from members that gain least from a byte to those that gain most.
 */
#include "driver/coordinator/division.h"

#include <stdlib.h>

/*
 * A step moves at most 1/STEP_FRACTION of an even share, and only to a member whose gain is more
 * than MARGIN times the donor's.
 */
#define STEP_FRACTION 16
#define MARGIN 1.15
/* A member has used its grant if at most this much, or an eighth of the grant, is unused. */
#define UNUSED_BYTES (6 * MAI_MIB)

static size_t least_of(const member *it)
{
    return mai_min(it->request.least, it->request.demand);
}

static size_t sum_of_grants(member **members, size_t count)
{
    size_t sum = 0;
    for (size_t i = 0; i < count; i++)
        sum += members[i]->grant;
    return sum;
}

static size_t part_of(size_t whole, size_t numerator, size_t denominator)
{
    return denominator > 0 ? (size_t)((unsigned __int128)whole * numerator / denominator) : 0;
}

/*
 * Cuts the grants in proportion until they fit the pool. It first cuts what each member has above
 * its minimum, and cuts the minimums only if that is not enough.
 */
static void cut_to(member **members, size_t count, size_t pool)
{
    size_t sum = sum_of_grants(members, count);
    size_t least = 0;
    for (size_t i = 0; i < count; i++)
        least += least_of(members[i]);
    for (size_t i = 0; sum > pool && i < count; i++) {
        member *it = members[i];
        it->grant = least >= pool ? part_of(least_of(it), pool, least)
                                  : least_of(it) + part_of(it->grant - least_of(it), pool - least,
                                                           sum - least);
    }
}

/* Divides the surplus evenly. Each round divides again what satisfied members did not take. */
static void distribute(member **members, size_t count, size_t surplus)
{
    for (size_t unsatisfied = count; unsatisfied > 0 && surplus >= unsatisfied;) {
        size_t each = surplus / unsatisfied;
        unsatisfied = 0;
        for (size_t i = 0; i < count; i++) {
            size_t more = mai_min(each, members[i]->request.demand - members[i]->grant);
            members[i]->grant += more;
            surplus -= more;
            unsatisfied += members[i]->grant < members[i]->request.demand;
        }
    }
}

static int by_gain(const void *a, const void *b)
{
    double first = (*(member *const *)a)->request.gain;
    double second = (*(member *const *)b)->request.gain;
    return (first > second) - (first < second);
}

/* A member that has not used its last increase cannot yet tell what that was worth. */
static bool wants_more(const member *it)
{
    return it->grant < it->request.demand &&
           mai_less(it->grant, it->request.held) <= mai_max(UNUSED_BYTES, it->grant / 8);
}

/* The member that gains least gives to the one that gains most, and so on towards the middle. */
static void climb(member **members, size_t count, size_t pool)
{
    qsort((void *)members, count, sizeof(member *), by_gain);
    for (size_t low = 0, high = count - 1; low < high;) {
        member *donor = members[low];
        member *recipient = members[high];
        if (donor->grant <= least_of(donor)) {
            low++;
            continue;
        }
        high--;
        if (!wants_more(recipient) || !(recipient->request.gain > donor->request.gain * MARGIN))
            continue;
        low++;
        size_t most = mai_min(pool / count, donor->grant) / STEP_FRACTION;
        size_t step = (size_t)((double)most * (1 - donor->request.gain / recipient->request.gain));
        step = mai_min(step, mai_min(donor->grant - least_of(donor),
                                     recipient->request.demand - recipient->grant));
        donor->grant -= step;
        recipient->grant += step;
    }
}

void divide(member **members, size_t count, size_t pool)
{
    for (size_t i = 0; i < count; i++) {
        member *it = members[i];
        /*
         * A new member starts with at least an even share. It has measured no gain yet, so it could
         * never win memory from the others.
         */
        size_t grant = it->has_grant ? it->grant : mai_max(it->request.held, pool / count);
        it->grant = mai_clamp(grant, least_of(it), it->request.demand);
        it->has_grant = true;
    }
    cut_to(members, count, pool);
    distribute(members, count, pool - sum_of_grants(members, count));
    if (count > 1)
        climb(members, count, pool);
}
