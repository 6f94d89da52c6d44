// Analysis: which innermost loops offer an errand, and what their kernels
// consist of. mai_abi.h says what the runtime does with them.
#ifndef MAI_PASS_OFFLOAD_LEGALITY_H
#define MAI_PASS_OFFLOAD_LEGALITY_H

#include "Prefetch/LoopPlan.h"

#include "llvm/ADT/MapVector.h"
#include "llvm/ADT/SetVector.h"

namespace mai {

struct Strand {
  const llvm::SCEV *First, *Stride;
  uint64_t Bytes;
  bool IsRead = false, IsWritten = false;
  bool IsAlwaysWritten = false; ///< In every iteration.
};

struct Errand {
  llvm::Loop *TheLoop = nullptr;
  /// How often the backedge is taken at most, in 64 bits.
  const llvm::SCEV *Count = nullptr;
  /// The branches to exits that none of those iterations takes.
  llvm::SmallPtrSet<const llvm::Instruction *, 2> Counters;
  bool MayExitEarly = false;

  /// What the kernel computes, which leaves out addresses and counters.
  llvm::SmallSetVector<llvm::Instruction *, 16> Body;
  llvm::SmallVector<Strand, 4> Strands;
  llvm::DenseMap<const llvm::Instruction *, unsigned> StrandOf;
  /// The word of the state at which each value is: the header's phis in Body,
  /// values from outside, and loads that can be made before the loop.
  llvm::MapVector<llvm::Value *, unsigned> State;
  unsigned StateWords = 0;
  float NsPerTrip = 0;
};

/// Each errand is for the loop of one of \p Walks.
std::vector<Errand> planErrands(llvm::Function &F,
                                llvm::FunctionAnalysisManager &FAM,
                                const Places &Where,
                                llvm::ArrayRef<Walk> Walks);

} // namespace mai

#endif
