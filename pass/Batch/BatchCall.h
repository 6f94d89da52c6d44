// Rewrite: the one call by which a loop's function runs its batched version:
//
//     batch = __mai_batch_open(...);
//     if (!batch) return -1;
//     outcome = body(batch, results, inputs...);
//     __mai_batch_close(batch);
//     return outcome;
//
// The runtime keeps the loop's pointers only for the length of this call. So
// they do not escape, and the function's loops are vectorized as they would be.
#ifndef MAI_PASS_BATCH_BATCHCALL_H
#define MAI_PASS_BATCH_BATCHCALL_H

#include "Batch/Outline.h"

#include "llvm/IR/IRBuilder.h"

namespace mai {

/// The arguments of __mai_batch_open that are known only at run time.
struct BatchOffer {
  llvm::SmallVector<llvm::Value *> Reaches; ///< The words of each mai_reach.
  llvm::Value *Trips, *InnerTrips;
};

/// Returns the outcome of the body, or -1 if it has not run.
llvm::Value *callBatched(llvm::IRBuilder<> &B, const BatchPlan &Plan,
                         const Outline &Batched, const BatchOffer &Offer,
                         llvm::Value *Results);

} // namespace mai

#endif
