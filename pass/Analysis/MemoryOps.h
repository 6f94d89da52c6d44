// Analysis: all that a loop reads and writes, for a proof that it can run in
// batches. Unlike an Access, nothing here is a guess.
#ifndef MAI_PASS_ANALYSIS_MEMORYOPS_H
#define MAI_PASS_ANALYSIS_MEMORYOPS_H

#include "Analysis/Aliases.h"

#include "llvm/Analysis/ScalarEvolution.h"
#include "llvm/Analysis/TargetLibraryInfo.h"
#include "llvm/IR/Dominators.h"

namespace mai {

/// The terms of a mai_reach.
struct Extent {
  /// The object: invariant, or loaded from an invariant place. Null if neither.
  llvm::Value *Base = nullptr;
  /// If there is a first address, this is all that the loop can touch.
  const llvm::SCEV *First = nullptr, *Stride = nullptr, *Count = nullptr;
  uint64_t Bytes = 0;

  bool isExact() const { return First != nullptr; }
  bool isKnown() const { return First || Base; }
  bool operator==(const Extent &Other) const {
    return std::tie(Base, First, Stride, Bytes) ==
           std::tie(Other.Base, Other.First, Other.Stride, Other.Bytes);
  }
};

/// A load, a store, a fill, one side of a copy, or a call's write of errno.
struct Touch {
  llvm::Instruction *Inst;
  unsigned Operand; ///< That is the pointer, unless it is a call's.
  llvm::Value *Pointer;
  bool IsWrite;
  uint64_t Bytes; ///< 0 if that varies.
  Extent Reach = {};
};

/// Whether \p I says something to the optimizer, and does nothing.
bool isAnnotation(const llvm::Instruction &I);

/// What in \p L may touch memory unseen, or let others look; or an empty
/// string.
llvm::StringRef opaquePartOf(const llvm::Loop &L,
                             const llvm::TargetLibraryInfo &TLI);

/// The address of \p Load, as a pointer and a constant offset.
std::pair<llvm::Value *, int64_t> placeOf(llvm::LoadInst &Load);

class Touches {
public:
  Touches(const llvm::Loop &L, llvm::ScalarEvolution &SE,
          const llvm::DominatorTree &DT, llvm::AAResults &AA,
          const llvm::TargetLibraryInfo &TLI);
  Touches(const Touches &) = delete;
  ~Touches();

  /// In program order within each block.
  llvm::ArrayRef<Touch> all() const { return All; }
  const Touch *of(const llvm::Value *Load) const;

  /// Whether they may touch the same bytes, in any iterations, one writing.
  /// \p IsEarly says that a write by \p A would be made ahead of the loop.
  bool conflict(const Touch &A, const Touch &B, bool IsEarly = false) const;

  /// Whether \p Read may see what \p Write wrote earlier in the loop.
  bool maySee(const Touch &Read, const Touch &Write) const;

  /// How many bytes \p B is after \p A, if that is a constant.
  std::optional<int64_t> distance(const Touch &A, const Touch &B) const;

private:
  void add(llvm::Instruction &I, unsigned Operand, bool IsWrite,
           uint64_t Bytes);
  llvm::Value *errnoAddress();
  Extent extentOf(const Touch &T) const;
  bool isStable(llvm::Value *Base) const;

  const llvm::Loop &L;
  llvm::ScalarEvolution &SE;
  const llvm::DominatorTree &DT;
  Aliases Memory;
  std::vector<Touch> All;
  llvm::Value *Errno = nullptr;
  llvm::Instruction *AddedCall =
      nullptr; ///< For that, if the function had none.
};

} // namespace mai

#endif
