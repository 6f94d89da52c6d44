// Analysis: which accesses of a loop may be scattered over a large object. That
// is a guess: the runtime sees where they really go.
#ifndef MAI_PASS_BATCH_CANDIDATES_H
#define MAI_PASS_BATCH_CANDIDATES_H

#include "Analysis/AssumedInvariants.h"
#include "Analysis/MemoryOps.h"

#include "llvm/IR/PassManager.h"

namespace mai {

bool isScattered(const Touch &T, const llvm::Loop &L, Guesser &Guesses,
                 llvm::FunctionAnalysisManager &FAM);

/// Whether the trip count of \p Inner changes from one iteration of \p Outer to
/// the next, as in the rows of a sparse matrix.
bool isRagged(const llvm::Loop &Inner, const llvm::Loop &Outer,
              Guesser &Guesses, llvm::ScalarEvolution &SE);

/// Whether the address depends on what \p L carries between its iterations.
bool advancesIn(const Touch &T, const llvm::Loop &L);

} // namespace mai

#endif
