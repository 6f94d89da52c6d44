// Defines the layout of a record, and emits the code that writes records and
// the function that applies them.
//
// A record starts with a 32-bit header, which holds the offset of the access
// within its bucket and the number of the record site within its group. The
// operands follow. Applying the record overwrites it, from its first byte, with
// the fields that were read.
#ifndef MAI_PASS_BATCH_RECORDS_H
#define MAI_PASS_BATCH_RECORDS_H

#include "Batch/BatchPlan.h"

#include "llvm/IR/IRBuilder.h"

namespace mai {

/// Maps a value of the original loop to the corresponding value in a copy.
using Mapping = llvm::function_ref<llvm::Value *(llvm::Value *)>;

/// Emits the stores that fill in \p Record. \p Address is the lowest address
/// that \p Site accesses, as an integer.
void emitRecord(llvm::IRBuilder<> &B, const AccessGroup &Group,
                const RecordSite &Site, llvm::Value *Record,
                llvm::Value *Address, Mapping Map);

/// Emits the update and the write of \p Site, for the data at \p Pointer. This
/// may split the current block, so \p B must not be used afterwards.
void emitWrite(llvm::IRBuilder<> &B, const RecordSite &Site,
               llvm::Value *Pointer, Mapping Map);

/// Returns the offset of a field in a record that has been applied.
uint64_t slotOf(const RecordSite &Site, const Field &Wanted);

/// Emits the body of \p Apply, which must be an empty function of the type
/// mai_apply. It loops over the records of \p Group and carries out each.
void defineApply(llvm::Function &Apply, const AccessGroup &Group);

} // namespace mai

#endif
