// Examines the arithmetic of a kernel: whether it is safe to offload, and what
// it costs.
//
// A kernel is compiled separately from its loop, and on a memory server it runs
// without any library. It must still compute bit for bit what the loop does.
#ifndef MAI_PASS_OFFLOAD_ARITHMETIC_H
#define MAI_PASS_OFFLOAD_ARITHMETIC_H

#include "Offload/OffloadPlan.h"

#include "llvm/Analysis/TargetLibraryInfo.h"

namespace mai {

/// Returns the reason why the kernel might trap, need a library or compute
/// different results, or an empty string if there is none.
llvm::StringRef obstacleToKernel(const OffloadPlan &Plan,
                                 const llvm::TargetLibraryInfo &TLI);

/// Returns the number of operations in one iteration, not counting its memory
/// accesses.
uint64_t operationsOf(const OffloadPlan &Plan);

/// Estimates the time of one iteration, from the number of instructions and
/// from the longest chain of dependences between two iterations.
float estimateNsPerTrip(const OffloadPlan &Plan);

} // namespace mai

#endif
