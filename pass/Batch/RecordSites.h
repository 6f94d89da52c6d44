// Analysis: scattered accesses, grouped into taps. A tap is a place in a loop
// that makes one record each time: for the fields that it reads of one element,
// or for a write with the read that leads up to it.
#ifndef MAI_PASS_BATCH_RECORDSITES_H
#define MAI_PASS_BATCH_RECORDSITES_H

#include "Analysis/MemoryOps.h"

#include "llvm/ADT/SetVector.h"

namespace mai {

struct Field {
  const Touch *Read;
  int64_t Offset; ///< From the tap's pointer.
};

struct Tap {
  llvm::SmallVector<Field, 1> Fields;
  const Touch *Write = nullptr;

  /// The write may be in a block of its own, behind this branch on the read.
  llvm::BranchInst *Branch = nullptr;
  /// Compute that condition and the value written, from the read and from the
  /// operands, which go in the record.
  llvm::SmallVector<llvm::Instruction *> Update = {};
  llvm::SmallSetVector<llvm::Value *, 2> Operands = {};
  /// Whether anything else depends on what it reads.
  bool IsObserved = true;

  const Touch &first() const {
    return Fields.empty() ? *Write : *Fields[0].Read;
  }
  /// Where all the operands are available.
  llvm::Instruction *last() const;
  llvm::SmallVector<const Touch *> touches() const;

  /// Its bytes, as offsets from the first touch's pointer.
  int64_t low() const;
  uint64_t bytes() const;
  uint64_t recordBytes() const;
};

inline constexpr uint64_t RecordHeadBytes = 4;

/// For reads that nothing in the loop should write.
std::vector<Tap> tapsForReads(llvm::ArrayRef<const Touch *> Reads,
                              const Touches &Memory);

/// For accesses to one object, whose order matters. Empty if there is no way.
std::vector<Tap> tapsInOrder(llvm::ArrayRef<const Touch *> Accesses,
                             const Touches &Memory);

/// Whether the code generator may fuse \p I with the addition that uses it,
/// which it does only within a block.
bool isFusable(const llvm::Instruction &I);

} // namespace mai

#endif
