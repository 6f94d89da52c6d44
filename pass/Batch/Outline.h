// Builds the batched version of a loop, as a function of its own:
//
//     for (;;) {
//       for each inspector n:
//         if (__mai_batch_stage(batch, n)) run the inspector;
//       if (!__mai_batch_stage(batch, last)) return to the original loop;
//       run the executor, and return if it takes an exit of the loop;
//     }
#ifndef MAI_PASS_BATCH_OUTLINE_H
#define MAI_PASS_BATCH_OUTLINE_H

#include "Batch/BatchPlan.h"

namespace mai {

struct Outline {
  /// The batched version. Its parameters are the mai_batch, the address at
  /// which to store the results, and then Inputs. It returns the index in Exits
  /// of the exit that was taken, or the size of Exits if the original loop must
  /// resume.
  llvm::Function *Body = nullptr;
  /// The values that the loop uses from outside.
  llvm::SmallVector<llvm::Value *> Inputs;
  llvm::SmallVector<llvm::Loop::Edge> Exits;
  /// The constant array that describes the access groups to the runtime.
  llvm::Constant *Groups = nullptr;

  /// Returns the type of the results for continuing at \p Block, which has one
  /// field for each of its phis. \p Block is an exit block, or the loop's
  /// header if the original loop resumes.
  static llvm::StructType *resultsAt(const llvm::BasicBlock &Block);
};

/// Builds the batched version. The loop must be in LCSSA form, and is not
/// changed.
Outline outline(const BatchPlan &Plan);

} // namespace mai

#endif
