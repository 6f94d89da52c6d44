// Finds the accesses of a loop that may be scattered over a large object, and
// so are candidates for batching. This is a heuristic. The runtime sees the
// real addresses, and decides whether batching pays.
#ifndef MAI_PASS_BATCH_CANDIDATES_H
#define MAI_PASS_BATCH_CANDIDATES_H

#include "Analysis/AssumedInvariants.h"
#include "Analysis/MemoryOps.h"

#include "llvm/IR/PassManager.h"

namespace mai {

/// Whether the addresses of \p Op may jump around a large object as \p L runs.
bool isScattered(const MemoryOp &Op, const llvm::Loop &L,
                 AssumedInvariants &Assumed,
                 llvm::FunctionAnalysisManager &FAM);

/// Whether the trip count of \p Inner changes from one iteration of \p Outer to
/// the next, as in the rows of a sparse matrix.
bool hasVaryingTripCount(const llvm::Loop &Inner, const llvm::Loop &Outer,
                         AssumedInvariants &Assumed, llvm::ScalarEvolution &SE);

/// Whether the address of \p Op depends on a value that \p L carries from one
/// iteration to the next.
bool advancesIn(const MemoryOp &Op, const llvm::Loop &L);

} // namespace mai

#endif
