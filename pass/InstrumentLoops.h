// Inserts the calls with which a loop announces its streams to the runtime and
// reports its progress. The ABI calls one run of an announced loop a walk.
//
//     stop = MAI_NEVER;
//     if (trips >= __mai_min_trips)
//       stop = __mai_walk(&stop, trips, shape, streams...);
//     for (i = 0; i < trips; i++) {
//       if (i == stop) stop = __mai_step(&stop, i);
//       body
//     }
//     if (stop != MAI_NEVER) __mai_step(&stop, MAI_NEVER);
//
// An outer loop tests its counter in its header, as shown. An innermost loop is
// usually strip-mined or versioned instead, so that its body gains neither a
// test nor a call. Everything else is on paths that are not taken while the
// data fits in memory.
//
// An offloadable loop first lets the runtime run iterations, and then announces
// only those that remain. Because this module combines prefetching with
// offload, it lies above both of their folders.
#ifndef MAI_PASS_INSTRUMENTLOOPS_H
#define MAI_PASS_INSTRUMENTLOOPS_H

#include "Offload/OffloadPlan.h"
#include "Prefetch/LoopPlan.h"

namespace mai {

/// Instruments the loops of \p Plans. This leaves the analyses in \p FAM out of
/// date.
void instrumentLoops(llvm::Function &F, llvm::FunctionAnalysisManager &FAM,
                     SiteIds &Ids, const AssumedInvariants &Assumed,
                     llvm::ArrayRef<LoopPlan> Plans,
                     llvm::ArrayRef<OffloadPlan> Offloads);

} // namespace mai

#endif
