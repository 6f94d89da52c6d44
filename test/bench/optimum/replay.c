#include "replay.h"

#include <stdbool.h>
#include <stdio.h>
#include <sys/mman.h>
#include <unistd.h>

/* A next use is an index into the trace, and so is never 0. */
#define ABSENT ((size_t)0)
#define NEVER SIZE_MAX

typedef struct contents {
    bool is_dirty;
    bool is_on_device;
} contents;

typedef struct cache {
    size_t units, resident;
    contents *state;
    /*
     * A tournament tree. Leaf `units + u` is the next use of unit u, or ABSENT. Node i is the later
     * of nodes 2i and 2i + 1, so node 1 is the furthest of all.
     */
    size_t *tree;
    traffic moved;
} cache;

void *reserve(size_t count, size_t size)
{
    void *memory = mmap(NULL, (count + 1) * size, PROT_READ | PROT_WRITE,
                        MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (memory == MAP_FAILED) {
        perror("optimum: cannot reserve memory");
        _exit(1);
    }
    return memory;
}

/* For each event, the index of the next access to its unit. */
static size_t *find_next_uses(const event *events, size_t count, size_t units)
{
    size_t *next = reserve(count, sizeof *next);
    size_t *upcoming = reserve(units, sizeof *upcoming);
    for (size_t unit = 0; unit < units; unit++)
        upcoming[unit] = NEVER;
    for (size_t i = count; i-- > 0;) {
        next[i] = upcoming[events[i].unit];
        upcoming[events[i].unit] = events[i].what == ACTION_FREE ? NEVER : i;
    }
    return next;
}

static size_t next_use(const cache *c, size_t unit)
{
    return c->tree[c->units + unit];
}

static void set_next_use(cache *c, size_t unit, size_t when)
{
    size_t node = c->units + unit;
    c->tree[node] = when;
    for (node /= 2; node > 0; node /= 2) {
        size_t left = c->tree[2 * node], right = c->tree[2 * node + 1];
        c->tree[node] = left > right ? left : right;
    }
}

static size_t furthest_unit(const cache *c)
{
    size_t node = 1;
    while (node < c->units)
        node = c->tree[2 * node] == c->tree[node] ? 2 * node : 2 * node + 1;
    return node - c->units;
}

static void evict(cache *c, size_t unit)
{
    if (c->state[unit].is_dirty && next_use(c, unit) != NEVER) {
        c->moved.writes++;
        c->state[unit].is_on_device = true;
    }
    c->state[unit].is_dirty = false;
    set_next_use(c, unit, ABSENT);
    c->resident--;
}

traffic replay(const event *events, size_t count, size_t units, size_t capacity)
{
    const size_t *next = find_next_uses(events, count, units);
    cache c = {.units = units};
    c.state = reserve(units, sizeof *c.state);
    c.tree = reserve(2 * units, sizeof *c.tree);
    for (size_t i = 0; i < count; i++) {
        size_t unit = events[i].unit;
        if (events[i].what == ACTION_FREE) {
            c.state[unit] = (contents){0};
            continue;
        }
        if (next_use(&c, unit) == ABSENT) {
            if (c.resident == capacity)
                evict(&c, furthest_unit(&c));
            c.resident++;
            c.moved.reads += c.state[unit].is_on_device;
        }
        c.state[unit].is_dirty |= events[i].what == ACTION_WRITE;
        set_next_use(&c, unit, next[i]);
    }
    return c.moved;
}
