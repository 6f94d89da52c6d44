// Emits the code with which an access of a batched loop finds its record in the
// runtime's buckets, and the alias check for an access that has no record.
#ifndef MAI_PASS_BATCH_BUCKETS_H
#define MAI_PASS_BATCH_BUCKETS_H

#include "Batch/BatchPlan.h"

#include "llvm/IR/IRBuilder.h"

namespace mai {

/// The two paths that an access may take: it either has a record, or accesses
/// memory directly.
struct RecordBranch {
  /// The terminators of the two paths' blocks.
  llvm::Instruction *WithRecord, *Direct;
  /// The address of the record, which is valid only on the first path.
  llvm::Value *Record;
  /// The lowest address that the record site accesses, as an integer.
  llvm::Value *Address;
};

/// Emits code before \p Before that takes the next record for \p Site, which
/// accesses \p Pointer.
RecordBranch takeRecord(llvm::Instruction *Before, llvm::Value *Batch,
                        const BatchPlan &Plan, const AccessGroup &Group,
                        const RecordSite &Site, llvm::Value *Pointer);

/// Emits code before \p Before that tells the runtime of a direct access which
/// lies outside the range that is known to be safe for \p Group. Emits nothing
/// if the group needs no alias check.
void emitAliasCheck(llvm::Instruction *Before, llvm::Value *Batch,
                    const BatchPlan &Plan, const AccessGroup &Group,
                    llvm::Value *Address, llvm::Value *Bytes);

} // namespace mai

#endif
