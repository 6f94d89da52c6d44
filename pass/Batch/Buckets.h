// Rewrite: the code by which an access finds its record in a mai_batch.
#ifndef MAI_PASS_BATCH_BUCKETS_H
#define MAI_PASS_BATCH_BUCKETS_H

#include "Batch/Planner.h"

#include "llvm/IR/IRBuilder.h"

namespace mai {

/// Two ways, each a block that ends in the instruction given.
struct Fork {
  llvm::Instruction *WithRecord, *Direct;
  llvm::Value *Record;
  llvm::Value *Address; ///< Of the tap's lowest byte, as an integer.
};

/// Takes the next record for \p T, whose pointer is \p Pointer, just before \p
/// Before.
Fork takeRecord(llvm::Instruction *Before, llvm::Value *Batch,
                const BatchPlan &Plan, const Party &Lane, const Tap &T,
                llvm::Value *Pointer);

/// Tells the runtime of a direct access that may be in a lane, if \p P can be.
void guard(llvm::Instruction *Before, llvm::Value *Batch, const BatchPlan &Plan,
           const Party &P, llvm::Value *Address, llvm::Value *Bytes);

} // namespace mai

#endif
