/*
 * The entry point of offloadable loops. In the names of mai_abi.h, an "errand" is such a loop and a
 * "strand" is one of its strided operands.
 */
#include "cache/offload/offload.h"
#include "check/check.h"
#include "check/offload.h"
#include "os/settings.h"

MAI_EXPORT uint64_t __mai_errand(const mai_errand *loop, uint64_t *state,
                                 const mai_strand *operands, uint64_t count)
{
    if (!mai_works(MAI_WITH_PROOFS))
        return 0;
    mai_invocation invocation = {.loop = loop, .operands = operands, .count = count};
    invocation.state = state;
    invocation.fpenv = mai_fpenv_leave_program();
    if (mai_checking)
        mai_check_offload(&invocation);
    else
        mai_run_offloadable(&invocation);
    mai_fpenv_set(invocation.fpenv);
    return invocation.done;
}
