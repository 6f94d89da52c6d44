/*
 * Runs the kernel of an offloadable loop on the server that has its data. Any thread may call these
 * functions. mai_abi.h calls an offloadable loop an errand, and a strided operand a strand.
 */
#ifndef MAI_STORE_FAR_OFFLOAD_H
#define MAI_STORE_FAR_OFFLOAD_H

#include "include/mai_abi.h"
#include "store/store.h"

/* The position of an operand's first element. All the elements of one run lie in that unit. */
typedef struct mai_far_operand {
    mai_slot slot;
    size_t skip;
    int64_t stride;
} mai_far_operand;

typedef struct mai_offload {
    const mai_errand *loop;
    uint64_t module; /* the hash of the loop's module */
    uint64_t *state;
    mai_far_operand operands[MAI_MAX_STRANDS];
    uint64_t count;

    /* The results: how many iterations were run, and whether the module was sent. */
    uint64_t done;
    bool loaded; /* the server did not have the module yet */
} mai_offload;

/* Returns whether any server is willing to run the loop. */
bool mai_offload_is_offered(const mai_errand *loop);

/* Returns whether one of those servers has all the operands. */
bool mai_offload_is_possible(const mai_offload *run);

/*
 * Runs the loop on a server. The caller must keep the lines from moving. Returns false if nothing
 * was done, in which case the caller may run the loop itself. Ends the process if the server failed
 * after it had begun to write.
 */
bool mai_offload_run(mai_offload *run);

#endif
