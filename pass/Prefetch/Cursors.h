// Rewrite: hints for cursors, which advance through an array by steps that the
// data decides, as in a filter, a merge, or the building of a sparse matrix.
//
// The loop announces a short walk whenever a cursor enters a new block, and the
// runtime follows the trail. A light innermost loop does so in a ColdCopy.
#ifndef MAI_PASS_PREFETCH_CURSORS_H
#define MAI_PASS_PREFETCH_CURSORS_H

#include "llvm/IR/Instruction.h"
#include "llvm/IR/PassManager.h"

namespace mai {

/// Whether announceCursors has a hint for this load or store.
bool followsCursor(llvm::Instruction &Access,
                   llvm::FunctionAnalysisManager &FAM);

/// Leaves the analyses in \p FAM out of date.
void announceCursors(llvm::Function &F, llvm::FunctionAnalysisManager &FAM);

} // namespace mai

#endif
