// Leaves a record of what was done to a module, for `mai inspect`: some
// JSON in a section that is not loaded.
#ifndef MAI_PASS_SITES_MANIFEST_H
#define MAI_PASS_SITES_MANIFEST_H

#include "llvm/IR/Module.h"

namespace mai {

/// Once the sites have been rewritten, and the static arrays offered.
void addManifest(llvm::Module &M);

} // namespace mai

#endif
