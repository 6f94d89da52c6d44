// Rewrite: a copy of a loop as one stage of its batched version.
#ifndef MAI_PASS_BATCH_STAGE_H
#define MAI_PASS_BATCH_STAGE_H

#include "Batch/Planner.h"

#include "llvm/Transforms/Utils/ValueMapper.h"

namespace mai {

class Stage {
public:
  /// Copies the loop after \p Entry, a block without a terminator. \p Inputs
  /// has what the loop uses from outside, and for each phi of its header the
  /// value to start with.
  Stage(const BatchPlan &Plan, llvm::Value *Batch, llvm::BasicBlock *Entry,
        const llvm::DenseMap<llvm::Value *, llvm::Value *> &Inputs);

  /// Where it goes once it has done its iterations. That has no terminator.
  llvm::BasicBlock *done() const { return Done; }

  llvm::Value *copyOf(llvm::Value *Original) const;

  /// Call it for every exit, before either of the two below.
  void redirect(llvm::Loop::Edge Exit, llvm::BasicBlock *To);

  void makeInspector(unsigned Number);
  void makeExecutor();

private:
  llvm::Instruction *copyOf(llvm::Instruction *Original) const {
    return llvm::cast<llvm::Instruction>(
        copyOf(static_cast<llvm::Value *>(Original)));
  }

  void addCounter(const llvm::DenseMap<llvm::Value *, llvm::Value *> &Inputs);
  void bypassBranches(const Slice &Kept);
  void copyVariables(const Slice &Kept);
  void ask(const Party &Lane, const Tap &T);
  void substitute(const Party &Lane, const Tap &T, bool Guarded);
  void defer(const Party &Lane, const Tap &T);
  void finish();

  const BatchPlan &Plan;
  const llvm::Loop &L;
  llvm::Value *Batch;
  llvm::BasicBlock *Entry, *Done;
  llvm::ValueToValueMapTy Copies;
  llvm::SmallVector<llvm::Instruction *> Unwanted;
};

} // namespace mai

#endif
