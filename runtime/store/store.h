/*
 * A store is where cold lines live. It hands out slots of one line each, and moves lines between
 * them and memory asynchronously.
 *
 * The mover thread alone calls submit, reap and wait. Anyone may call wake. The functions that
 * change which slots exist are called under the cache lock. Those that return int return -errno.
 */
#ifndef MAI_STORE_STORE_H
#define MAI_STORE_STORE_H

#include "os/base.h"
#include "os/list.h"

/* The most transfers that may be in flight. */
#define MAI_STORE_DEPTH 256

typedef uint32_t mai_slot;
#define MAI_NO_SLOT UINT32_MAX

typedef struct mai_transfer {
    char *memory; /* page-aligned, like `bytes` */
    size_t bytes;
    mai_slot slot;
    size_t skip; /* bytes of the slot, before those that are transferred */
    bool write;
    bool more; /* another is submitted right after it, and it may wait for that */
    int error; /* once reaped: 0, or an errno value */

    /* The store's own. */
    uint64_t offset;
    size_t done;
    mai_link link;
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
    int (*reserve)(size_t bytes, bool firm, mai_slot *first);
    void (*release)(mai_slot first, size_t count);
    /* Makes a part of some slots read as zeros again, through mappings too. */
    int (*clear)(mai_slot first, size_t offset, size_t bytes);

    void (*submit)(mai_transfer *transfer);
    /* A finished transfer, or NULL. */
    mai_transfer *(*reap)(void);
    /* Sleeps until a transfer may have finished, wake is called or the time is up. */
    void (*wait)(uint64_t nanoseconds);
    void (*wake)(void);

    /* Maps consecutive slots, shared and writable, over whatever is at `at`. */
    int (*map)(void *at, size_t bytes, mai_slot first);
    /* Lets go of the memory that the kernel uses to cache slots, first saving it if told to. */
    void (*uncache)(mai_slot first, size_t bytes, bool flush);

    /*
     * After a fork several processes have the store, and none may change it: from share until
     * unshare, with nothing in flight, no slot is reserved or written. Unless the others have gone
     * by then, move_house and carry give this process a store of its own with the same slots.
     */
    void (*share)(bool child);
    int (*move_house)(void);
    int (*carry)(mai_slot first, size_t bytes, bool firm, bool contents);
    int (*unshare)(void);
} mai_store;

extern const mai_store mai_file_store;

#endif
