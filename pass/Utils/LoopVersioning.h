// Gives an innermost loop a second version, which is rarely run.
//
// The original loop stays as it is, and so loses no speed. The copy is not
// vectorized or unrolled, which keeps it compact, and it is the copy that gets
// instrumented. There are three uses:
//
// - The loop over one row of a nest is usually short, and strip-mining it would
//   slow every row. The copy is strip-mined instead, and runs the rows that are
//   too long for the nest to announce.
// - A loop whose trip count is only an estimate cannot be strip-mined. The copy
//   counts its iterations.
// - A loop with cursors tests them in each iteration of the copy.
#ifndef MAI_PASS_UTILS_LOOPVERSIONING_H
#define MAI_PASS_UTILS_LOOPVERSIONING_H

#include "llvm/Analysis/LoopInfo.h"
#include "llvm/Transforms/Utils/ValueMapper.h"

namespace mai {

/// Returns loop metadata that turns off vectorization, unrolling and similar
/// transformations.
llvm::MDNode *noTransformsLoopID(llvm::LLVMContext &Context);

class VersionedLoop {
public:
  /// Copies \p L, and makes its preheader enter the copy when \p Condition
  /// holds. This updates no analysis.
  VersionedLoop(const llvm::Loop &L, llvm::Value *Condition);

  /// Maps the blocks and instructions of the loop to their copies.
  const llvm::ValueToValueMapTy &copies() const { return Copies; }

  /// Makes the code after the loop use the results of whichever version ran.
  /// Call it once no more uses of those results will be added to the function.
  void mergeResults();

private:
  llvm::SmallVector<llvm::BasicBlock *> Originals;
  llvm::ValueToValueMapTy Copies;
};

} // namespace mai

#endif
