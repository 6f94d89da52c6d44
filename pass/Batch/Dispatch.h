// Rewrite: offers a loop's batched version to the runtime, before the loop.
// That version leaves by the loop's own exits, or hands back to it in mid-run.
#ifndef MAI_PASS_BATCH_DISPATCH_H
#define MAI_PASS_BATCH_DISPATCH_H

#include "Analysis/AssumedInvariants.h"
#include "Batch/Outline.h"

#include "llvm/IR/PassManager.h"

namespace mai {

/// Guesses, each of which may be null.
struct Workload {
  const llvm::SCEV *Trips, *InnerTrips;
};

/// Leaves the analyses in \p FAM out of date.
void dispatch(const BatchPlan &Plan, const Outline &Batched, Workload Work,
              const Guesser &Guesses, llvm::FunctionAnalysisManager &FAM);

} // namespace mai

#endif
