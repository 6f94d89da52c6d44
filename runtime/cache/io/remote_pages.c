/*
 * A remote page is mapped read-only, so a second fault shows that it is written, and only then does
 * it need a writeback. The pages count against the window share, and are evicted oldest first. A
 * hash table finds them by address, and each line lists its own.
 *
 * A thread has exclusive access to the lines whose pages it transfers, so that none of them is
 * loaded meanwhile. When a line is loaded, its dirty pages are copied over what the store sent.
 */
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

/* A remote page lies within an aligned block of this size. */
#define BLOCK (64 * MAI_KIB)
#define CHAINS 8191
#define GROUP_PAGES MAI_MAX_EXCLUSIVE
/*
 * A remote page costs two mappings. Of those that regions have not taken, a third are left to them.
 */
#define MAPPINGS_EACH 3
#define KERNEL_BYTES_EACH MAI_KIB
/* However little room there is, every thread must be able to finish an instruction. */
#define LEAST_PAGES (4 * GROUP_PAGES)
#define LEAST_BYTES MAI_MIB

typedef struct mai_remote_page {
    mai_link age;
    struct mai_remote_page *next, **previous_next; /* among those of its line */
    struct mai_remote_page *next_in_chain;
    mai_line *line;
    char *at;
    size_t bytes;
    bool dirty;
} mai_remote_page;

/* Pages that are transferred together. This is too large for the stack of a signal handler. */
typedef struct transfer_group {
    mai_exclusive exclusive;
    size_t count, bytes;
    mai_remote_page *pages[GROUP_PAGES];
    mai_transfer transfers[GROUP_PAGES];
    struct transfer_group *next_spare;
    mai_line *busy; /* another thread has this line, so the group can go no further */
    mai_thread_mask mask;
} transfer_group;

static mai_link oldest_first = MAI_LIST_INIT(oldest_first);
static mai_remote_page *chains[CHAINS]; /* by their blocks */
static size_t page_count;
static transfer_group *spares;

static transfer_group *open_group(void)
{
    transfer_group *new = spares ? spares : mai_meta_new(1, sizeof *new);
    if (!new)
        mai_fatal("cannot fetch a page: the runtime is out of memory");
    spares = new->next_spare;
    new->count = new->bytes = 0;
    new->busy = NULL;
    new->mask = mai_cache_keep_mask();
    return new;
}

static void close_group(transfer_group *group)
{
    mai_exclusive_end(&group->exclusive);
    mai_cache_restore_mask(group->mask);
    group->next_spare = spares;
    spares = group;
}

static void add_to(transfer_group *group, mai_remote_page *page, bool write)
{
    group->transfers[group->count] = mai_part_of(page->line, page->at, page->bytes, write);
    group->transfers[group->count].memory = page->at;
    group->pages[group->count++] = page;
    group->bytes += page->bytes;
}

static mai_remote_page **chain_of(uintptr_t address)
{
    return &chains[address / BLOCK % CHAINS];
}

static mai_remote_page *page_at(uintptr_t address)
{
    mai_remote_page *page = *chain_of(address);
    while (page && address - (uintptr_t)page->at >= page->bytes)
        page = page->next_in_chain;
    return page;
}

static void chain(mai_remote_page *page)
{
    mai_remote_page **first = chain_of((uintptr_t)page->at);
    page->next_in_chain = *first;
    *first = page;
}

static void unchain(const mai_remote_page *page)
{
    mai_remote_page **link = chain_of((uintptr_t)page->at);
    while (*link != page)
        link = &(*link)->next_in_chain;
    *link = page->next_in_chain;
}

static void end(mai_remote_page *page)
{
    unchain(page);
    *page->previous_next = page->next;
    if (page->next)
        page->next->previous_next = page->previous_next;
    page->line->remote.bytes -= (uint32_t)page->bytes;
    mai_check_mapping(mai_map_prot_none(page->at, page->bytes), "unmap");
    mai_list_remove(&page->age);
    page_count--;
    mai_uncharge(MAI_FOR_REMOTE_PAGES, page->bytes);
    mai_meta_free(page);
}

