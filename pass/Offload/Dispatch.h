// Rewrite: offers a loop's errand to the runtime, and has the loop go on where
// that has stopped.
#ifndef MAI_PASS_OFFLOAD_DISPATCH_H
#define MAI_PASS_OFFLOAD_DISPATCH_H

#include "Offload/Legality.h"

#include "llvm/Analysis/DomTreeUpdater.h"
#include "llvm/Transforms/Utils/ValueMapper.h"

namespace mai {

/// Puts before `for (i = 0; i <= count; i++) body`
///
///     done = 0;
///     if (count >= __mai_min_errand_trips)
///       done = __mai_errand(&errand, state, strands, count);
///
/// and, in a step of its own, makes that `for (i = done; ...)`. Until then all
/// that scalar evolution knows of the loop stays true.
class Offer {
public:
  /// Keeps the dominators and \p LI up to date.
  Offer(const Errand &Plan, llvm::ScalarEvolution &SE,
        llvm::SCEVExpander &Expander, llvm::DomTreeUpdater &Updater,
        llvm::LoopInfo &LI);

  /// The number of iterations that the runtime has run.
  llvm::Value *done() const { return Done; }

  /// Computes what the loop resumes with. Call it once nothing more will be
  /// expanded, which may give the loop another counter.
  void prepareToResume(llvm::ScalarEvolution &SE);

  /// Makes the loop resume; or its ColdCopy, if there are \p Copies.
  void resume(const llvm::ValueToValueMapTy *Copies) const;

private:
  llvm::Value *call(const Errand &Plan, llvm::Value *State, llvm::Value *Count,
                    llvm::IRBuilder<> &B, llvm::SCEVExpander &Expander) const;

  llvm::Loop &L;
  llvm::BranchInst *Gate;
  llvm::BasicBlock *Entry = nullptr;
  llvm::PHINode *Done;
  llvm::MapVector<llvm::PHINode *, llvm::Value *> Steps, Starts;
};

} // namespace mai

#endif
