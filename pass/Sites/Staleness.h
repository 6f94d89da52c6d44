// Notices a profile that is older than the source.
#ifndef MAI_PASS_SITES_STALENESS_H
#define MAI_PASS_SITES_STALENESS_H

#include "llvm/IR/PassManager.h"

namespace mai {

/// Warns once of the functions of the main file whose sites or loops are not
/// where the profile has them. No option makes that an error.
void warnIfProfileIsStale(llvm::Module &M, llvm::ModuleAnalysisManager &MAM);

} // namespace mai

#endif
