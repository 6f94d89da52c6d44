// Adds the manifest, which tells `mai inspect` what was done to a module. It is
// a JSON object in a section of the object file that is not loaded at run time.
#ifndef MAI_PASS_SITES_MANIFEST_H
#define MAI_PASS_SITES_MANIFEST_H

#include "llvm/IR/Module.h"

namespace mai {

/// Adds the manifest to \p M. Call it after the allocation sites have been
/// rewritten and the static arrays registered, because it finds them by their
/// calls of the runtime.
void addManifest(llvm::Module &M);

} // namespace mai

#endif
