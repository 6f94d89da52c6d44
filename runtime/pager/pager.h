/*
 * A pager keeps cold lines reachable at their addresses, and swaps frames in and out beneath a
 * running program. Ranges are whole lines. Functions that return int return -errno.
 */
#ifndef MAI_PAGER_PAGER_H
#define MAI_PAGER_PAGER_H

#include "store/store.h"

/* How unannounced accesses to cold lines are expected to come. */
typedef enum {
    MAI_ADVICE_SWEEP,
    MAI_ADVICE_PROBE,
} mai_advice;

typedef struct mai_pager {
    void (*start)(const mai_store *store);

    /* The migration barrier: makes writes fault until the range is thawed or replaced. */
    int (*freeze)(void *at, size_t bytes);
    int (*thaw)(void *at, size_t bytes);

    /* Replaces a line by a frame, atomically. The frame's own address is then gone. */
    int (*move_in)(void *at, size_t bytes, void *frame);
    /*
     * Takes the frame from under a resident line, after which every access faults until the line
     * is attached. Returns NULL where that cannot be done; attaching then frees the frame.
     */
    void *(*move_out)(void *at, size_t bytes);

    /* Makes lines cold, atomically, with the contents of consecutive slots. */
    int (*attach)(void *at, size_t bytes, mai_slot first, mai_advice advice);
    void (*advise)(void *at, size_t bytes, mai_advice advice);

    /*
     * For pages of cold lines: starts to read them; makes them usable without a fault. These
     * change no data, whatever is at the address.
     */
    void (*request)(void *at, size_t bytes);
    void (*populate)(void *at, size_t bytes, bool write);
    /*
     * Gives back the memory that unannounced accesses to cold lines have taken; with `flush`, even
     * if that means waiting for it to be written.
     */
    void (*trim)(void *at, size_t bytes, mai_slot first, bool flush);
} mai_pager;

extern const mai_pager mai_mapped_pager;

#endif
