#include "os/extents.h"

#include "os/sys.h"

static uint64_t priority(const mai_extent *extent)
{
    const uint64_t golden_ratio = 0x9e3779b97f4a7c15;
    uint64_t mixed = (uintptr_t)extent * golden_ratio;
    return (mixed ^ mixed >> 32) * golden_ratio;
}

static bool precedes(const mai_extents *extents, const mai_extent *a, const mai_extent *b)
{
    return extents->first_fit || a->bytes == b->bytes ? a->start < b->start : a->bytes < b->bytes;
}

static size_t largest_in(const mai_extent *tree)
{
    return tree ? tree->largest : 0;
}

static mai_extent *updated(mai_extent *tree)
{
    tree->largest = mai_max(tree->bytes, mai_max(largest_in(tree->left), largest_in(tree->right)));
    return tree;
}

static mai_extent *join(mai_extent *low, mai_extent *high)
{
    if (!low || !high)
        return low ? low : high;
    if (priority(low) > priority(high)) {
        low->right = join(low->right, high);
        return updated(low);
    }
    high->left = join(low, high->left);
    return updated(high);
}

/* Divides a tree into what precedes `at` and what follows it, and leaves `at` itself out. */
static void split(const mai_extents *extents, mai_extent *tree, const mai_extent *at,
                  mai_extent **low, mai_extent **high)
{
    if (!tree || tree == at) {
        *low = tree ? tree->left : NULL;
        *high = tree ? tree->right : NULL;
    } else if (precedes(extents, tree, at)) {
        split(extents, tree->right, at, &tree->right, high);
        *low = updated(tree);
    } else {
        split(extents, tree->left, at, low, &tree->left);
        *high = updated(tree);
    }
}

static void insert(mai_extents *extents, mai_extent *extent)
{
    mai_extent *low;
    mai_extent *high;
    split(extents, extents->root, extent, &low, &high);
    extent->left = extent->right = NULL;
    extents->root = join(join(low, updated(extent)), high);
}

static void extract(mai_extents *extents, const mai_extent *extent)
{
    mai_extent *low;
    mai_extent *high;
    split(extents, extents->root, extent, &low, &high);
    extents->root = join(low, high);
}

static mai_extent *first_of_size(mai_extent *tree, size_t bytes)
{
    if (largest_in(tree) < bytes)
        return NULL;
    while (largest_in(tree->left) >= bytes || tree->bytes < bytes)
        tree = largest_in(tree->left) >= bytes ? tree->left : tree->right;
    return tree;
}

static void add_spare(mai_extents *extents, mai_extent *extent)
{
    extent->left = extents->spares;
    extents->spares = extent;
}

/* Taking an extent from the middle of another needs two more records. */
static bool stock_spares(mai_extents *extents)
{
    while (!extents->spares || !extents->spares->left) {
        mai_extent *extent = __libc_malloc(sizeof *extent);
        if (!extent)
            return false;
        add_spare(extents, extent);
    }
    return true;
}

static void add_free(mai_extents *extents, mai_link *next, size_t start, size_t bytes, void *area)
{
    if (bytes == 0)
        return;
    mai_extent *extent = extents->spares;
    extents->spares = extent->left;
    *extent = (mai_extent){.start = start, .bytes = bytes, .area = area};
    mai_list_append(next, &extent->link);
    insert(extents, extent);
}

void mai_extents_open(mai_extents *extents, bool first_fit)
{
    *extents = (mai_extents){.all = MAI_LIST_INIT(extents->all), .first_fit = first_fit};
}

void mai_extents_close(mai_extents *extents)
{
    mai_list_each (link, &extents->all)
        add_spare(extents, MAI_CONTAINER(link, mai_extent, link));
    for (mai_extent *next; extents->spares; extents->spares = next) {
        next = extents->spares->left;
        __libc_free(extents->spares);
    }
}

bool mai_extents_add(mai_extents *extents, size_t bytes, void *area)
{
    if (!stock_spares(extents))
        return false;
    add_free(extents, &extents->all, extents->end, bytes, area);
    extents->end += bytes;
    return true;
}

mai_extent *mai_extents_allocate(mai_extents *extents, size_t bytes, size_t alignment, void *owner)
{
    mai_extent *extent = first_of_size(extents->root, bytes);
    if (extent && mai_round_up(extent->start, alignment) + bytes > extent->start + extent->bytes)
        extent = first_of_size(extents->root, bytes + alignment - 1);
    if (!extent || !stock_spares(extents))
        return NULL;
    extract(extents, extent);
    size_t start = mai_round_up(extent->start, alignment);
    size_t end = extent->start + extent->bytes;
    add_free(extents, &extent->link, extent->start, start - extent->start, extent->area);
    add_free(extents, extent->link.next, start + bytes, end - start - bytes, extent->area);
    extent->start = start;
    extent->bytes = bytes;
    extent->owner = owner;
    return extent;
}

static void absorb(mai_extents *extents, mai_extent *extent, mai_link *beside)
{
    mai_extent *other = MAI_CONTAINER(beside, mai_extent, link);
    if (beside == &extents->all || other->owner || other->area != extent->area)
        return;
    extract(extents, other);
    extent->start = mai_min(extent->start, other->start);
    extent->bytes += other->bytes;
    mai_list_remove(beside);
    add_spare(extents, other);
}

void mai_extents_free(mai_extents *extents, mai_extent *extent)
{
    extent->owner = NULL;
    absorb(extents, extent, extent->link.prev);
    absorb(extents, extent, extent->link.next);
    insert(extents, extent);
}

size_t mai_extents_largest(const mai_extents *extents)
{
    return largest_in(extents->root);
}
