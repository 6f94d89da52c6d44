// Prefetches for cursors. A cursor is a pointer or an index that advances
// through an array by steps that depend on the data, as in a filter, a merge,
// or the construction of a sparse matrix.
//
// A cursor has no stride, so it cannot be announced before the loop. Instead,
// each time that it enters a new 64 KiB range, the loop announces that range as
// if it were a loop of one iteration. The runtime infers a stream from the
// sequence of ranges. An innermost loop with a cheap body does this only in a
// second version (see LoopVersioning.h), which runs while memory is short.
#ifndef MAI_PASS_PREFETCH_CURSORS_H
#define MAI_PASS_PREFETCH_CURSORS_H

#include "Support/SiteIds.h"

#include "llvm/IR/Instruction.h"
#include "llvm/IR/PassManager.h"

namespace mai {

/// Whether announceCursors will prefetch for this load or store.
bool followsCursor(llvm::Instruction &Access,
                   llvm::FunctionAnalysisManager &FAM);

/// Instruments the loops of \p F that have cursors and are not cold. This
/// leaves the analyses in \p FAM out of date.
void announceCursors(llvm::Function &F, llvm::FunctionAnalysisManager &FAM,
                     const SiteIds &Ids);

} // namespace mai

#endif
