// Copies a loop, and turns the copy into one stage of the batched version:
// either an inspector or the executor.
#ifndef MAI_PASS_BATCH_STAGE_H
#define MAI_PASS_BATCH_STAGE_H

#include "Batch/BatchPlan.h"

#include "llvm/Transforms/Utils/ValueMapper.h"

namespace mai {

class Stage {
public:
  /// Copies the loop, and makes \p Entry, which must have no terminator, branch
  /// to the copy. \p Inputs maps each value that the loop uses from outside to
  /// its replacement, and each phi of the header to its initial value.
  Stage(const BatchPlan &Plan, llvm::Value *Batch, llvm::BasicBlock *Entry,
        const llvm::DenseMap<llvm::Value *, llvm::Value *> &Inputs);

  /// Returns the block that the stage reaches when it has run all the
  /// iterations of the batch. The caller must give it a terminator.
  llvm::BasicBlock *done() const { return Done; }

  /// Returns this stage's copy of \p Original, or \p Original if it has none.
  llvm::Value *copyOf(llvm::Value *Original) const;

  /// Makes the copy of \p Exit lead to \p To. Call it for every exit before
  /// calling makeInspector or makeExecutor.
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
  void record(const AccessGroup &Group, const RecordSite &Site);
  void substitute(const AccessGroup &Group, const RecordSite &Site,
                  bool NeedsCheck);
  void defer(const AccessGroup &Group, const RecordSite &Site);
  void finish();

  const BatchPlan &Plan;
  const llvm::Loop &L;
  llvm::Value *Batch;
  llvm::BasicBlock *Entry, *Done;
  llvm::ValueToValueMapTy Copies;
  /// The instructions that finish() deletes.
  llvm::SmallVector<llvm::Instruction *> ToErase;
};

} // namespace mai

#endif
