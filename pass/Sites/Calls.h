// Rewrites single calls. A call of an allocation function goes through the
// runtime, together with the descriptor of its site. A copy or fill that may be
// large becomes a call of the runtime's version, which prefetches.
//
// This happens after all other optimization, so that LLVM has optimized around
// the real functions.
#ifndef MAI_PASS_SITES_CALLS_H
#define MAI_PASS_SITES_CALLS_H

#include "Support/SiteIds.h"

#include "llvm/IR/DiagnosticInfo.h"
#include "llvm/IR/PassManager.h"

namespace mai {

/// Rewrites the allocations, copies and fills of \p F.
void rewriteCalls(llvm::Function &F, llvm::FunctionAnalysisManager &FAM,
                  SiteIds &Ids);

/// Returns the remark that gives the id of an allocation site, and the section
/// that the plan assigns to it, if any.
llvm::OptimizationRemark remarkOnSite(const llvm::CallBase &Call, uint64_t Id,
                                      const mai_section_plan *Section);

/// In a build for training or for the check mode, adds the constructor that
/// starts that mode.
void addModeConstructor(llvm::Module &M);

} // namespace mai

#endif
