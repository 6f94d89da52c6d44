// Emits the code that lets the runtime offload a loop, which the ABI calls an
// errand. The runtime runs as many of the first iterations as it chooses, and
// the original loop runs the rest.
#ifndef MAI_PASS_OFFLOAD_DISPATCH_H
#define MAI_PASS_OFFLOAD_DISPATCH_H

#include "Offload/OffloadPlan.h"

#include "llvm/Analysis/DomTreeUpdater.h"
#include "llvm/IR/IRBuilder.h"
#include "llvm/Transforms/Utils/ScalarEvolutionExpander.h"
#include "llvm/Transforms/Utils/ValueMapper.h"

namespace mai {

/// Before the loop `for (i = 0; i <= count; i++) body`, the constructor inserts
///
///     done = 0;
///     if (count >= __mai_min_errand_trips)
///       done = __mai_errand(&descriptor, state, operands, count);
///
/// Later, resume() changes the loop to `for (i = done; ...)`. The two steps are
/// separate so that, in between, everything that scalar evolution knows about
/// the loop stays true.
class OffloadDispatch {
public:
  /// Inserts the call, and keeps the dominator tree and \p LI up to date.
  OffloadDispatch(const OffloadPlan &Plan, llvm::ScalarEvolution &SE,
                  llvm::SCEVExpander &Expander, llvm::DomTreeUpdater &Updater,
                  llvm::LoopInfo &LI);

  /// Returns the number of iterations that the runtime has run.
  llvm::Value *done() const { return Done; }

  /// Computes the values with which the loop's phis resume. Call it only after
  /// all SCEV expansion is done, because an expansion may add a counter to the
  /// loop.
  void prepareToResume(llvm::ScalarEvolution &SE);

  /// Makes the loop start from those values. If the loop has been versioned,
  /// pass its \p Copies, and the copy is changed instead.
  void resume(const llvm::ValueToValueMapTy *Copies) const;

private:
  llvm::Value *call(const OffloadPlan &Plan, llvm::Value *State,
                    llvm::Value *Count, llvm::IRBuilder<> &B,
                    llvm::SCEVExpander &Expander) const;

  llvm::Loop &L;
  /// The branch that decides whether the runtime is called.
  llvm::BranchInst *Guard;
  llvm::BasicBlock *Entry = nullptr;
  llvm::PHINode *Done;
  /// The step of each induction, and the value with which each phi resumes.
  llvm::MapVector<llvm::PHINode *, llvm::Value *> Steps, Starts;
};

} // namespace mai

#endif
