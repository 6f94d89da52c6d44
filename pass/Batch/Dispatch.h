// Emits the code before a loop that lets the runtime choose the batched
// version. When that version returns, control goes either to one of the loop's
// own exits, or into the original loop, which runs the remaining iterations.
#ifndef MAI_PASS_BATCH_DISPATCH_H
#define MAI_PASS_BATCH_DISPATCH_H

#include "Analysis/AssumedInvariants.h"
#include "Batch/Outline.h"

#include "llvm/IR/PassManager.h"

namespace mai {

/// Estimates of the trip counts of the loop and of the inner loop that makes
/// the scattered accesses. Either may be null.
struct Workload {
  const llvm::SCEV *Trips, *InnerTrips;
};

/// Emits the value that \p Base, the base of an Extent, has before \p L. If the
/// loop loads \p Base, it is read in a way that cannot fault.
llvm::Value *valueBeforeLoop(llvm::Value *Base, const llvm::Loop &L,
                             llvm::IRBuilder<> &B);

/// Inserts the call of \p Batched. This leaves the analyses in \p FAM out of
/// date.
void dispatch(const BatchPlan &Plan, const Outline &Batched, Workload Work,
              const AssumedInvariants &Assumed,
              llvm::FunctionAnalysisManager &FAM);

} // namespace mai

#endif
