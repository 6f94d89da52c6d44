// Rewrite: in a training build, accesses that follow no stride report their
// addresses while the runtime is sampling. A short walk from such an address
// counts as one access.
#ifndef MAI_PASS_SITES_SAMPLING_H
#define MAI_PASS_SITES_SAMPLING_H

#include "Support/SiteIds.h"
#include "Analysis/Vectorization.h"

#include "llvm/IR/PassManager.h"

namespace mai {

/// Call it in both phases. A function whose rounding the calls might change
/// gets them late, at the ends of its blocks. Leaves the analyses in \p FAM out
/// of date.
void insertSampling(llvm::Function &F, llvm::FunctionAnalysisManager &FAM,
                    Places &Where, Phase When);

} // namespace mai

#endif
