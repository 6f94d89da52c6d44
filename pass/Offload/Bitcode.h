// A module as bitcode, in as few bytes as LLVM can read back.
#ifndef MAI_PASS_OFFLOAD_BITCODE_H
#define MAI_PASS_OFFLOAD_BITCODE_H

#include "llvm/ADT/SmallString.h"
#include "llvm/IR/Module.h"

namespace mai {

/// \p M must have no metadata, operand bundles, atomics or named locals: the
/// tables for those, which would be most of a small module, are left out.
llvm::SmallString<0> leanBitcodeOf(const llvm::Module &M);

} // namespace mai

#endif
