// Chooses the loops that get a batched version, and gives them one. The answers
// are also given as optimization remarks.
#ifndef MAI_PASS_BATCH_BATCHES_H
#define MAI_PASS_BATCH_BATCHES_H

#include "llvm/IR/PassManager.h"

namespace mai {

/// Keeps the analyses in \p FAM up to date. Adds functions to the module.
void addBatches(llvm::Function &F, llvm::FunctionAnalysisManager &FAM);

} // namespace mai

#endif
