/*
 * The budget: how much of the memory limit is left for the cache, and who has been given it.
 *
 *     limit = other processes + unmanaged memory + compressed tier + margin + soft memory + total
 *     total = capacity + window share
 *
 * The capacity is for frames. The window share is for the page cache, or the remote pages, that
 * serve unannounced accesses to cold lines. It grows while those fault, and shrinks while streams
 * and readahead do the work.
 *
 * Only this module writes the budget. Its functions need the cache lock unless they say otherwise.
 */
#ifndef MAI_CACHE_CORE_BUDGET_H
#define MAI_CACHE_CORE_BUDGET_H

#include "cache/core/shares.h"

#define MAI_NO_GRANT SIZE_MAX

/* What bytes are charged for. The accounts overlap: a line that a stream holds has a frame too. */
typedef enum {
    MAI_FOR_REGIONS,      /* the size of all regions, resident or not: the footprint */
    MAI_FOR_FRAMES,       /* all frames: resident, loading, spare or a batch's */
    MAI_FOR_STREAMS,      /* reserved for the lines that streams hold */
    MAI_FOR_READAHEAD,    /* the lines that readahead holds */
    MAI_FOR_ADMITTED,     /* the lines that random sections keep resident */
    MAI_FOR_HINTED_HOT,   /* the lines of hinted hot sets */
    MAI_FOR_BATCHES,      /* the frames that batches have as buffers */
    MAI_FOR_LONG_PINS,    /* lines that must be resident, even if that is over the budget */
    MAI_FOR_COLUMNS,      /* the part of the window share that column prefetch needs */
    MAI_FOR_REMOTE_PAGES, /* the part of the window share that remote pages take */
    MAI_BUDGET_ACCOUNTS,
} mai_budget_account;

typedef struct mai_budget_state {
    size_t total;
    size_t charged[MAI_BUDGET_ACCOUNTS];
    size_t lent;           /* to soft memory, and so not in `total` */
    size_t idle;           /* what soft memory could have, with what is lent */
    size_t grant;          /* from the coordinator, in place of a fair share; or MAI_NO_GRANT */
    bool by_target;        /* it is MAI_TARGET_RSS that binds, and not the limit */
    uint64_t measurements; /* of the process's memory, so far */
    uint64_t faults;       /* major faults since tiering began */
} mai_budget_state;

extern const mai_budget_state *const mai_budget;

/* These three need no lock, but without it the answer may be out of date. */
static inline size_t mai_budget_total(void)
{
    return __atomic_load_n(&mai_budget->total, __ATOMIC_RELAXED);
}

static inline size_t mai_budget_share(mai_share share)
{
    return mai_share_of(share, mai_budget_total());
}

static inline size_t mai_charged(mai_budget_account account)
{
    return __atomic_load_n(&mai_budget->charged[account], __ATOMIC_RELAXED);
}

/* Charging always succeeds. The caller has checked its share, or has no choice. */
void mai_charge(mai_budget_account account, size_t bytes);
void mai_uncharge(mai_budget_account account, size_t bytes);

/* Charges a stream's reservation, or returns false if that is more than is reservable. */
bool mai_budget_reserve(size_t bytes);
size_t mai_budget_reservable(void);

/* How much all streams together may hold ahead of their needs. */
size_t mai_budget_lookahead(void);

/* What long-term pins and batches leave of the total. */
size_t mai_budget_divisible(void);

size_t mai_budget_capacity(void);
size_t mai_budget_window_share(void);

/* The total at which everything would fit. */
size_t mai_budget_demand(void);
/* As much of that as the total allows. */
size_t mai_budget_in_use(void);
/* The memory that frames and remote pages take now, leaving out what has never been touched. */
size_t mai_budget_touched(void);

/* MAI_TARGET_RSS if it is in force, or else MAI_UNLIMITED. It needs no lock. */
size_t mai_budget_target(void);

/* How much stays resident once room has been needed, or MAI_UNLIMITED for all that can. */
size_t mai_budget_low_mark(void);

/* Whether it is up to us, and not the kernel, to keep the windows within their share. */
bool mai_budget_is_soft(void);

/* Sets the least and the most window share, beyond its minimum, that random sections call for. */
void mai_budget_bound_windows(size_t least, size_t most);
/* Grows the window share to `bytes` beyond its minimum, unless it is larger. */
void mai_budget_widen_windows(size_t bytes);
/* Shrinks it by `bytes`. */
void mai_budget_shrink_windows(size_t bytes);
/* Shrinks it, as far as it can be, until `bytes` more of frames fit beside it. */
void mai_budget_prefer_frames(size_t bytes);
/* Counts pages that have been unmapped from a window, and are still in the page cache. */
void mai_budget_note_unmapped(size_t bytes);

/* How much the compressed tier may take. */
size_t mai_budget_for_compression(void);
/* Allows for what that tier has taken or given back since the last measurement. */
void mai_budget_follow_compression(void);

/* These take effect at the next measurement. A grant is `complete` if it is all that was asked. */
void mai_budget_set_lent(size_t bytes);
void mai_budget_set_grant(size_t bytes, bool complete);

typedef enum {
    MAI_OUTLOOK_FITS,
    MAI_OUTLOOK_WATCH, /* it fits, but other processes or unmanaged memory could soon change that */
    MAI_OUTLOOK_SHORT,
} mai_outlook;

/*
 * Says how things would stand with `bytes` more of regions, all resident. The other processes under
 * the same limit are told that this one wants so much.
 */
mai_outlook mai_budget_outlook(size_t bytes);

/* Tells those processes if the footprint has fallen well below what they were told. */
void mai_budget_note_free(void);

/*
 * Notes that `bytes` were allocated outside regions, and says whether memory may since have grown
 * by more than the last measurement allows for. It needs no lock.
 */
bool mai_budget_note_unmanaged(size_t bytes);

/* The anonymous memory that is in use outside frames, or a little more. */
size_t mai_budget_unmanaged_in_use(void);

/* Whether `bytes` more could be touched at once without the kernel running out of memory. */
bool mai_budget_can_touch(size_t bytes);

/* Measures the process and its neighbours now, and sets the total. */
void mai_budget_measure(void);

/* Called when tiering starts, and when it goes on after a fork. */
void mai_budget_restart(void);

/*
 * For each tick: measures if that is due, and adapts the window share to the faults and the `loads`
 * since the last call. Returns whether the windows have outgrown a share that we must enforce.
 */
bool mai_budget_update(size_t loads);

#endif
