/*
 * The state machine of a line, with its pins and flags.
 *
 * States and flags change under the cache lock. Reading them, pinning and waiting take no lock, so
 * that they work in signal handlers.
 */
#ifndef MAI_CACHE_CORE_LINE_H
#define MAI_CACHE_CORE_LINE_H

#include "cache/core/range.h"

/* Sets the first state of a line that nobody can reach yet. */
void mai_line_init(mai_line *line, mai_region *region, mai_line_state state);

mai_line_state mai_line_state_in(uint32_t word);
mai_line_state mai_line_state_of(const mai_line *line);

static inline bool mai_line_absent(const mai_line *line)
{
    return mai_line_state_of(line) == MAI_LINE_ABSENT;
}

static inline bool mai_line_cold(const mai_line *line)
{
    return mai_line_state_of(line) == MAI_LINE_COLD;
}

static inline bool mai_line_resident(const mai_line *line)
{
    return mai_line_state_of(line) == MAI_LINE_RESIDENT;
}

static inline bool mai_line_moving(mai_line_state state)
{
    return state >= MAI_LINE_LOADING;
}

/* Changes the state and wakes its waiters. Returns false if a pin forbids starting a move. */
bool mai_line_enter(mai_line *line, mai_line_state state);

/* Releases the cache lock until the line may have left its state. It may also be gone by then. */
void mai_line_wait_unlocks(mai_line *line);

/* Sleeps, for a while at most, if the line is wanted and cannot be used until it is loaded. */
void mai_line_await_load(mai_line *line);

/* Waits for any move to end. Returns false if the line is frozen. */
bool mai_line_await_rest(mai_line *line);

/*
 * A pinned line stays as it is, resident or cold, and is never protected, so the kernel can use it.
 * Pinning returns false if the line is moving, frozen or user-only.
 */
bool mai_line_pin(mai_line *line);
void mai_line_unpin(mai_line *line);
unsigned mai_line_pins(const mai_line *line);

static inline bool mai_line_pinned(const mai_line *line)
{
    return mai_line_pins(line) > 0;
}

/* Drops every pin but the one that stands for its long-term pins. For the child of a fork. */
void mai_line_forget_pins(mai_line *line);

/*
 * A frozen line keeps its state but is write-protected, because the other side of a fork uses it
 * too; see io/freeze.h. Freezing returns false if the line is pinned.
 */
bool mai_line_freeze(mai_line *line);
void mai_line_thaw(mai_line *line);
bool mai_line_frozen(const mai_line *line);

/*
 * A user-only line is one on which a system call may fail, because only faults in user code are
 * served. It is cold and has no window, or the uffd pager is tracking writes to it. A line becomes
 * user-only only while it moves, or before anyone can reach it.
 */
bool mai_line_user_only(const mai_line *line);
void mai_line_set_user_only(mai_line *line, bool user_only);

/* A window is a cold line at whose addresses the store's file is mapped. */
static inline bool mai_line_is_window(const mai_line *line)
{
    return mai_line_cold(line) && !mai_line_user_only(line);
}

/* Records that a protection which the runtime had put on the line is gone. */
void mai_line_note_move(mai_line *line);

/*
 * For a fault on a line that is now at rest: whether a move can have caused it. If not, the fault
 * is the program's own. `context` tells nested faults apart.
 */
bool mai_line_explains_fault(mai_line *line, const void *context);

#endif
