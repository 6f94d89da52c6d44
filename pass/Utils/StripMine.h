// Rewrite: runs an innermost loop in strips, with a call between them.
#ifndef MAI_PASS_UTILS_STRIPMINE_H
#define MAI_PASS_UTILS_STRIPMINE_H

#include "llvm/Analysis/LoopInfo.h"
#include "llvm/IR/IRBuilder.h"
#include "llvm/Transforms/Utils/ScalarEvolutionExpander.h"
#include "llvm/Transforms/Utils/ValueMapper.h"

namespace mai {

/// An integer or a pointer after \p Done steps.
llvm::Value *advance(llvm::IRBuilder<> &B, llvm::Value *Initial,
                     llvm::Value *Step, llvm::Value *Done);

/// Turns `for (i = 0; i < trips; i++) body` into
///
///     for (done = 0;; done = limit) {
///       limit = min(*stop, trips);
///       for (i = done; i < limit; i++) body
///       if (*stop == MAI_NEVER) break;
///       report(limit);                    // updates *stop
///       if (limit == trips) break;
///     }
///
/// The loop keeps its own counter, so that the vectorizer finds the same costs.
class StripMiner {
public:
  /// Takes what it needs from the analyses, which apply() does not update.
  StripMiner(llvm::Loop &L, llvm::Value *Trips, llvm::Value *Stop,
             llvm::ScalarEvolution &SE, llvm::SCEVExpander &Expander);

  /// Works on a copy of the loop instead.
  void redirect(const llvm::ValueToValueMapTy &Copies);

  /// \p Report emits the call, given the number of iterations done.
  void apply(llvm::function_ref<void(llvm::IRBuilder<> &, llvm::Value *Done)>
                 Report) const;

private:
  /// Two values that are equal in the last iteration of a strip.
  std::pair<llvm::Value *, llvm::Value *> exitTest(llvm::BasicBlock *Strip,
                                                   llvm::Value *Length) const;
  llvm::Value *startOfStrip(llvm::PHINode &Phi, llvm::Value *Initial,
                            llvm::PHINode *Done) const;

  llvm::BasicBlock *Header, *Latch;
  llvm::Value *Trips, *Stop;
  llvm::DenseMap<llvm::PHINode *, llvm::Value *> InductionSteps;
  /// The induction that the latch tests, before or after its step; or null.
  llvm::PHINode *Counter = nullptr;
  bool TestsNext = false;
};

} // namespace mai

#endif
