// Describes each memory access of a loop nest as a function of the nest's loop
// counters, in the form that the runtime needs for prefetching.
//
// A description is only a hint unless it is marked as exact. Batching needs
// certainty about every access, and uses MemoryOps.h instead.
#ifndef MAI_PASS_ANALYSIS_ACCESSES_H
#define MAI_PASS_ANALYSIS_ACCESSES_H

#include "Analysis/AssumedInvariants.h"

namespace mai {

/// A stream that is known to cover fewer bytes than this is not worth
/// announcing.
inline constexpr uint64_t MinStreamBytes = 4096;

/// One of the loops around an access. Both expressions are 64 bits wide.
struct LoopLevel {
  const llvm::Loop *TheLoop;
  /// The number of bytes by which each iteration moves the address.
  const llvm::SCEV *Stride;
  /// Null if the stride is zero, and for the outermost loop of the nest.
  const llvm::SCEV *Trips;
};

/// One level of indirection, such as the step from `i[k]` to `a[i[k]]`. For
/// each index, the loop accesses Bytes bytes at `Base + index * Scale`, in
/// steps of Step. mai_abi.h calls an index level a hop, and has the details.
struct IndexLevel {
  /// The MAI_SHAPE_HOP_* letter for the type of the index.
  char Letter;
  const llvm::SCEV *Base, *Scale, *Bytes, *Step;
};

/// A read or a write, as seen from the loop that will announce it. Every SCEV
/// here is invariant in that loop.
struct Access {
  llvm::Instruction *Inst;
  llvm::Value *Pointer;
  bool IsWrite;
  const llvm::SCEV *Bytes;

  /// The address in the first iteration of every enclosing loop, or null if the
  /// access could not be described.
  const llvm::SCEV *Start = nullptr;
  /// The enclosing loops, innermost first.
  llvm::SmallVector<LoopLevel, 3> Levels = {};
  /// False if the description assumes that an index does not wrap, estimates a
  /// trip count, or ignores a mask. Such a description is good enough for
  /// prefetching, but no proof may rest on it.
  bool IsExact = true;
  /// Empty for a direct access. For an indirect one, Bytes, Start and Levels
  /// describe the load of the first index, and these lead from there to the
  /// data.
  llvm::SmallVector<IndexLevel, 1> IndexLevels = {};

  bool isAffine() const { return Start && IndexLevels.empty(); }
};

/// Returns the loads, stores, copies and fills in \p L that may access managed
/// memory, including those that could not be described.
llvm::SmallVector<Access> collectAccesses(const llvm::Loop &L,
                                          const llvm::LoopInfo &LI,
                                          llvm::ScalarEvolution &SE,
                                          AssumedInvariants &Assumed);

} // namespace mai

#endif
