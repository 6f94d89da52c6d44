#include "cache/io/remote_pages.h"

#include "cache/core/address_map.h"
#include "cache/core/budget.h"
#include "cache/core/state.h"
#include "cache/core/stats.h"
#include "cache/io/exclusive.h"
#include "os/log.h"
#include "os/meta.h"
#include "os/raw.h"
#include "os/remote_copy.h"
#include "os/sys.h"
#include "pager/barrier.h"
#include "pager/prot_none.h"

#include <errno.h>
#include <string.h>

/* A leaf lies within an aligned block of this size. */
#define BLOCK (64 * MAI_KIB)
#define CHAINS 8191
#define BATCH MAI_MAX_EXCLUSIVE
/* A leaf costs two mappings, and some that regions have not taken are left to them. */
#define MAPPINGS_EACH 3
#define KERNEL_BYTES_EACH MAI_KIB
/* However little room there is, every thread must be able to finish an instruction. */
#define LEAST_LEAVES (4 * BATCH)
#define LEAST_BYTES MAI_MIB

typedef struct mai_remote_page {
    mai_link age;
    struct mai_remote_page *next, **led_to_by; /* among those of its line */
    struct mai_remote_page *next_in_chain;
    mai_line *line;
    char *at;
    size_t bytes;
    bool dirty;
} mai_remote_page;

/* It is too large for the stack of a signal handler. */
typedef struct batch {
    mai_exclusive loan;
    size_t count, bytes;
    mai_remote_page *leaves[BATCH];
    mai_transfer transfers[BATCH];
    struct batch *next_spare;
    mai_line *busy; /* another thread has it, so that the batch can go no further */
    mai_thread_mask shield;
} batch;

static mai_link oldest_first = MAI_LIST_INIT(oldest_first);
static mai_remote_page *chains[CHAINS]; /* by their blocks */
static size_t leaf_count;
static batch *spares;

static batch *open_batch(void)
{
    batch *new = spares ? spares : mai_meta_new(1, sizeof *new);
    if (!new)
        mai_fatal("cannot fetch a page: the runtime is out of memory");
    spares = new->next_spare;
    new->count = new->bytes = 0;
    new->busy = NULL;
    new->shield = mai_cache_keep_mask();
    return new;
}

static void close_batch(batch *it)
{
    mai_exclusive_end(&it->loan);
    mai_cache_restore_mask(it->shield);
    it->next_spare = spares;
    spares = it;
}

static void add_to(batch *it, mai_remote_page *leaf, bool write)
{
    it->transfers[it->count] = mai_part_of(leaf->line, leaf->at, leaf->bytes, write);
    it->transfers[it->count].memory = leaf->at;
    it->leaves[it->count++] = leaf;
    it->bytes += leaf->bytes;
}

static mai_remote_page **chain_of(uintptr_t address)
{
    return &chains[address / BLOCK % CHAINS];
}

static mai_remote_page *leaf_at(uintptr_t address)
{
    mai_remote_page *leaf = *chain_of(address);
    while (leaf && address - (uintptr_t)leaf->at >= leaf->bytes)
        leaf = leaf->next_in_chain;
    return leaf;
}

static void chain(mai_remote_page *leaf)
{
    mai_remote_page **first = chain_of((uintptr_t)leaf->at);
    leaf->next_in_chain = *first;
    *first = leaf;
}

static void unchain(const mai_remote_page *leaf)
{
    mai_remote_page **link = chain_of((uintptr_t)leaf->at);
    while (*link != leaf)
        link = &(*link)->next_in_chain;
    *link = leaf->next_in_chain;
}

static void end(mai_remote_page *leaf)
{
    unchain(leaf);
    *leaf->led_to_by = leaf->next;
    if (leaf->next)
        leaf->next->led_to_by = leaf->led_to_by;
    leaf->line->remote.bytes -= (uint32_t)leaf->bytes;
    mai_check_mapping(mai_map_prot_none(leaf->at, leaf->bytes), "unmap");
    mai_list_remove(&leaf->age);
    leaf_count--;
    mai_uncharge(MAI_FOR_REMOTE_PAGES, leaf->bytes);
    mai_meta_free(leaf);
}

/* A clean one ends at once. The line of a dirty one must be the caller's. */
static void retire(batch *it, mai_remote_page *leaf)
{
    if (!leaf->dirty) {
        end(leaf);
        return;
    }
    mai_list_remove(&leaf->age);
    add_to(it, leaf, true);
}

