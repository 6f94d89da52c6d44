// Rewrite: in a training build, accesses that follow no stride report their
// addresses while the runtime is sampling. A short walk from such an address
// counts as one access.
#ifndef MAI_PASS_SAMPLING_H
#define MAI_PASS_SAMPLING_H

#include "Places.h"

#include "llvm/IR/PassManager.h"

namespace mai {

/// Leaves the analyses in \p FAM out of date.
void insertSampling(llvm::Function &F, llvm::FunctionAnalysisManager &FAM,
                    Places &Where);

} // namespace mai

#endif
