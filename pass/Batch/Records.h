// Rewrite: what a tap puts in its record, and the function that applies it.
//
// A record is a head of 32 bits, with the offset and the number of the tap, and
// then the operands. Applying it puts the fields that were read in their place.
#ifndef MAI_PASS_BATCH_RECORDS_H
#define MAI_PASS_BATCH_RECORDS_H

#include "Batch/Planner.h"

#include "llvm/IR/IRBuilder.h"

namespace mai {

/// From a value of the original loop to that of a copy.
using Mapping = llvm::function_ref<llvm::Value *(llvm::Value *)>;

/// \p Address is that of the tap's lowest byte, as an integer.
void emitRecord(llvm::IRBuilder<> &B, const Party &Lane, const Tap &T,
                llvm::Value *Record, llvm::Value *Address, Mapping Map);

/// Carries out the write of \p T, with its update, on the data at \p Pointer.
/// It may split the block at \p B, which is then of no more use.
void emitWrite(llvm::IRBuilder<> &B, const Tap &T, llvm::Value *Pointer,
               Mapping Map);

/// Where a field is in a record that has been applied.
uint64_t slotOf(const Tap &T, const Field &Wanted);

/// Gives \p Apply, an empty function of the type mai_apply, its body.
void defineApply(llvm::Function &Apply, const Party &Lane);

} // namespace mai

#endif
