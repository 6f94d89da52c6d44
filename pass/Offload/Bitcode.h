// Writes a module as bitcode in as few bytes as LLVM can still read back. The
// bitcode of the kernels is embedded in every object file that has any.
#ifndef MAI_PASS_OFFLOAD_BITCODE_H
#define MAI_PASS_OFFLOAD_BITCODE_H

#include "llvm/ADT/SmallString.h"
#include "llvm/IR/Module.h"

namespace mai {

/// Returns the bitcode of \p M, which must have no metadata, operand bundles,
/// atomics or named local values. The tables for those are left out, because
/// they would make up most of a small module.
llvm::SmallString<0> compactBitcodeOf(const llvm::Module &M);

} // namespace mai

#endif
