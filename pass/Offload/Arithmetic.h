// Analysis: what a kernel computes. It is compiled apart from its loop, on the
// server without any library, and must still give the loop's bits.
#ifndef MAI_PASS_OFFLOAD_ARITHMETIC_H
#define MAI_PASS_OFFLOAD_ARITHMETIC_H

#include "Offload/Legality.h"

namespace mai {

/// Why the kernel might not, or an empty string.
llvm::StringRef obstacleToKernel(const Errand &Plan,
                                 const llvm::TargetLibraryInfo &TLI);

/// In one iteration, apart from its accesses.
uint64_t operationsOf(const Errand &Plan);

/// From the instructions, and the longest chain between two iterations.
float estimateNsPerTrip(const Errand &Plan);

} // namespace mai

#endif
