#include "cache/core/paging.h"

#include "cache/core/kernel_reads.h"
#include "cache/core/section.h"
#include "cache/core/slots.h"
#include "cache/core/state.h"
#include "os/log.h"
#include "os/remote_copy.h"
#include "os/sys.h"
#include "pager/barrier.h"
#include "pager/mapped.h"
#include "pager/prot_none.h"
#include "pager/uffd.h"
#include "store/compressed.h"

#include <string.h>

#define LOOP_ADVICE_TIME (10 * MAI_MILLISECOND)

size_t mai_uffd_fallbacks;

static bool by_uffd;
static bool giving_up; /* the uffd pager may still have lines, so remote copies must wait */

static void do_without_uffd(int error)
{
    if (mai_settings.pager == MAI_UFFD_REQUIRED)
        mai_fatal("MAI_UFFD_PAGER is required, but userfaultfd cannot be used: %s; the kernel, "
                  "or the container's seccomp profile, must allow it, or set MAI_UFFD_PAGER=auto",
                  strerror(-error));
    mai_narrate("userfaultfd cannot be used: %s; going on without it", strerror(-error));
    mai_uffd_fallbacks++;
    by_uffd = false;
}

void mai_paging_choose(void)
{
    mai_uffd_abilities abilities;
    by_uffd = mai_settings.pager != MAI_UFFD_OFF;
    int error = by_uffd ? mai_uffd_probe(&abilities) : 0;
    if (error != 0)
        do_without_uffd(error);
}

static void start_uffd(void)
{
    int error = by_uffd ? mai_uffd_pager.start(mai_cache.store) : 0;
    if (error != 0)
        do_without_uffd(error);
    mai_remote_copies_start();
    if (mai_cache.prot_none)
        mai_load_requests_accept();
    else if (by_uffd)
        mai_remote_copies_block_all(true);
}

void mai_paging_start(void)
{
    mai_assert_locked();
    mai_barrier_start();
    mai_mapped_pager.start(mai_cache.store);
    start_uffd();
}

void mai_paging_restart(void)
{
    mai_assert_locked();
    mai_uffd_leave();
    giving_up = false;
    start_uffd();
}

bool mai_paging_by_uffd(void)
{
    return by_uffd;
}

mai_advice mai_line_advice(const mai_line *line)
{
    if (line->hint.kind == MAI_HINTED_SEQUENTIAL || line->hint.kind == MAI_HINTED_SCATTERED)
        return MAI_ADVICE_SEQUENTIAL;
    return line->hint.kind == MAI_HINTED_SPARSE ? MAI_ADVICE_RANDOM : line->region->paging.advice;
}

const mai_pager *mai_pager_of(const mai_line *line)
{
    if (!mai_line_user_only(line))
        return &mai_mapped_pager;
    return line->prot_none ? &mai_prot_none_pager : &mai_uffd_pager;
}

void mai_set_pager(mai_line *line, const mai_pager *pager)
{
    mai_assert_locked();
    line->prot_none = pager == &mai_prot_none_pager;
    mai_line_set_user_only(line, pager != &mai_mapped_pager);
}

/* Admission judges a random section by the pages in its windows, or its remote pages. */
static bool suits_uffd(const mai_line *line)
{
    return by_uffd && !mai_cache.frozen && mai_line_advice(line) == MAI_ADVICE_SEQUENTIAL &&
           !mai_section_is_random(line->region->section) && !line->remote.pages;
}

bool mai_line_is_random(const mai_line *line)
{
    const mai_region *region = line->region;
    bool being_sampled = region->paging.advice != region->paging.settled_advice &&
                         line->hint.kind != MAI_HINTED_SPARSE;
    return mai_section_is_random(region->section) ||
           (mai_line_advice(line) == MAI_ADVICE_RANDOM && !being_sampled);
}

/*
 * Beside a compressed tier, what is written through a window would go to the disk, and windows
 * between PROT_NONE lines would each cost mappings.
 */
