// In a training build, makes the accesses that have no fixed stride report
// their addresses while the runtime is sampling. If a loop scans a row that
// starts at such an address, the whole row is reported as one access.
#ifndef MAI_PASS_SITES_SAMPLING_H
#define MAI_PASS_SITES_SAMPLING_H

#include "Analysis/Vectorization.h"
#include "Support/SiteIds.h"

#include "llvm/IR/PassManager.h"

namespace mai {

/// Inserts the sampling calls. Call it in both phases. Most functions get the
/// calls in the early phase. If that might change a function's rounding, it
/// gets them in the late phase, at the ends of its blocks. This leaves the
/// analyses in \p FAM out of date.
void insertSampling(llvm::Function &F, llvm::FunctionAnalysisManager &FAM,
                    SiteIds &Ids, Phase When);

} // namespace mai

#endif
