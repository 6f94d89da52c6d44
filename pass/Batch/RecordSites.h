// Groups scattered accesses into record sites. A record site is a place in a
// loop that produces one record each time that it runs. The record stands
// either for reads of several fields of one element, or for a write together
// with the read that leads up to it, as in `a[i] += x`.
#ifndef MAI_PASS_BATCH_RECORDSITES_H
#define MAI_PASS_BATCH_RECORDSITES_H

#include "Analysis/MemoryOps.h"

#include "llvm/ADT/SetVector.h"

namespace mai {

/// One read of a record site.
struct Field {
  const MemoryOp *Read;
  /// The distance in bytes from the pointer of the site's first access.
  int64_t Offset;
};

struct RecordSite {
  llvm::SmallVector<Field, 1> Fields;
  const MemoryOp *Write = nullptr;

  /// For a conditional update such as `if (x < a[i]) a[i] = x`, the branch
  /// between the read's block and the write's block. Otherwise null.
  llvm::BranchInst *Branch = nullptr;
  /// The instructions that compute the branch's condition and the value to
  /// write, from the value read and from Operands. They run when the record is
  /// applied.
  llvm::SmallVector<llvm::Instruction *> Update = {};
  /// The values that the loop computes for the update, and stores in the
  /// record.
  llvm::SmallSetVector<llvm::Value *, 2> Operands = {};
  /// Whether anything besides the update depends on the value that is read.
  bool IsReadUsed = true;

  /// Returns the first read, or the write if there is no read.
  const MemoryOp &first() const {
    return Fields.empty() ? *Write : *Fields[0].Read;
  }
  /// Returns the instruction at which all the operands are available.
  llvm::Instruction *last() const;
  llvm::SmallVector<const MemoryOp *> accesses() const;

  /// The site accesses bytes() bytes, which start at the offset low() from the
  /// pointer of its first access.
  int64_t low() const;
  uint64_t bytes() const;
  /// Returns the size of a record that can hold the header and the operands,
  /// and afterwards the fields that were read.
  uint64_t recordBytes() const;
};

/// The size of a record's header, which is also the alignment of a record.
inline constexpr uint64_t RecordHeaderBytes = 4;

/// Forms the sites for reads of data that nothing in the loop should write.
/// Reads of neighbouring fields share a site.
std::vector<RecordSite> sitesForReads(llvm::ArrayRef<const MemoryOp *> Reads,
                                      const MemoryOps &Memory);

/// Forms the sites for accesses to one object whose order matters. Returns no
/// sites if records cannot preserve that order.
std::vector<RecordSite> sitesInOrder(llvm::ArrayRef<const MemoryOp *> Accesses,
                                     const MemoryOps &Memory);

/// Whether \p I is a product that the code generator may fuse with the addition
/// that uses it. It does that only within one basic block.
bool isFusable(const llvm::Instruction &I);

} // namespace mai

#endif
