#include "cache/core/line.h"

#include "cache/core/lock.h"
#include "cache/core/moved_ranges.h"
#include "cache/core/pool_quota.h"
#include "os/sys.h"

/*
 * A line's word has its state in the low bits, then three flags, and then the count of pins. One
 * compare-and-swap can thus start a move only if there is no pin, or add a pin only if there is no
 * move. The word is also the futex on which threads wait for the line.
 */
#define STATE_MASK 7U
#define SLEEPERS 8U
#define FROZEN 16U
#define USER_ONLY 32U
#define ONE_PIN 64U

__attribute__((unused)) static bool may_follow(mai_line_state from, mai_line_state to)
{
    static const unsigned successors[] = {
        [MAI_LINE_ABSENT] = 1 << MAI_LINE_COLD | 1 << MAI_LINE_RESIDENT,
        [MAI_LINE_COLD] = 1 << MAI_LINE_WANTED | 1 << MAI_LINE_PATCHING | 1 << MAI_LINE_ABSENT,
        [MAI_LINE_PATCHING] = 1 << MAI_LINE_COLD,
        [MAI_LINE_WANTED] = 1 << MAI_LINE_LOADING | 1 << MAI_LINE_COLD,
        [MAI_LINE_LOADING] = 1 << MAI_LINE_RESIDENT | 1 << MAI_LINE_COLD,
        [MAI_LINE_RESIDENT] = 1 << MAI_LINE_EVICTING,
        [MAI_LINE_EVICTING] = 1 << MAI_LINE_COLD | 1 << MAI_LINE_RESIDENT,
    };
    return successors[from] & (1U << to);
}

mai_line_state mai_line_state_in(uint32_t word)
{
    return (mai_line_state)(word & STATE_MASK);
}

/* One sequence for all lines, so that a new line is never mistaken for one that was freed. */
void mai_line_note_move(mai_line *line)
{
    static _Atomic uint32_t moves;
    atomic_store(&line->last_move, ++moves);
}

void mai_line_init(mai_line *line, mai_region *region, mai_line_state state)
{
    mai_assert_locked();
    line->region = region;
    atomic_store(&line->word, state);
    mai_line_note_move(line);
}

mai_line_state mai_line_state_of(const mai_line *line)
{
    return mai_line_state_in(atomic_load(&line->word));
}

unsigned mai_line_pins(const mai_line *line)
{
    return atomic_load(&line->word) / ONE_PIN;
}

bool mai_line_enter(mai_line *line, mai_line_state state)
{
    mai_assert_locked();
    uint32_t word = atomic_load(&line->word);
    assert(may_follow(mai_line_state_in(word), state));
    /* Before the state changes: whoever sees the line at rest must see that it has moved. */
    if (mai_line_moving(mai_line_state_in(word)))
        mai_line_note_move(line);
    do {
        if (mai_line_moving(state) && word >= ONE_PIN)
            return false;
    } while (!atomic_compare_exchange_weak(&line->word, &word,
                                           (word & ~(STATE_MASK | SLEEPERS)) | state));
    /* MPI hears of a move at both ends: to end old registrations early, and then any made
     * meanwhile. */
    if (mai_line_moving(state) || mai_line_moving(mai_line_state_in(word)))
        mai_moved_ranges_add(mai_line_range(line));
    if (line->region->pool)
        mai_pool_quota_note(line, mai_line_state_in(word), state);
    if (word & SLEEPERS)
        mai_futex_wake(&line->word);
    return true;
}

void mai_line_wait_unlocks(mai_line *line)
{
    mai_assert_locked();
    uint32_t word = atomic_fetch_or(&line->word, SLEEPERS) | SLEEPERS;
    mai_cache_unlock();
    mai_futex_wait(&line->word, word);
    mai_cache_lock();
}

bool mai_line_frozen(const mai_line *line)
{
    return atomic_load(&line->word) & FROZEN;
}

bool mai_line_freeze(mai_line *line)
{
    mai_assert_locked();
    uint32_t word = atomic_load(&line->word);
    while (word < ONE_PIN && !atomic_compare_exchange_weak(&line->word, &word, word | FROZEN))
        continue;
    return word < ONE_PIN;
}

void mai_line_thaw(mai_line *line)
{
    mai_assert_locked();
    mai_line_note_move(line);
    atomic_fetch_and(&line->word, ~FROZEN);
}

bool mai_line_user_only(const mai_line *line)
{
    return atomic_load(&line->word) & USER_ONLY;
}

void mai_line_set_user_only(mai_line *line, bool user_only)
{
    mai_assert_locked();
    if (user_only)
        atomic_fetch_or(&line->word, USER_ONLY);
    else if (mai_line_user_only(line) &&
             atomic_fetch_and(&line->word, ~(USER_ONLY | SLEEPERS)) & SLEEPERS)
        mai_futex_wake(&line->word);
}

static void sleep_on(mai_line *line, uint32_t word)
{
    if (atomic_compare_exchange_weak(&line->word, &word, word | SLEEPERS))
        mai_futex_wait(&line->word, word | SLEEPERS);
}

void mai_line_await_load(mai_line *line)
{
    uint32_t word = atomic_load(&line->word);
    if (word & USER_ONLY && mai_line_state_in(word) == MAI_LINE_WANTED)
        sleep_on(line, word);
}

bool mai_line_await_rest(mai_line *line)
{
    for (;;) {
        uint32_t word = atomic_load(&line->word);
        if (!mai_line_moving(mai_line_state_in(word)))
            return !(word & FROZEN);
        sleep_on(line, word);
    }
}

bool mai_line_pin(mai_line *line)
{
    uint32_t word = atomic_load(&line->word);
    while (!mai_line_moving(mai_line_state_in(word)) && !(word & (FROZEN | USER_ONLY))) {
        if (atomic_compare_exchange_weak(&line->word, &word, word + ONE_PIN))
            return true;
    }
    return false;
}

void mai_line_unpin(mai_line *line)
{
    uint32_t word = atomic_load(&line->word);
    while (word >= ONE_PIN && !atomic_compare_exchange_weak(&line->word, &word, word - ONE_PIN))
        continue;
}

void mai_line_forget_pins(mai_line *line)
{
    mai_assert_locked();
    atomic_fetch_and(&line->word, ONE_PIN - 1);
    if (line->long_pins > 0)
        atomic_fetch_add(&line->word, ONE_PIN);
}

/*
 * The move may be over before the handler runs. So a fault is the program's own only if it comes
 * again with no move in between.
 */
bool mai_line_explains_fault(mai_line *line, const void *context)
{
    static MAI_THREAD_LOCAL const void *last_context;
    static MAI_THREAD_LOCAL uint32_t last_move;

    uint32_t move = atomic_load(&line->last_move);
    bool repeated = context == last_context && move == last_move;
    last_context = context;
    last_move = move;
    return !repeated;
}
