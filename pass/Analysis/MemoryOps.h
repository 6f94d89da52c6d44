// Lists everything that a loop reads and writes, and answers dependence queries
// about it. The proof that a loop can run in batches rests on this, so unlike
// an Access, nothing here is an estimate.
#ifndef MAI_PASS_ANALYSIS_MEMORYOPS_H
#define MAI_PASS_ANALYSIS_MEMORYOPS_H

#include "Analysis/Aliases.h"

#include "llvm/Analysis/ScalarEvolution.h"
#include "llvm/Analysis/TargetLibraryInfo.h"
#include "llvm/IR/Dominators.h"

namespace mai {

/// The memory that an operation may access during the whole loop. The ABI calls
/// this a reach (mai_reach).
struct Extent {
  /// The underlying object, if its address is invariant or is loaded from an
  /// invariant location. Otherwise null.
  llvm::Value *Base = nullptr;
  /// If First is not null, the extent is exact: the operation accesses nothing
  /// but Count elements of Bytes bytes, which start at First and lie Stride
  /// apart.
  const llvm::SCEV *First = nullptr, *Stride = nullptr, *Count = nullptr;
  uint64_t Bytes = 0;

  bool isExact() const { return First != nullptr; }
  bool isKnown() const { return First || Base; }
  bool operator==(const Extent &Other) const {
    return std::tie(Base, First, Stride, Bytes) ==
           std::tie(Other.Base, Other.First, Other.Stride, Other.Bytes);
  }
};

/// A load, a store, a fill, one side of a copy, or the write of errno by a call
/// of a math function.
struct MemoryOp {
  llvm::Instruction *Inst;
  /// The number of the operand of Inst that is Pointer. It has no meaning for a
  /// write of errno.
  unsigned Operand;
  llvm::Value *Pointer;
  bool IsWrite;
  /// The size of the access, or 0 if the size is not a constant.
  uint64_t Bytes;
  Extent Range = {};
};

/// Whether \p I only informs the optimizer, as an assume or a lifetime marker
/// does, and has no effect at run time.
bool isAnnotation(const llvm::Instruction &I);

/// Looks for an instruction of \p L that may access memory in a way that
/// MemoryOps does not list, that may let another thread observe the loop, or
/// that cannot be copied. Returns the reason for a remark, or an empty string
/// if there is no such instruction.
llvm::StringRef opaquePartOf(const llvm::Loop &L,
                             const llvm::TargetLibraryInfo &TLI);

/// Splits the address of \p Load into a pointer and a constant offset.
std::pair<llvm::Value *, int64_t> baseAndOffsetOf(llvm::LoadInst &Load);

class MemoryOps {
public:
  MemoryOps(const llvm::Loop &L, llvm::ScalarEvolution &SE,
            const llvm::DominatorTree &DT, llvm::AAResults &AA,
            const llvm::TargetLibraryInfo &TLI);
  MemoryOps(const MemoryOps &) = delete;
  ~MemoryOps();

  /// Returns all the operations. Those of each block are in program order.
  llvm::ArrayRef<MemoryOp> all() const { return All; }

  /// Returns the operation of \p Load, or null if it is not in the loop.
  const MemoryOp *of(const llvm::Value *Load) const;

  /// Whether the two may access the same bytes in any iterations, with at least
  /// one of them writing. \p IsEarly says that batching would move a write by
  /// \p A ahead of the rest of the loop, in which case types prove less.
  bool conflict(const MemoryOp &A, const MemoryOp &B,
                bool IsEarly = false) const;

  /// Whether \p Read may see a value that \p Write stored earlier in the loop.
  bool maySee(const MemoryOp &Read, const MemoryOp &Write) const;

  /// Returns the address of \p B minus that of \p A, if it is a constant.
  std::optional<int64_t> distance(const MemoryOp &A, const MemoryOp &B) const;

private:
  void add(llvm::Instruction &I, unsigned Operand, bool IsWrite,
           uint64_t Bytes);
  llvm::Value *errnoAddress();
  Extent extentOf(const MemoryOp &Op) const;
  bool isStable(llvm::Value *Base) const;

  const llvm::Loop &L;
  llvm::ScalarEvolution &SE;
  const llvm::DominatorTree &DT;
  Aliases Memory;
  std::vector<MemoryOp> All;
  llvm::Value *Errno = nullptr;
  /// The call that was added to get the address of errno, if the function had
  /// no suitable one. The destructor removes it if it is unused.
  llvm::Instruction *AddedCall = nullptr;
};

} // namespace mai

#endif
