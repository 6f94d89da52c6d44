// Builds the helper function through which a loop's function runs the batched
// version of the loop:
//
//     batch = __mai_batch_open(...);
//     if (!batch) return -1;
//     outcome = body(batch, results, inputs...);
//     __mai_batch_close(batch);
//     return outcome;
//
// The runtime keeps the loop's pointers only until this helper returns, so its
// parameters can be marked as not captured. The pointers then do not escape
// from the loop's function, whose loops are vectorized as they are without MAI.
#ifndef MAI_PASS_BATCH_BATCHCALL_H
#define MAI_PASS_BATCH_BATCHCALL_H

#include "Batch/Outline.h"

#include "llvm/IR/IRBuilder.h"

namespace mai {

/// The arguments of __mai_batch_open that are known only at run time.
struct BatchArguments {
  /// The four words of each access group's extent, as in a mai_reach.
  llvm::SmallVector<llvm::Value *> Extents;
  llvm::Value *Trips, *InnerTrips;
};

/// Adds the helper and emits a call of it at \p B. The call returns what the
/// batched version does, or -1 if the runtime declined to run that version.
llvm::Value *callBatched(llvm::IRBuilder<> &B, const BatchPlan &Plan,
                         const Outline &Batched, const BatchArguments &ForOpen,
                         llvm::Value *Results);

} // namespace mai

#endif
