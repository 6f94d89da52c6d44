// Rewrite: makes loops announce their walks and report their progress.
//
// The body of an innermost loop never gains a call: the loop is strip-mined.
// An outer loop tests a counter at its head. Everything else is on paths that
// are not taken while the data fits.
//
// A loop that has an errand offers that first, and its walk is what remains.
#ifndef MAI_PASS_INSTRUMENTLOOPS_H
#define MAI_PASS_INSTRUMENTLOOPS_H

#include "Offload/Legality.h"

namespace mai {

/// Leaves the analyses in \p FAM out of date.
void insertHints(llvm::Function &F, llvm::FunctionAnalysisManager &FAM,
                 Places &Where, const Guesser &Guesses,
                 llvm::ArrayRef<Walk> Walks, llvm::ArrayRef<Errand> Errands);

} // namespace mai

#endif
