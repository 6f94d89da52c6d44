// Calls of allocation wrappers, which become sites of their own.
//
// A wrapper may be in another file, so a training build brackets every call
// that looks like one. A build with a profile brackets only those that proved
// to be.
#ifndef MAI_PASS_SITES_WRAPPERS_H
#define MAI_PASS_SITES_WRAPPERS_H

#include "Support/SiteIds.h"

#include "llvm/IR/PassManager.h"

namespace mai {

/// Leaves the analyses in \p FAM out of date.
void bracketWrappers(llvm::Function &F, llvm::FunctionAnalysisManager &FAM,
                     Places &Where);

} // namespace mai

#endif
