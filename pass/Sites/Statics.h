// Large static arrays and COMMON blocks, which a constructor offers to the
// runtime.
#ifndef MAI_PASS_SITES_STATICS_H
#define MAI_PASS_SITES_STATICS_H

#include "llvm/IR/Module.h"

namespace mai {

/// Whether this module, or the one that defines it, may offer \p Global.
bool mayBeManaged(const llvm::GlobalVariable &Global);

void offerStatics(llvm::Module &M);

} // namespace mai

#endif