static bool suits_window(const mai_line *line)
{
    return !mai_cache.windowless && (!mai_cache.prot_none || mai_line_is_random(line));
}

const mai_pager *mai_best_pager(const mai_line *line)
{
    mai_assert_locked();
    if (line->region->pool)
        return &mai_prot_none_pager;
    if (suits_uffd(line))
        return &mai_uffd_pager;
    return suits_window(line) && !mai_compressed_has(line->slot) ? &mai_mapped_pager
                                                                 : &mai_prot_none_pager;
}

static mai_span span_of(mai_line *first, size_t bytes)
{
    return mai_lines_under(first->region, (uintptr_t)mai_line_address(first), bytes);
}

static int attach_run(mai_line *first, size_t bytes, const mai_pager *pager)
{
    int error = pager->attach(mai_line_address(first), bytes, first->slot, mai_line_advice(first));
    mai_span span = span_of(first, bytes);
    for (mai_line *line = span.from; error == 0 && line < span.to; line++) {
        mai_line_note_move(line);
        mai_set_pager(line, pager);
    }
    return error;
}

int mai_attach(mai_span span)
{
    mai_assert_locked();
    /* New windows are about to be written, and predict/scanner.c says why that needs this. */
    mai_window_read_ahead(true);
    return attach_run(span.from, mai_span_bytes(span), mai_best_pager(span.from));
}

static bool is_cold_and_user_only(const mai_line *line)
{
    mai_line_state state = mai_line_state_of(line);
    return (state == MAI_LINE_COLD || state == MAI_LINE_WANTED) && mai_line_user_only(line);
}

static void change_pager(mai_line *first, size_t bytes, const mai_pager *pager)
{
    mai_check_mapping(attach_run(first, bytes, pager), "map");
    mai_uffd_wake(mai_line_address(first), bytes);
}

static void make_window(mai_line *first, size_t bytes)
{
    change_pager(first, bytes, &mai_mapped_pager);
}

static void make_prot_none(mai_line *first, size_t bytes)
{
    change_pager(first, bytes, &mai_prot_none_pager);
}

static bool is_changing_pager(const mai_line *line)
{
    return mai_line_state_of(line) == MAI_LINE_PATCHING && line->patching.count == 0;
}

static void give_run_to_uffd(mai_line *first, size_t bytes)
{
    mai_check_mapping(attach_run(first, bytes, &mai_uffd_pager), "unmap");
    mai_cache.store->uncache(first->slot, bytes, false);
    mai_span span = span_of(first, bytes);
    for (mai_line *line = span.from; line < span.to; line++)
        mai_line_enter(line, MAI_LINE_COLD);
}

/* Gives the windows that suit it to the uffd pager. Pinned lines stay windows. */
static void give_windows_to_uffd(mai_span span)
{
    if (!by_uffd || !mai_kernel_reads_block())
        return;
    for (mai_line *line = span.from; line < span.to; line++) {
        if (mai_line_is_window(line) && suits_uffd(line))
            mai_line_enter(line, MAI_LINE_PATCHING);
    }
    mai_each_run(span, is_changing_pager, give_run_to_uffd);
    mai_kernel_reads_unblock();
}

static bool needs_window(const mai_line *line)
{
    return is_cold_and_user_only(line) && suits_window(line) && !suits_uffd(line);
}

static bool needs_prot_none(const mai_line *line)
{
    return is_cold_and_user_only(line) && !line->prot_none &&
           mai_best_pager(line) == &mai_prot_none_pager;
}

static void move_misplaced(mai_span span)
{
    mai_each_run(span, needs_window, make_window);
    if (mai_cache.prot_none)
        mai_each_run(span, needs_prot_none, make_prot_none);
}

static void advise_run(mai_line *first, size_t bytes)
{
    mai_window_advise(mai_line_address(first), bytes, mai_line_advice(first));
}

void mai_repage(mai_span span)
{
    mai_assert_locked();
    give_windows_to_uffd(span);
    mai_each_run(span, mai_line_is_window, advise_run);
    move_misplaced(span);
}

