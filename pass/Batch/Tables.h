// A table is an array that a loop accesses at scattered addresses. A batched
// version can pay only if its tables do not stay in memory. So a training build
// reports where each table lies, and the build that uses the profile looks up
// what part of the program's data that was.
#ifndef MAI_PASS_BATCH_TABLES_H
#define MAI_PASS_BATCH_TABLES_H

#include "Analysis/AssumedInvariants.h"
#include "Analysis/MemoryOps.h"
#include "Support/SiteIds.h"

#include "llvm/IR/PassManager.h"

namespace mai {

/// Makes \p L report the tables of \p Scattered before it starts. \p Trips is
/// an estimate, or null. This leaves the analyses in \p FAM out of date.
void reportTables(const llvm::Loop &L,
                  llvm::ArrayRef<const MemoryOp *> Scattered,
                  const llvm::SCEV *Trips, const AssumedInvariants &Assumed,
                  SiteIds &Ids, llvm::FunctionAnalysisManager &FAM);

/// Returns the bases of those tables of \p Scattered that, by the profile, fit
/// in memory together.
llvm::SmallPtrSet<const llvm::Value *, 4>
smallTablesOf(const llvm::Loop &L, llvm::ArrayRef<const MemoryOp *> Scattered,
              const SiteIds &Ids);

} // namespace mai

#endif