static void save_unlocks(batch *it)
{
    if (it->count == 0)
        return;
    mai_cache_unlock();
    for (size_t i = 0; i < it->count; i++) {
        mai_remote_copies_block(it->leaves[i]->at, it->leaves[i]->bytes);
        mai_check_mapping(mai_write_protect(it->leaves[i]->at, it->leaves[i]->bytes), "protect");
    }
    mai_cache_lock();
    mai_exclusive_transfer_unlocks(it->transfers, it->count);
    for (; it->count > 0; it->count--) {
        mai_remote_page saved = *it->leaves[it->count - 1];
        end(it->leaves[it->count - 1]);
        mai_remote_copies_unblock(saved.at, saved.bytes);
    }
    it->bytes = 0;
}

static bool are_too_many(void)
{
    size_t most = mai_less(mai_cache.most_regions, mai_cache.region_count) / MAPPINGS_EACH;
    /* Unlike the page cache they cannot give way, so they leave some of the share as slack. */
    size_t room = mai_less(mai_budget_window_share(), mai_line_size() + mai_line_size() / 2);
    bool too_large = mai_charged(MAI_FOR_REMOTE_PAGES) + leaf_count * KERNEL_BYTES_EACH > room;
    return (too_large && mai_charged(MAI_FOR_REMOTE_PAGES) > LEAST_BYTES) ||
           leaf_count > mai_max(most, LEAST_LEAVES);
}

/* Takes the oldest in turn, and retires it if it is in the range and can be. */
static void retire_oldest(batch *it, mai_range range)
{
    mai_remote_page *leaf = MAI_CONTAINER(oldest_first.next, mai_remote_page, age);
    mai_list_remove(&leaf->age);
    mai_list_append(&oldest_first, &leaf->age);
    mai_range own = {(uintptr_t)leaf->at, (uintptr_t)leaf->at + leaf->bytes};
    if (mai_ranges_overlap(range, own) &&
        (!leaf->dirty || mai_exclusive_add(&it->loan, leaf->line)))
        retire(it, leaf);
}

/* Once one has to be saved, so are the next, since that takes hardly longer. */
static void shed_unlocks(mai_range range, bool all)
{
    for (size_t tries = leaf_count; tries > 0 && (all || are_too_many());) {
        batch *it = open_batch();
        for (size_t taken = 0; taken < BATCH && tries > 0; taken++, tries--) {
            if (mai_list_empty(&oldest_first))
                tries = 1;
            else if (all || it->count > 0 || are_too_many())
                retire_oldest(it, range);
            else
                break;
        }
        save_unlocks(it);
        close_batch(it);
    }
}

void mai_remote_pages_trim_unlocks(void)
{
    mai_assert_locked();
    shed_unlocks((mai_range){0, UINTPTR_MAX}, false);
}

void mai_remote_pages_evict_range_unlocks(mai_range range)
{
    mai_assert_locked();
    shed_unlocks(range, true);
}

void mai_remote_pages_evict_line_unlocks(mai_line *line)
{
    mai_assert_locked();
    while (line->remote.pages) {
        batch *it = open_batch();
        for (mai_remote_page *leaf = line->remote.pages, *next; leaf && it->count < BATCH;
             leaf = next) {
            next = leaf->next;
            retire(it, leaf);
        }
        save_unlocks(it);
        close_batch(it);
    }
}

static void place(mai_remote_page *leaf, char *pages)
{
    mai_check_mapping(mai_put_frame(leaf->at, leaf->bytes, pages), "page");
    leaf->next = leaf->line->remote.pages;
    leaf->led_to_by = &leaf->line->remote.pages;
    if (leaf->next)
        leaf->next->led_to_by = &leaf->next;
    leaf->line->remote.pages = leaf;
    leaf->line->remote.bytes += (uint32_t)leaf->bytes;
    chain(leaf);
    mai_list_append(&oldest_first, &leaf->age);
    leaf_count++;
    mai_charge(MAI_FOR_REMOTE_PAGES, leaf->bytes);
    mai_traffic.remote_pages++;
}

static void fetch_unlocks(batch *it)
{
    if (it->count == 0)
        return;
    char *pages = mai_map_pages(it->bytes);
    mai_check_mapping(pages ? 0 : -ENOMEM, "page");
    for (size_t i = 0, used = 0; i < it->count; used += it->leaves[i++]->bytes)
        it->transfers[i].memory = pages + used;
    mai_exclusive_transfer_unlocks(it->transfers, it->count);
    mai_check_mapping(mai_write_protect(pages, it->bytes), "protect");
    for (size_t i = 0; i < it->count; i++)
        place(it->leaves[i], it->transfers[i].memory);
}