/* A clean page ends at once. For a dirty one, the caller must have its line to itself. */
static void evict(transfer_group *group, mai_remote_page *page)
{
    if (!page->dirty) {
        end(page);
        return;
    }
    mai_list_remove(&page->age);
    add_to(group, page, true);
}

static void write_back_unlocks(transfer_group *group)
{
    if (group->count == 0)
        return;
    mai_cache_unlock();
    for (size_t i = 0; i < group->count; i++) {
        mai_remote_copies_block(group->pages[i]->at, group->pages[i]->bytes);
        mai_check_mapping(mai_write_protect(group->pages[i]->at, group->pages[i]->bytes),
                          "protect");
    }
    mai_cache_lock();
    mai_exclusive_transfer_unlocks(group->transfers, group->count);
    for (; group->count > 0; group->count--) {
        mai_remote_page written = *group->pages[group->count - 1];
        end(group->pages[group->count - 1]);
        mai_remote_copies_unblock(written.at, written.bytes);
    }
    group->bytes = 0;
}

static bool are_too_many(void)
{
    size_t most = mai_less(mai_cache.most_regions, mai_cache.region_count) / MAPPINGS_EACH;
    /* Unlike the page cache they cannot give way, so they leave some of the share as slack. */
    size_t room = mai_less(mai_budget_window_share(), mai_line_size() + mai_line_size() / 2);
    bool too_large = mai_charged(MAI_FOR_REMOTE_PAGES) + page_count * KERNEL_BYTES_EACH > room;
    return (too_large && mai_charged(MAI_FOR_REMOTE_PAGES) > LEAST_BYTES) ||
           page_count > mai_max(most, LEAST_PAGES);
}

/* Takes the oldest page in turn, and evicts it if it is in the range and its line can be had. */
static void evict_oldest(transfer_group *group, mai_range range)
{
    mai_remote_page *page = MAI_CONTAINER(oldest_first.next, mai_remote_page, age);
    mai_list_remove(&page->age);
    mai_list_append(&oldest_first, &page->age);
    mai_range own = {(uintptr_t)page->at, (uintptr_t)page->at + page->bytes};
    if (mai_ranges_overlap(range, own) &&
        (!page->dirty || mai_exclusive_add(&group->exclusive, page->line)))
        evict(group, page);
}

/* Once one page needs a writeback, the next are evicted too, since that takes hardly longer. */
static void shed_unlocks(mai_range range, bool all)
{
    for (size_t tries = page_count; tries > 0 && (all || are_too_many());) {
        transfer_group *group = open_group();
        for (size_t taken = 0; taken < GROUP_PAGES && tries > 0; taken++, tries--) {
            if (mai_list_empty(&oldest_first))
                tries = 1;
            else if (all || group->count > 0 || are_too_many())
                evict_oldest(group, range);
            else
                break;
        }
        write_back_unlocks(group);
        close_group(group);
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
        transfer_group *group = open_group();
        for (mai_remote_page *page = line->remote.pages, *next; page && group->count < GROUP_PAGES;
             page = next) {
            next = page->next;
            evict(group, page);
        }
        write_back_unlocks(group);
        close_group(group);
    }
}

static void place(mai_remote_page *page, char *memory)
{
    mai_check_mapping(mai_put_frame(page->at, page->bytes, memory), "page");
    page->next = page->line->remote.pages;
    page->previous_next = &page->line->remote.pages;
    if (page->next)
        page->next->previous_next = &page->next;
    page->line->remote.pages = page;
    page->line->remote.bytes += (uint32_t)page->bytes;
    chain(page);
    mai_list_append(&oldest_first, &page->age);
    page_count++;
    mai_charge(MAI_FOR_REMOTE_PAGES, page->bytes);
    mai_traffic.remote_pages++;
}

static void fetch_unlocks(transfer_group *group)
{
    if (group->count == 0)
        return;
    char *memory = mai_map_pages(group->bytes);
    mai_check_mapping(memory ? 0 : -ENOMEM, "page");
    for (size_t i = 0, used = 0; i < group->count; used += group->pages[i++]->bytes)
        group->transfers[i].memory = memory + used;
    mai_exclusive_transfer_unlocks(group->transfers, group->count);
    mai_check_mapping(mai_write_protect(memory, group->bytes), "protect");
    for (size_t i = 0; i < group->count; i++)
        place(group->pages[i], group->transfers[i].memory);
}

