// Rewrite: the batched version of a loop, as a function of its own:
//
//     for (;;) {
//       for each inspector: if (__mai_batch_stage(batch, n)) run it
//       if (!__mai_batch_stage(batch, last)) return Resume;
//       run the executor, returning from any exit of the loop
//     }
#ifndef MAI_PASS_BATCH_OUTLINE_H
#define MAI_PASS_BATCH_OUTLINE_H

#include "Batch/Planner.h"

namespace mai {

struct Outline {
  /// Takes the batch, a place for the results, and then the inputs. Returns the
  /// number of the exit that was taken, or one more than the last to resume.
  llvm::Function *Body = nullptr;
  llvm::SmallVector<llvm::Value *> Inputs;
  llvm::SmallVector<llvm::Loop::Edge> Exits;
  /// The constant array of mai_party.
  llvm::Constant *Parties = nullptr;

  /// The results for an exit are the values of its phis; those for resuming,
  /// of the header's.
  static llvm::StructType *resultsAt(const llvm::BasicBlock &Block);
};

/// The loop must be in LCSSA form. It stays as it is.
Outline outline(const BatchPlan &Plan);

/// An empty function with the attribute \p Key. It is compiled for the same
/// processor as \p Host, and computes in the same way.
llvm::Function *addHelper(llvm::Function &Host, llvm::FunctionType *Type,
                          llvm::StringRef Key);

/// Whether \p F is a Body; whether it is a mai_apply.
bool isBatchedVersion(const llvm::Function &F);
bool isApply(const llvm::Function &F);

} // namespace mai

#endif
