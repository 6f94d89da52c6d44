#include "os/lots.h"

#include "os/sys.h"

static uint64_t priority(const mai_lot *lot)
{
    const uint64_t golden_ratio = 0x9e3779b97f4a7c15;
    uint64_t mixed = (uintptr_t)lot * golden_ratio;
    return (mixed ^ mixed >> 32) * golden_ratio;
}

static bool precedes(const mai_lots *lots, const mai_lot *a, const mai_lot *b)
{
    return lots->first_fit || a->bytes == b->bytes ? a->start < b->start : a->bytes < b->bytes;
}

static size_t largest_in(const mai_lot *tree)
{
    return tree ? tree->largest : 0;
}

static mai_lot *updated(mai_lot *tree)
{
    tree->largest = mai_max(tree->bytes, mai_max(largest_in(tree->left), largest_in(tree->right)));
    return tree;
}

static mai_lot *join(mai_lot *low, mai_lot *high)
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
static void split(const mai_lots *lots, mai_lot *tree, const mai_lot *at, mai_lot **low,
                  mai_lot **high)
{
    if (!tree || tree == at) {
        *low = tree ? tree->left : NULL;
        *high = tree ? tree->right : NULL;
    } else if (precedes(lots, tree, at)) {
        split(lots, tree->right, at, &tree->right, high);
        *low = updated(tree);
    } else {
        split(lots, tree->left, at, low, &tree->left);
        *high = updated(tree);
    }
}

static void insert(mai_lots *lots, mai_lot *lot)
{
    mai_lot *low;
    mai_lot *high;
    split(lots, lots->root, lot, &low, &high);
    lot->left = lot->right = NULL;
    lots->root = join(join(low, updated(lot)), high);
}

static void extract(mai_lots *lots, const mai_lot *lot)
{
    mai_lot *low;
    mai_lot *high;
    split(lots, lots->root, lot, &low, &high);
    lots->root = join(low, high);
}

static mai_lot *first_of_size(mai_lot *tree, size_t bytes)
{
    if (largest_in(tree) < bytes)
        return NULL;
    while (largest_in(tree->left) >= bytes || tree->bytes < bytes)
        tree = largest_in(tree->left) >= bytes ? tree->left : tree->right;
    return tree;
}

static void add_spare(mai_lots *lots, mai_lot *lot)
{
    lot->left = lots->spares;
    lots->spares = lot;
}

/* Taking a lot from the middle of another needs two more records. */
static bool stock_spares(mai_lots *lots)
{
    while (!lots->spares || !lots->spares->left) {
        mai_lot *lot = __libc_malloc(sizeof *lot);
        if (!lot)
            return false;
        add_spare(lots, lot);
    }
    return true;
}

static void add_free(mai_lots *lots, mai_link *next, size_t start, size_t bytes, void *tract)
{
    if (bytes == 0)
        return;
    mai_lot *lot = lots->spares;
    lots->spares = lot->left;
    *lot = (mai_lot){.start = start, .bytes = bytes, .tract = tract};
    mai_list_append(next, &lot->link);
    insert(lots, lot);
}

void mai_lots_open(mai_lots *lots, bool first_fit)
{
    *lots = (mai_lots){.all = MAI_LIST_INIT(lots->all), .first_fit = first_fit};
}

void mai_lots_close(mai_lots *lots)
{
    mai_list_each (link, &lots->all)
        add_spare(lots, MAI_CONTAINER(link, mai_lot, link));
    for (mai_lot *next; lots->spares; lots->spares = next) {
        next = lots->spares->left;
        __libc_free(lots->spares);
    }
}

bool mai_lots_add(mai_lots *lots, size_t bytes, void *tract)
{
    if (!stock_spares(lots))
        return false;
    add_free(lots, &lots->all, lots->end, bytes, tract);
    lots->end += bytes;
    return true;
}

mai_lot *mai_lots_take(mai_lots *lots, size_t bytes, size_t alignment, void *tenant)
{
    mai_lot *lot = first_of_size(lots->root, bytes);
    if (lot && mai_round_up(lot->start, alignment) + bytes > lot->start + lot->bytes)
        lot = first_of_size(lots->root, bytes + alignment - 1);
    if (!lot || !stock_spares(lots))
        return NULL;
    extract(lots, lot);
    size_t start = mai_round_up(lot->start, alignment);
    size_t end = lot->start + lot->bytes;
    add_free(lots, &lot->link, lot->start, start - lot->start, lot->tract);
    add_free(lots, lot->link.next, start + bytes, end - start - bytes, lot->tract);
    lot->start = start;
    lot->bytes = bytes;
    lot->tenant = tenant;
    return lot;
}

static void absorb(mai_lots *lots, mai_lot *lot, mai_link *beside)
{
    mai_lot *other = MAI_CONTAINER(beside, mai_lot, link);
    if (beside == &lots->all || other->tenant || other->tract != lot->tract)
        return;
    extract(lots, other);
    lot->start = mai_min(lot->start, other->start);
    lot->bytes += other->bytes;
    mai_list_remove(beside);
    add_spare(lots, other);
}

void mai_lots_give(mai_lots *lots, mai_lot *lot)
{
    lot->tenant = NULL;
    absorb(lots, lot, lot->link.prev);
    absorb(lots, lot, lot->link.next);
    insert(lots, lot);
}

size_t mai_lots_largest(const mai_lots *lots)
{
    return largest_in(lots->root);
}
