// Rewrites of single calls: allocation sites, and large copies and fills.
//
// They run after every optimization, so that LLVM has seen the real functions.
#ifndef MAI_PASS_SITES_CALLS_H
#define MAI_PASS_SITES_CALLS_H

#include "Support/SiteIds.h"

#include "llvm/IR/DiagnosticInfo.h"
#include "llvm/IR/PassManager.h"

namespace mai {

void rewriteCalls(llvm::Function &F, llvm::FunctionAnalysisManager &FAM,
                  Places &Where);

/// The remark that says what is planned for a site.
llvm::OptimizationRemark describeSite(const llvm::CallBase &Call, uint64_t Id,
                                      const mai_section_plan *Section);

/// Adds the constructor that starts training or the check mode, if this build
/// is for one.
void addModeConstructor(llvm::Module &M);

} // namespace mai

#endif
