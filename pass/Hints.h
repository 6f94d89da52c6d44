// Rewrite: makes loops announce their walks and report their progress.
//
// The body of an innermost loop never gains a call: the loop is strip-mined.
// An outer loop tests a counter at its head. Everything else is on paths that
// are not taken while the data fits.
#ifndef MAI_PASS_HINTS_H
#define MAI_PASS_HINTS_H

#include "Walks.h"

namespace mai {

/// Leaves the analyses in \p FAM out of date.
void insertHints(llvm::Function &F, llvm::FunctionAnalysisManager &FAM,
                 Places &Where, const Guesser &Guesses,
                 llvm::ArrayRef<Walk> Walks);

} // namespace mai

#endif
