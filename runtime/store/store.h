/*
 * The interface of a store, which is where cold lines are kept. A store hands out slots that each
 * hold one line, and copies lines between slots and memory asynchronously. There are two stores,
 * the file store (file.c) and the far store (far/far.h), and a compressed tier (compressed.h) that
 * can stand in front of either.
 *
 * Only the mover thread calls `submit` and `reap`, and it waits on the doorbell in between. The
 * functions that change which slots exist are called with the cache lock held. Those that return
 * int return 0 or -errno.
 */
#ifndef MAI_STORE_STORE_H
#define MAI_STORE_STORE_H

#include "os/base.h"
#include "os/list.h"

/* The most transfers that may be in flight. */
#define MAI_STORE_DEPTH 256

typedef uint32_t mai_slot;
#define MAI_NO_SLOT UINT32_MAX

/*
 * A selection makes a transfer move chosen elements instead of a contiguous range. Only the far
 * store supports it; see mai_far_has. Offsets are counted from the transfer's `skip`.
 */
typedef struct mai_selection {
    uint32_t width; /* bytes in each element, or 0 if there is no selection */
    /* In a strided selection, elements are this far apart in the store and adjacent in memory. */
    uint32_t stride;
    /*
     * In a listed selection, `list` has the offset of each element in the store. The element is in
     * memory at that offset plus `moves[offset >> MAI_MOVES_SHIFT]`.
     */
    const uint32_t *list;
    const int32_t *moves;
} mai_selection;

#define MAI_MOVES_SHIFT 12

/* One read or write of a slot. */
typedef struct mai_transfer {
    char *memory; /* page-aligned, like `bytes` and `skip`, unless there is a selection */
    size_t bytes;
    size_t skip; /* the offset in the slot at which the transfer starts */
    mai_selection selection;
    /* The compression history of the line's region, or NULL if the line must not be compressed. */
    struct mai_compression *compression;
    mai_slot slot;
    bool write;
    bool part; /* it covers less than a whole line */
    bool more; /* another transfer follows at once, so the store may submit both together */

    /* The results, which are valid once the transfer has been reaped. */
    bool no_io; /* it was served without any data leaving or entering this process */
    int error;  /* 0, or an errno value */

    /* The remaining fields are private to the store. */
    uint8_t disk, attempts;
    uint32_t pending;
    mai_slot far_slot;
    uint64_t offset;
    size_t done;
    mai_link link;
    _Atomic uint32_t *countdown;
} mai_transfer;

typedef struct mai_store_usage {
    size_t segments_made;
    size_t bytes; /* the size of the segments that exist now, used or not */
} mai_store_usage;

typedef struct mai_store {
    int (*open)(size_t slot_bytes);
    /* Returns where the store is and how it is reached, for messages. */
    const char *(*describe)(void);
    mai_store_usage (*usage)(void);
    size_t (*free_bytes)(void);
    /* Returns whether the store is on shared servers, which many small requests would overload. */
    bool (*is_remote)(void);
    /* Reports a failure to write back what was written through a mapping. */
    int (*check)(void);

    /*
     * Reserves consecutive slots for `bytes` bytes, which read as zeros. With `preallocate` the
     * space is allocated now, so that a later write cannot run out of it.
     */
    int (*reserve)(size_t bytes, bool preallocate, mai_slot *first);
    void (*release)(mai_slot first, size_t count);
    /*
     * Makes part of a slot read as zeros again, also through mappings of it. The mover may call
     * this without the cache lock.
     */
    int (*clear)(mai_slot slot, size_t offset, size_t bytes, bool preallocate);

    void (*submit)(mai_transfer *transfer);
    /* Returns a finished transfer, or NULL if there is none. */
    mai_transfer *(*reap)(void);

    /*
     * Maps consecutive slots, shared and writable, over whatever is at `at`. This member is NULL in
     * a store that cannot be mapped.
     */
    int (*map)(void *at, size_t bytes, mai_slot first);
    /* Drops the slots from the kernel's page cache. With `flush`, dirty pages are written first. */
    void (*uncache)(mai_slot first, size_t bytes, bool flush);

    /*
     * After a fork several processes use the same store, so none of them may change it. Each calls
     * `share` and later `unshare`, both with no transfer in flight, and in between it reserves and
     * writes no slot. If the other processes are still there by then, it first calls `make_private`
     * and `copy_slots`, which give it a store of its own with the same slot numbers.
     */
    void (*share)(bool child);
    int (*make_private)(void);
    int (*copy_slots)(mai_slot first, size_t bytes, bool preallocate, bool contents);
    int (*unshare)(void);
} mai_store;

extern const mai_store mai_file_store, mai_far_store;

/* Carries out one transfer and waits for it. No other may be in flight. Returns -errno. */
int mai_store_transfer(const mai_store *store, mai_transfer *transfer);

/* Checks the settings of the stores, and ends the process if they are wrong. */
void mai_stores_check(void);

/* Loads the libraries that the stores need, if not yet loaded. The caller must hold no lock. */
void mai_stores_load(void);

/* Returns the store that the settings ask for, behind the compressed tier if that is on. */
const mai_store *mai_store_chosen(void);

#endif