void mai_set_kernel_readahead(bool wanted)
{
    mai_assert_locked();
    /* mai_attach may have switched it on since, for its own windows alone. */
    static bool applied_to_all = true;
    bool changed = mai_window_read_ahead(wanted) || wanted != applied_to_all;
    applied_to_all = wanted;
    if (changed) {
        mai_each_region (region)
            mai_repage(mai_region_span(region));
    }
}

void mai_set_small_reads(bool wanted)
{
    mai_assert_locked();
    mai_window_read_small(wanted);
    mai_each_region (region)
        mai_repage(mai_region_span(region));
}

void mai_set_advice(mai_region *region, mai_advice advice, mai_advice settled)
{
    mai_assert_locked();
    bool changed = region->paging.advice != advice ||
                   (mai_cache.prot_none && region->paging.settled_advice != settled);
    region->paging.advice = advice;
    region->paging.settled_advice = settled;
    if (changed)
        mai_repage(mai_region_span(region));
}

void mai_advise(mai_region *region, mai_advice advice)
{
    mai_assert_locked();
    if (advice == MAI_ADVICE_SEQUENTIAL)
        region->paging.random_until = 0;
    mai_set_advice(region, advice, advice);
}

void mai_begin_random_loop(mai_region *region)
{
    mai_assert_locked();
    if (region->paging.settled_advice == MAI_ADVICE_SEQUENTIAL)
        region->paging.random_until = mai_now();
    region->paging.random_loops++;
    mai_advise(region, MAI_ADVICE_RANDOM);
}

void mai_end_random_loop(mai_region *region)
{
    mai_assert_locked();
    /* The loop may have freed the region, whose record may be another's by now. */
    if (!region->line || !mai_in_random_loop(region))
        return;
    region->paging.random_loops--;
    if (region->paging.random_until != 0)
        region->paging.random_until = mai_now() + LOOP_ADVICE_TIME;
}

static void end_loop_advice(void)
{
    uint64_t now = mai_now();
    mai_each_region (region) {
        if (region->paging.random_until != 0 && region->paging.random_until < now &&
            !mai_in_random_loop(region))
            mai_advise(region, MAI_ADVICE_SEQUENTIAL);
    }
}

void mai_expose(mai_span span)
{
    mai_assert_locked();
    if (!mai_cache.windowless && !span.from->region->pool)
        mai_each_run(span, is_cold_and_user_only, make_window);
}

bool mai_paging_leave_uffd(void)
{
    mai_assert_locked();
    bool all = true;
    mai_each_region (region) {
        move_misplaced(mai_region_span(region));
        for (size_t i = 0; i < region->count; i++)
            all &= mai_pager_of(&region->line[i]) != &mai_uffd_pager;
    }
    return all;
}

void mai_paging_review(void)
{
    mai_assert_locked();
    end_loop_advice();
    if (by_uffd && !mai_cache.prot_none && mai_remote_copies_waiting()) {
        mai_narrate("another process copies our memory, so cold lines are windows from now on");
        mai_uffd_fallbacks++;
        by_uffd = false;
        giving_up = true;
    }
    if (giving_up && mai_paging_leave_uffd()) {
        mai_remote_copies_block_all(false);
        giving_up = false;
    }
}

static bool has_page_cache(const mai_line *line)
{
    return mai_line_cold(line) && !line->prot_none;
}

static void trim_run(mai_line *first, size_t bytes)
{
    mai_window_trim(mai_line_address(first), bytes, first->slot, false);
}

static void flush_run(mai_line *first, size_t bytes)
{
    mai_window_trim(mai_line_address(first), bytes, first->slot, true);
}

void mai_trim_windows(mai_span span, bool flush)
{
    mai_assert_locked();
    mai_each_run(span, has_page_cache, flush ? flush_run : trim_run);
    for (mai_line *line = span.from; line < span.to; line++)
        line->history.mapped = false;
}
