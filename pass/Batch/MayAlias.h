// Finds the pairs of accesses that the pass cannot prove disjoint, and whose
// overlap would make batching wrong. The runtime checks those pairs instead.
#ifndef MAI_PASS_BATCH_MAYALIAS_H
#define MAI_PASS_BATCH_MAYALIAS_H

#include "Batch/BatchPlan.h"

namespace mai {

/// Whether \p Write may change what \p Read sees, so that an inspector which
/// runs ahead would read a different value. A store to a variable of which the
/// inspector keeps a private copy does not count.
bool mayClobber(const MemoryOp &Write, const MemoryOp &Read,
                const llvm::Loop &L, const MemoryOps &Memory);

/// Completes a plan that already has its bucketed groups and inspectors. It
/// adds groups for the direct accesses that need checking, and fills in
/// MayAlias and MustNotChange. Returns false if that makes too many groups.
bool findMayAliasSets(BatchPlan &Plan, const MemoryOps &Memory);

} // namespace mai

#endif
