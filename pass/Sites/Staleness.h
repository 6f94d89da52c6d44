// Detects that the source has changed since the profile was recorded.
#ifndef MAI_PASS_SITES_STALENESS_H
#define MAI_PASS_SITES_STALENESS_H

#include "llvm/IR/PassManager.h"

namespace mai {

/// Prints one warning that names the functions of the main source file whose
/// sites or loops are no longer where the profile has them. The warning
/// bypasses LLVM's diagnostics, so that no option can turn it into an error.
void warnIfProfileIsStale(llvm::Module &M, llvm::ModuleAnalysisManager &MAM);

} // namespace mai

#endif
