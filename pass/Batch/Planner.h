// Decides which of a loop's scattered accesses can be batched, in which role,
// and in which stage.
#ifndef MAI_PASS_BATCH_PLANNER_H
#define MAI_PASS_BATCH_PLANNER_H

#include "Batch/BatchPlan.h"

namespace mai {

/// Plans the batching of \p Scattered. If none of them can be batched, the plan
/// has no bucketed groups, and its Obstacle says why.
BatchPlan planBatches(const llvm::Loop &L, const MemoryOps &Memory,
                      llvm::ArrayRef<const MemoryOp *> Scattered,
                      const llvm::PostDominatorTree &PDT);

} // namespace mai

#endif
