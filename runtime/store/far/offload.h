/* Running a kernel on the server that has its data. Any thread may call these. */
#ifndef MAI_STORE_FAR_OFFLOAD_H
#define MAI_STORE_FAR_OFFLOAD_H

#include "include/mai_abi.h"
#include "store/store.h"

/* Where a strand's first element is. All the elements of a run lie in that unit. */
typedef struct mai_far_operand {
    mai_slot slot;
    size_t skip;
    int64_t stride;
} mai_far_operand;

typedef struct mai_offload {
    const mai_errand *loop;
    uint64_t module; /* its hash */
    uint64_t *state;
    mai_far_operand operands[MAI_MAX_STRANDS];
    uint64_t count;

    uint64_t done;
    bool loaded; /* the module had to be sent first */
} mai_offload;

/* Whether any server would run it. */
bool mai_offload_is_offered(const mai_errand *loop);

/* Whether one of those has all the strands. */
bool mai_offload_is_possible(const mai_offload *run);

/*
 * The caller keeps the lines from moving. Returns false if nothing was done, so that the caller may
 * do it itself. If the server had begun to write and then failed, it ends the process.
 */
bool mai_offload_run(mai_offload *run);

#endif
