// Rewrites of single calls: allocation sites, and large copies and fills.
//
// These run after every optimization, so that LLVM has seen the real functions.
#ifndef MAI_PASS_CALLS_H
#define MAI_PASS_CALLS_H

#include "Places.h"

#include "llvm/IR/PassManager.h"

namespace mai {

void rewriteCalls(llvm::Function &F, llvm::FunctionAnalysisManager &FAM,
                  Places &Where);

/// Adds the constructor that starts a training run.
void addTrainingConstructor(llvm::Module &M);

} // namespace mai

#endif
