/*
 * An n-body code that keeps its trajectories, a block for each group of bodies at each step. It
 * runs on a pool and on plain pointers by turns, a step at a time, so that both meet the same
 * noise.
 */
#define POOLED
#include "blocks.h"
#include "clock.h"

#include <math.h>
#include <string.h>

#define GROUP 64
#define GROUPS 8
#define STEPS 1000
#define TIME_STEP 1e-3

typedef struct group {
    double position[3][GROUP], velocity[3][GROUP];
} group;

__attribute__((noinline)) static void attract(group *to, const group *own, const group *other)
{
    for (size_t i = 0; i < GROUP; i++) {
        for (size_t j = 0; j < GROUP; j++) {
            double apart[3];
            double square = 0.01;
            for (int axis = 0; axis < 3; axis++) {
                apart[axis] = other->position[axis][j] - own->position[axis][i];
                square += apart[axis] * apart[axis];
            }
            double pull = TIME_STEP / (square * sqrt(square));
            for (int axis = 0; axis < 3; axis++)
                to->velocity[axis][i] += pull * apart[axis];
        }
    }
}

__attribute__((noinline)) static void drift(group *to, const group *from)
{
    *to = *from;
    for (int axis = 0; axis < 3; axis++) {
        for (size_t i = 0; i < GROUP; i++)
            to->position[axis][i] += TIME_STEP * from->velocity[axis][i];
    }
}

static void step_plainly(group *now)
{
    for (size_t own = 0; own < GROUPS; own++) {
        drift(&now[GROUPS + own], &now[own]);
        for (size_t other = 0; other < GROUPS; other++)
            attract(&now[GROUPS + own], &now[own], &now[other]);
    }
}

static void step_in_pool(size_t now)
{
    for (size_t own = now; own < now + GROUPS; own++) {
        group *to = (group *)take(GROUPS + own, MAI_OVERWRITE);
        const group *from = (group *)take(own, MAI_READ);
        drift(to, from);
        for (size_t other = now; other < now + GROUPS; other++) {
            attract(to, from, (group *)take(other, MAI_READ));
            put_back(other);
        }
        put_back(own);
        put_back(GROUPS + own);
    }
}

int main(void)
{
    size_t count = (size_t)(STEPS + 1) * GROUPS;
    group *plain = aligned_alloc(MAI_POOL_ALIGNMENT, count * sizeof *plain);
    make_blocks(count, sizeof(group));
    fill_blocks(GROUPS, sizeof(group));
    for (size_t i = 0; i < GROUPS; i++) {
        plain[i] = *(group *)take(i, MAI_READ);
        put_back(i);
    }
    double took[2] = {0};
    for (size_t turn = 0; turn < (size_t)2 * STEPS; turn++) {
        size_t step = turn / 2;
        size_t pooled = (turn + step) % 2;
        double start = nanoseconds();
        if (pooled)
            step_in_pool(step * GROUPS);
        else
            step_plainly(&plain[step * GROUPS]);
        took[pooled] += nanoseconds() - start;
    }
    REQUIRE(memcmp((char *)take(count - 1, MAI_READ), (char *)&plain[count - 1], sizeof(group)) ==
            0);
    fprintf(stderr, "plain_ns %.0f\nns %.0f\n", took[0] / STEPS, took[1] / STEPS);
    free(plain);
}
