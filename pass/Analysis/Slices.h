// Computes backward slices of a loop. A slice is the set of instructions that
// some values depend on, through data dependences and control dependences. An
// inspector is a copy of a loop that keeps only the slice of some addresses.
#ifndef MAI_PASS_ANALYSIS_SLICES_H
#define MAI_PASS_ANALYSIS_SLICES_H

#include "llvm/ADT/SetVector.h"
#include "llvm/Analysis/LoopInfo.h"
#include "llvm/Analysis/PostDominators.h"

namespace mai {

/// A slice always contains the loop's exit branches, so that it runs for as
/// many iterations as the loop does.
class Slice {
public:
  Slice(const llvm::Loop &L, const llvm::PostDominatorTree &PDT);

  /// Adds the instructions that compute \p Values, and those that decide
  /// whether \p Block is reached.
  void add(llvm::ArrayRef<llvm::Value *> Values, const llvm::BasicBlock *Block);

  bool contains(const llvm::Instruction *I) const { return Live.contains(I); }
  llvm::ArrayRef<const llvm::Instruction *> instructions() const {
    return Live.getArrayRef();
  }

  /// Returns the immediate post-dominator of \p Block, or null. If the branch
  /// that ends \p Block is not in the slice, a copy may jump straight there.
  llvm::BasicBlock *bypassOf(const llvm::BasicBlock *Block) const;

  /// If \p Load reads an invariant address, returns the stores of \p L to that
  /// address. A slice that contains the load contains these stores too.
  static llvm::SmallVector<const llvm::StoreInst *>
  storesFor(const llvm::LoadInst &Load, const llvm::Loop &L);

private:
  void insert(const llvm::Value *V);
  bool dependsOnBranch(const llvm::BasicBlock &Block) const;

  const llvm::Loop *L;
  const llvm::PostDominatorTree *PDT;
  llvm::SetVector<const llvm::Instruction *> Live;
  /// The blocks that the slice must reach exactly when the loop does.
  llvm::SmallPtrSet<const llvm::BasicBlock *, 8> Reached;
};

} // namespace mai

#endif
