// Emits the rarely taken branches that guard calls of the runtime. They keep
// those calls off the path that runs while the data fits in memory.
#ifndef MAI_PASS_UTILS_UNLIKELYBRANCH_H
#define MAI_PASS_UTILS_UNLIKELYBRANCH_H

#include "include/mai_abi.h"

#include "llvm/IR/IRBuilder.h"
#include "llvm/IR/MDBuilder.h"
#include "llvm/Transforms/Utils/BasicBlockUtils.h"

namespace mai {

/// Inserts `if (unlikely(Condition)) {}` before \p Before, and returns the
/// terminator of the new block. Updates the analyses that it is given.
inline llvm::Instruction *
insertUnlikelyIf(llvm::Value *Condition, llvm::BasicBlock::iterator Before,
                 llvm::DomTreeUpdater *Updater = nullptr,
                 llvm::LoopInfo *LI = nullptr) {
  return llvm::SplitBlockAndInsertIfThen(
      Condition, Before, /*Unreachable=*/false,
      llvm::MDBuilder(Condition->getContext()).createUnlikelyBranchWeights(),
      Updater, LI);
}

/// Emits the test of whether a loop should call the runtime, which is whether
/// \p Trips is at least \p Minimum. If \p Trips is null, it tests whether any
/// trip count could be, which is false while all data fits in memory.
inline llvm::Value *meetsMinimum(llvm::IRBuilder<> &B, llvm::Value *Trips,
                                 llvm::Value *Minimum) {
  return Trips ? B.CreateICmpUGE(Trips, Minimum)
               : B.CreateICmpNE(Minimum, B.getInt64(MAI_NEVER));
}

} // namespace mai

#endif
