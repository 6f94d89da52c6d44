// Decides which innermost loops can be offloaded and would gain from it, and
// what their kernels consist of. To offload a loop is to let the runtime run
// its iterations, either on a memory server or on packed copies of the fields
// that it uses. mai_abi.h has the details.
#ifndef MAI_PASS_OFFLOAD_LEGALITY_H
#define MAI_PASS_OFFLOAD_LEGALITY_H

#include "Offload/OffloadPlan.h"
#include "Prefetch/LoopPlan.h"

namespace mai {

/// Returns a plan for each offloadable loop of \p F. Only a loop that is
/// announced, and so has one of \p Plans, can be offloaded.
std::vector<OffloadPlan> planOffloads(llvm::Function &F,
                                      llvm::FunctionAnalysisManager &FAM,
                                      const SiteIds &Ids,
                                      llvm::ArrayRef<LoopPlan> Plans);

} // namespace mai

#endif
