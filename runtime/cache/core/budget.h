/*
 * The budget: how much of the limit is left for frames. Everything here needs the cache lock.
 *
 *     limit = other processes + unmanaged memory + compressed tier + margin
 *             + window share + capacity + soft memory
 *
 * The window share is page cache, or leaves, for unannounced accesses to cold lines. It grows while
 * they fault, and shrinks while streams do the work.
 */
#ifndef MAI_CACHE_CORE_BUDGET_H
#define MAI_CACHE_CORE_BUDGET_H

#include "os/base.h"

typedef struct mai_budget_state {
    size_t total;                       /* capacity and window share together */
    size_t share;                       /* above its minimum */
    size_t footprint;                   /* of all regions */
    size_t charged;                     /* frames: resident, loading or spare */
    size_t reserved;                    /* promised to streams */
    size_t led;                         /* held by the predictor's leads */
    size_t favoured;                    /* of hinted hot sets */
    size_t stashed;                     /* of the frames that batches have */
    size_t kept;                        /* of the lines that tables keep */
    size_t least_windows, most_windows; /* the bounds that tables put on `share` */
    size_t unmapped; /* of windows, since they were last trimmed: still in the page cache */
    size_t leaves;
    size_t banded;   /* the least window share that bands need */
    size_t anchored; /* must be resident, even if that is over the budget */
    size_t most;     /* the frames that there are mappings for */
    size_t lent;     /* to soft memory, and so not in `total`; see market.h */
    size_t idle;     /* what soft memory could have, with that */
    size_t grant;    /* the coordinator's, which takes the place of a fair share; or SIZE_MAX */
    uint64_t measurements;
    bool satisfied;  /* the grant is all that was asked for */
    bool by_target;  /* it is MAI_TARGET_RSS that binds, and not the limit */
    uint64_t faults; /* major faults since tiering began */
} mai_budget_state;

extern mai_budget_state mai_budget;

size_t mai_budget_capacity(void);
size_t mai_budget_window_share(void);

/* The `total` at which everything would fit. */
size_t mai_budget_demand(void);
/* The memory that frames and leaves take now. */
size_t mai_budget_touched(void);

/* MAI_TARGET_RSS if it is in force, or else MAI_UNLIMITED. */
size_t mai_budget_target(void);

/* How much stays resident once room has been needed, or MAI_UNLIMITED for all that can. */
size_t mai_budget_low_mark(void);

/* Whether it is up to us, and not the kernel, to keep the windows within their share. */
bool mai_budget_is_soft(void);

typedef enum {
    MAI_OUTLOOK_FITS,
    MAI_OUTLOOK_WATCH, /* fits, but others or unmanaged memory could soon change that */
    MAI_OUTLOOK_SHORT,
} mai_outlook;

/* Claims `bytes` more for regions, and says how things would stand with all of them resident. */
mai_outlook mai_budget_outlook(size_t bytes);

/* The anonymous memory that is in use outside frames, or a little more. */
size_t mai_budget_unmanaged_in_use(void);

/* Tells our peers if the footprint has fallen well below what was claimed. */
void mai_budget_unclaim(void);

/* Whether `bytes` more could be touched at once without the kernel running out. */
bool mai_budget_can_touch(size_t bytes);

/*
 * Notes that `bytes` were allocated outside regions, and says whether memory may since have grown
 * by more than the last measurement allows for. This alone needs no lock.
 */
bool mai_budget_note_unmanaged(size_t bytes);
void mai_budget_measure(void);

/* Called when tiering starts, and when it goes on after a fork. */
void mai_budget_restart(void);

/*
 * While tiering: measures, and adapts the window share to the `loads` since the last call. Returns
 * whether the windows have outgrown a soft share.
 */
bool mai_budget_update(size_t loads);

/* Shrinks the window share, as far as it can be, until `bytes` more of frames fit beside it. */
void mai_budget_prefer_frames(size_t bytes);
/* Shrinks it by `bytes`. */
void mai_budget_shrink_windows(size_t bytes);

/* What anchors and batches leave to the sections. */
size_t mai_budget_divisible(void);

/* How much can still be promised to holders while leaving enough for the rest. */
size_t mai_budget_reservable(void);
bool mai_budget_reserve(size_t bytes);

/* How much all streams together may hold ahead of their needs. */
size_t mai_budget_lookahead(void);

/* How much the compressed tier may take. */
size_t mai_budget_for_packing(void);
/* Allows for what it has taken or given back since the last measurement. */
void mai_budget_follow_packing(void);

#endif
