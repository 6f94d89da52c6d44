// Rewrite: a second copy of an innermost loop, for rare use.
//
// The loop over one row of a nest is usually short, and strip-mining it would
// slow every row. It stays as it is, and a compact, unvectorized copy is
// strip-mined for the rows that are too long for the nest to announce. A loop
// whose trip count is a guess cannot be strip-mined, and its copy counts.
#ifndef MAI_PASS_UTILS_LOOPVERSIONING_H
#define MAI_PASS_UTILS_LOOPVERSIONING_H

#include "llvm/Analysis/LoopInfo.h"
#include "llvm/Transforms/Utils/ValueMapper.h"

namespace mai {

/// Loop metadata that turns off vectorizing, unrolling and the like.
llvm::MDNode *leaveAlone(llvm::LLVMContext &Context);

class ColdCopy {
public:
  /// Copies \p L, and enters the copy when \p Condition holds. Updates no
  /// analysis.
  ColdCopy(const llvm::Loop &L, llvm::Value *Condition);

  const llvm::ValueToValueMapTy &copies() const { return Copies; }

  /// Makes later code use the results of whichever loop ran. Call it once no
  /// more uses will be added to the function.
  void mergeResults();

private:
  llvm::SmallVector<llvm::BasicBlock *> Originals;
  llvm::ValueToValueMapTy Copies;
};

} // namespace mai

#endif
