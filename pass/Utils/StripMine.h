// Strip-mines an innermost loop, so that it can call the runtime between strips
// and needs no call in its body.
#ifndef MAI_PASS_UTILS_STRIPMINE_H
#define MAI_PASS_UTILS_STRIPMINE_H

#include "llvm/Analysis/LoopInfo.h"
#include "llvm/IR/IRBuilder.h"
#include "llvm/Transforms/Utils/ScalarEvolutionExpander.h"
#include "llvm/Transforms/Utils/ValueMapper.h"

namespace mai {

/// Emits `Initial + Step * Done`, where \p Initial is an integer or a pointer.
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
/// The inner loop keeps its own counter, so that the vectorizer computes the
/// same costs for it as for the original.
class StripMiner {
public:
  /// Gathers what apply() needs from the analyses, because apply() does not
  /// keep them up to date. \p Stop is the address of the variable `*stop`
  /// above.
  StripMiner(llvm::Loop &L, llvm::Value *Trips, llvm::Value *Stop,
             llvm::ScalarEvolution &SE, llvm::SCEVExpander &Expander);

  /// Makes apply() transform a copy of the loop instead of the original.
  void redirect(const llvm::ValueToValueMapTy &Copies);

  /// Transforms the loop. \p Report emits the call between two strips, and is
  /// given the number of iterations that are done.
  void apply(llvm::function_ref<void(llvm::IRBuilder<> &, llvm::Value *Done)>
                 Report) const;

private:
  /// Returns two values that become equal in the last iteration of a strip.
  std::pair<llvm::Value *, llvm::Value *> exitTest(llvm::BasicBlock *Strip,
                                                   llvm::Value *Length) const;
  llvm::Value *startOfStrip(llvm::PHINode &Phi, llvm::Value *Initial,
                            llvm::PHINode *Done) const;

  llvm::BasicBlock *Header, *Latch;
  llvm::Value *Trips, *Stop;
  llvm::DenseMap<llvm::PHINode *, llvm::Value *> InductionSteps;
  /// The induction that the latch tests, or null if there is none.
  llvm::PHINode *Counter = nullptr;
  /// Whether the latch tests the counter after its step, and not before.
  bool TestsNext = false;
};

} // namespace mai

#endif
