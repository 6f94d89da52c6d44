// Makes each call of an allocation wrapper a site of its own. Otherwise all the
// blocks that a function such as xmalloc allocates would share one site.
//
// The call is bracketed with __mai_mark and __mai_claim. A wrapper may be
// defined in another file, so a training build brackets every call that looks
// like one. A build with a profile brackets only the calls that turned out to
// allocate.
#ifndef MAI_PASS_SITES_WRAPPERS_H
#define MAI_PASS_SITES_WRAPPERS_H

#include "Support/SiteIds.h"

#include "llvm/IR/PassManager.h"

namespace mai {

/// Brackets the calls of wrappers in \p F. This leaves the analyses in \p FAM
/// out of date.
void bracketWrappers(llvm::Function &F, llvm::FunctionAnalysisManager &FAM,
                     SiteIds &Ids);

} // namespace mai

#endif