static bool is_missing(const batch *it, uintptr_t page)
{
    for (size_t i = 0; i < it->count; i++) {
        if (page - (uintptr_t)it->leaves[i]->at < it->leaves[i]->bytes)
            return false;
    }
    return !leaf_at(page);
}

/* Adds the missing pages at the start of a range to the batch, and returns where the rest starts.
 */
static uintptr_t choose(batch *it, mai_range range)
{
    mai_region *region = mai_map_find(range.low);
    if (!region || range.low < (uintptr_t)region->base)
        return range.high;
    mai_line *line = mai_line_in(region, range.low);
    uintptr_t line_end = (uintptr_t)mai_line_address(line) + mai_line_bytes(line);
    if (!line->prot_none || !mai_exclusive_add(&it->loan, line)) {
        it->busy = line->patching.exclusive ? line : NULL;
        return it->busy ? range.low : line_end;
    }
    uintptr_t most = mai_min(mai_min(range.high, line_end), mai_round_up(range.low + 1, BLOCK));
    uintptr_t to = range.low;
    while (to < most && is_missing(it, to))
        to += mai_page_bytes();
    mai_remote_page *leaf = to > range.low ? mai_meta_new(1, sizeof *leaf) : NULL;
    if (!leaf)
        return range.low + mai_page_bytes();
    *leaf = (mai_remote_page){.line = line, .at = (char *)range.low, .bytes = to - range.low};
    add_to(it, leaf, false);
    return to;
}

void mai_remote_pages_fetch_unlocks(const mai_range *ranges, size_t count)
{
    mai_assert_locked();
    uintptr_t from = 0;
    for (const mai_range *range = ranges; range < ranges + count;) {
        batch *it = open_batch();
        while (range < ranges + count && !it->busy && it->count < BATCH &&
               it->loan.count < MAI_MAX_EXCLUSIVE && it->bytes < mai_line_size() / 2) {
            from = mai_max(from, range->low);
            from = from < range->high ? choose(it, (mai_range){from, range->high}) : from;
            if (from >= range->high) {
                range++;
                from = 0;
            }
        }
        /* It waits only with no loan of its own, and while the line is sure to exist. */
        if (it->busy && it->loan.count == 0)
            mai_line_wait_unlocks(it->busy);
        fetch_unlocks(it);
        close_batch(it);
        mai_remote_pages_trim_unlocks();
    }
}

bool mai_remote_pages_fault_unlocks(mai_line *line, uintptr_t address)
{
    mai_assert_locked();
    mai_remote_page *leaf = leaf_at(address);
    if (leaf && !leaf->dirty) {
        mai_check_mapping(mai_unprotect(leaf->at, leaf->bytes), "unprotect");
        leaf->dirty = true;
        return true;
    }
    if (leaf || !mai_line_is_far(line))
        return false;
    uintptr_t page = address & -mai_page_bytes();
    mai_page_requests++;
    mai_remote_pages_fetch_unlocks(&(mai_range){page, page + mai_page_bytes()}, 1);
    return true;
}

bool mai_remote_pages_merge(mai_line *line, char *frame)
{
    mai_assert_locked();
    bool changed = false;
    for (mai_remote_page *leaf; (leaf = line->remote.pages) != NULL; end(leaf)) {
        if (!leaf->dirty)
            continue;
        mai_check_mapping(mai_write_protect(leaf->at, leaf->bytes), "protect");
        memcpy(frame + (leaf->at - mai_line_address(line)), leaf->at, leaf->bytes);
        changed = true;
    }
    return changed;
}

void mai_remote_pages_discard(mai_line *line)
{
    mai_assert_locked();
    while (line->remote.pages)
        end(line->remote.pages);
}

int mai_remote_pages_relocate(mai_line *heir, char *from)
{
    mai_assert_locked();
    int error = 0;
    for (mai_remote_page *leaf = heir->remote.pages; error == 0 && leaf; leaf = leaf->next) {
        char *to = mai_line_address(heir) + (leaf->at - from);
        error = mai_put_frame(to, leaf->bytes, leaf->at);
        unchain(leaf);
        leaf->line = heir;
        leaf->led_to_by = leaf == heir->remote.pages ? &heir->remote.pages : leaf->led_to_by;
        leaf->at = to;
        chain(leaf);
    }
    return error;
}
