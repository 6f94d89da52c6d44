// Registers large static arrays and Fortran COMMON blocks with the runtime, so
// that it can manage them as it does the heap.
#ifndef MAI_PASS_SITES_STATICS_H
#define MAI_PASS_SITES_STATICS_H

#include "llvm/IR/Module.h"

namespace mai {

/// Adds a constructor that registers them, if \p M defines any.
void registerStatics(llvm::Module &M);

} // namespace mai

#endif
