// Analysis: the memory accesses of a loop nest, as functions of its counters.
#ifndef MAI_PASS_ANALYSIS_ACCESSES_H
#define MAI_PASS_ANALYSIS_ACCESSES_H

#include "Analysis/AssumedInvariants.h"

namespace mai {

/// A walk that is known to cover less than this is not worth announcing.
inline constexpr uint64_t MinWalkBytes = 4096;

/// One of the loops around an access. Both values are 64 bits wide.
struct Level {
  const llvm::Loop *TheLoop;
  const llvm::SCEV *Stride;
  const llvm::SCEV *Trips; ///< Null if the stride is zero.
};

/// From an index to what it points at. mai_abi.h has the meaning of each field.
struct Hop {
  char Letter;
  const llvm::SCEV *Base, *Scale, *Bytes, *Step;
};

/// A read or a write, seen from the loop that will announce it. Every SCEV here
/// is invariant in that loop.
struct Access {
  llvm::Instruction *Inst;
  llvm::Value *Pointer;
  bool IsWrite;
  const llvm::SCEV *Bytes;

  /// The address in the first iteration of every level; null if not affine.
  const llvm::SCEV *Start = nullptr;
  llvm::SmallVector<Level, 3> Levels = {}; ///< Innermost first.
  /// False if the description assumes that an index does not wrap, guesses
  /// at a trip count, or ignores a mask. That is good enough for a hint and not
  /// for a proof.
  bool IsExact = true;
  /// If there are any, all of the above describes the first index, and these
  /// lead from it to the data.
  llvm::SmallVector<Hop, 1> Hops = {};

  bool isAffine() const { return Start && Hops.empty(); }
};

/// False for what is certainly on the stack or in a small global.
bool mayBeOnHeap(const llvm::Value *Pointer);

/// Marks an access that batches have taken over or added, and that gets no
/// hint.
void markBatched(llvm::Instruction &I);
bool isBatched(const llvm::Value *V);

/// The loads, stores, copies and fills in \p L that may touch the heap.
llvm::SmallVector<Access> collectAccesses(const llvm::Loop &L,
                                          const llvm::LoopInfo &LI,
                                          llvm::ScalarEvolution &SE,
                                          Guesser &Guesses);

/// One more than \p BackedgeCount, in 64 bits; null if that is unknown.
const llvm::SCEV *tripsFrom(const llvm::SCEV *BackedgeCount,
                            llvm::ScalarEvolution &SE);

} // namespace mai

#endif
