/*
 * A store is where cold lines live. It hands out slots of one line each, and moves lines between
 * them and memory asynchronously.
 *
 * The mover thread alone calls submit and reap, and waits on the doorbell between. The functions
 * that change which slots exist are called under the cache lock. Those that return int return
 * -errno.
 */
#ifndef MAI_STORE_STORE_H
#define MAI_STORE_STORE_H

#include "os/base.h"
#include "os/list.h"

/* The most transfers that may be in flight. */
#define MAI_STORE_DEPTH 256

typedef uint32_t mai_slot;
#define MAI_NO_SLOT UINT32_MAX

/* Elements that are transferred in place of a range; see mai_far_has. Offsets are from `skip`. */
typedef struct mai_selection {
    uint32_t width; /* 0 if there is no selection */
    /* Either they are so far apart in the store, and side by side in memory... */
    uint32_t stride;
    /*
     * ...or these are their offsets. Each is then in memory at its offset plus
     * `moves[offset >> MAI_MOVES_SHIFT]`.
     */
    const uint32_t *list;
    const int32_t *moves;
} mai_selection;

#define MAI_MOVES_SHIFT 12

typedef struct mai_transfer {
    char *memory; /* page-aligned, like `bytes` and `skip`, unless there is a selection */
    size_t bytes;
    size_t skip; /* bytes of the slot, before those that are transferred */
    mai_selection selection;
    struct mai_compression *compression; /* of the line's region, if that may be compressed */
    mai_slot slot;
    bool write;
    bool part; /* it is not the whole of a line */
    bool more; /* another is submitted right after it, and it may wait for that */

    /* Once it is reaped. */
    bool no_io; /* nothing left this process, or came into it */
    int error;  /* 0, or an errno value */

    /* The store's own. */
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
    size_t bytes; /* of the present ones, used or not */
} mai_store_usage;

typedef struct mai_store {
    int (*open)(size_t slot_bytes);
    /* Where the store is and how it is reached, for messages. */
    const char *(*describe)(void);
    mai_store_usage (*usage)(void);
    size_t (*free_bytes)(void);
    /* Whether it is on servers that others share, and that small requests would swamp. */
    bool (*is_remote)(void);
    /* Reports a failure to write back what was written through a mapping. */
    int (*check)(void);

    /* Takes consecutive slots that read as zeros; with `firm`, room for `bytes` is guaranteed. */
    int (*reserve)(size_t bytes, bool preallocate, mai_slot *first);
    void (*release)(mai_slot first, size_t count);
    /* Makes a part of a slot read as zeros again, through mappings too. The mover needs no lock. */
    int (*clear)(mai_slot slot, size_t offset, size_t bytes, bool preallocate);

    void (*submit)(mai_transfer *transfer);
    /* A finished transfer, or NULL. */
    mai_transfer *(*reap)(void);

    /* Maps consecutive slots, shared and writable, over whatever is at `at`. NULL if it cannot. */
    int (*map)(void *at, size_t bytes, mai_slot first);
    /* Lets go of the memory that the kernel uses to cache slots, first saving it if told to. */
    void (*uncache)(mai_slot first, size_t bytes, bool flush);

    /*
     * After a fork several processes have the store, and none may change it: from share until
     * unshare, with nothing in flight, no slot is reserved or written. Unless the others have gone
     * by then, move_house and carry give this process a store of its own with the same slots.
     */
    void (*share)(bool child);
    int (*make_private)(void);
    int (*copy_slots)(mai_slot first, size_t bytes, bool preallocate, bool contents);
    int (*unshare)(void);
} mai_store;

extern const mai_store mai_file_store, mai_far_store;

/* Carries out one transfer, when no other is in flight. Returns -errno. */
int mai_store_transfer(const mai_store *store, mai_transfer *transfer);

/* Checks the settings of the stores, and ends the process if they are wrong. */
void mai_stores_check(void);

/* Loads the libraries that the stores need, unless that is done. No lock may be held. */
void mai_stores_load(void);

/* The store that the settings ask for, with the compressed tier in front if they want that. */
const mai_store *mai_store_chosen(void);

#endif