static bool is_missing(const transfer_group *group, uintptr_t address)
{
    for (size_t i = 0; i < group->count; i++) {
        if (address - (uintptr_t)group->pages[i]->at < group->pages[i]->bytes)
            return false;
    }
    return !page_at(address);
}

/* Adds the missing pages at the start of a range to the group. Returns where the rest starts. */
static uintptr_t choose(transfer_group *group, mai_range range)
{
    mai_region *region = mai_map_find(range.low);
    if (!region || range.low < (uintptr_t)region->base)
        return range.high;
    mai_line *line = mai_line_in(region, range.low);
    uintptr_t line_end = (uintptr_t)mai_line_address(line) + mai_line_bytes(line);
    if (!line->prot_none || !mai_exclusive_add(&group->exclusive, line)) {
        group->busy = line->patching.exclusive ? line : NULL;
        return group->busy ? range.low : line_end;
    }
    uintptr_t most = mai_min(mai_min(range.high, line_end), mai_round_up(range.low + 1, BLOCK));
    uintptr_t to = range.low;
    while (to < most && is_missing(group, to))
        to += mai_page_bytes();
    mai_remote_page *page = to > range.low ? mai_meta_new(1, sizeof *page) : NULL;
    if (!page)
        return range.low + mai_page_bytes();
    *page = (mai_remote_page){.line = line, .at = (char *)range.low, .bytes = to - range.low};
    add_to(group, page, false);
    return to;
}

void mai_remote_pages_fetch_unlocks(const mai_range *ranges, size_t count)
{
    mai_assert_locked();
    uintptr_t from = 0;
    for (const mai_range *range = ranges; range < ranges + count;) {
        transfer_group *group = open_group();
        while (range < ranges + count && !group->busy && group->count < GROUP_PAGES &&
               group->exclusive.count < MAI_MAX_EXCLUSIVE && group->bytes < mai_line_size() / 2) {
            from = mai_max(from, range->low);
            from = from < range->high ? choose(group, (mai_range){from, range->high}) : from;
            if (from >= range->high) {
                range++;
                from = 0;
            }
        }
        /* To rule out deadlock, it waits only while it has no line itself. The busy line is sure to
         * exist, since the lock has been held since it was found. */
        if (group->busy && group->exclusive.count == 0)
            mai_line_wait_unlocks(group->busy);
        fetch_unlocks(group);
        close_group(group);
        mai_remote_pages_trim_unlocks();
    }
}

bool mai_remote_pages_fault_unlocks(mai_line *line, uintptr_t address)
{
    mai_assert_locked();
    mai_remote_page *page = page_at(address);
    if (page && !page->dirty) {
        mai_check_mapping(mai_unprotect(page->at, page->bytes), "unprotect");
        page->dirty = true;
        return true;
    }
    if (page || !mai_line_is_far(line))
        return false;
    uintptr_t start = address & -mai_page_bytes();
    mai_page_requests++;
    mai_remote_pages_fetch_unlocks(&(mai_range){start, start + mai_page_bytes()}, 1);
    return true;
}

bool mai_remote_pages_merge(mai_line *line, char *frame)
{
    mai_assert_locked();
    bool changed = false;
    for (mai_remote_page *page; (page = line->remote.pages) != NULL; end(page)) {
        if (!page->dirty)
            continue;
        mai_check_mapping(mai_write_protect(page->at, page->bytes), "protect");
        memcpy(frame + (page->at - mai_line_address(line)), page->at, page->bytes);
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
    for (mai_remote_page *page = heir->remote.pages; error == 0 && page; page = page->next) {
        char *to = mai_line_address(heir) + (page->at - from);
        error = mai_put_frame(to, page->bytes, page->at);
        unchain(page);
        page->line = heir;
        page->previous_next =
            page == heir->remote.pages ? &heir->remote.pages : page->previous_next;
        page->at = to;
        chain(page);
    }
    return error;
}
