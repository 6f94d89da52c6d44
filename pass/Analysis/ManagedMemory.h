// Decides which memory the runtime may manage. It manages the heap and large
// static arrays. The stack and small globals always stay in memory.
#ifndef MAI_PASS_ANALYSIS_MANAGEDMEMORY_H
#define MAI_PASS_ANALYSIS_MANAGEDMEMORY_H

#include "llvm/IR/GlobalVariable.h"

namespace mai {

/// Returns false if \p Pointer certainly points into the stack or into a global
/// that is not managed.
bool mayBeManaged(const llvm::Value *Pointer);

/// Whether this module registers \p Global with the runtime.
bool isManagedStatic(const llvm::GlobalVariable &Global);

/// Returns the size of \p Global, or 0 if its type has no size.
uint64_t bytesOfGlobal(const llvm::GlobalVariable &Global);

} // namespace mai

#endif
