#include "check/objects.h"

#include "cache/core/lock.h"
#include "os/meta.h"

#include <search.h>

static void *objects; /* a tsearch tree of ranges, guarded by the cache lock */

/* Ranges that overlap compare as equal. */
static int compare(const void *left, const void *right)
{
    const mai_range *a = left;
    const mai_range *b = right;
    return (a->low >= b->high) - (b->low >= a->high);
}

static mai_range *find(mai_range range)
{
    mai_range **found = (mai_range **)tfind(&range, &objects, compare);
    return found ? *found : NULL;
}

static void remove_within(mai_range range)
{
    for (mai_range *object; (object = find(range)) != NULL;) {
        tdelete(object, &objects, compare);
        mai_meta_free(object);
    }
}

void mai_object_add(const void *start, size_t bytes)
{
    if (bytes == 0 || mai_cache_locked())
        return;
    mai_range range = {(uintptr_t)start, (uintptr_t)start + bytes};
    mai_cache_lock();
    remove_within(range); /* an earlier object here may have been freed without our knowing */
    mai_range *object = mai_meta_new(1, sizeof *object);
    if (object) {
        *object = range;
        tsearch(object, &objects, compare);
    }
    mai_cache_unlock();
}

void mai_object_remove(const void *start)
{
    if (mai_cache_locked())
        return;
    mai_cache_lock();
    remove_within((mai_range){(uintptr_t)start, (uintptr_t)start + 1});
    mai_cache_unlock();
}

mai_range mai_object_at(uintptr_t address)
{
    if (address == UINTPTR_MAX || mai_cache_locked())
        return (mai_range){0};
    mai_cache_lock();
    const mai_range *object = find((mai_range){address, address + 1});
    mai_range range = object ? *object : (mai_range){0};
    mai_cache_unlock();
    return range;
}
