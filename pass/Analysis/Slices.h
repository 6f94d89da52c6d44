// Analysis: the part of a loop that some of its values depend on, through data
// and through branches.
#ifndef MAI_PASS_ANALYSIS_SLICES_H
#define MAI_PASS_ANALYSIS_SLICES_H

#include "llvm/ADT/SetVector.h"
#include "llvm/Analysis/LoopInfo.h"
#include "llvm/Analysis/PostDominators.h"

namespace mai {

/// It always has the loop's exits, so that it runs as many iterations.
class Slice {
public:
  Slice(const llvm::Loop &L, const llvm::PostDominatorTree &PDT);

  /// Adds the computation of \p Values, and whether \p Block is reached.
  void add(llvm::ArrayRef<llvm::Value *> Values, const llvm::BasicBlock *Block);

  bool contains(const llvm::Instruction *I) const { return Live.contains(I); }
  llvm::ArrayRef<const llvm::Instruction *> instructions() const {
    return Live.getArrayRef();
  }

  /// Where a branch that is not in the slice may jump instead.
  llvm::BasicBlock *bypassOf(const llvm::BasicBlock *Block) const;

  /// The stores of the loop to the invariant address that \p Load reads. A
  /// slice has them if it has the load.
  static llvm::SmallVector<const llvm::StoreInst *>
  storesFor(const llvm::LoadInst &Load, const llvm::Loop &L);

private:
  void insert(const llvm::Value *V);
  bool matters(const llvm::BasicBlock &Block) const;

  const llvm::Loop *L;
  const llvm::PostDominatorTree *PDT;
  llvm::SetVector<const llvm::Instruction *> Live;
  llvm::SmallPtrSet<const llvm::BasicBlock *, 8> Reached;
};

} // namespace mai

#endif
