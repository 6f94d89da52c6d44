// Answers simple questions about a loop: how large its body is, how many
// iterations it has, and which of its phis are counters.
#ifndef MAI_PASS_ANALYSIS_LOOPTRAITS_H
#define MAI_PASS_ANALYSIS_LOOPTRAITS_H

#include "llvm/Analysis/LoopInfo.h"
#include "llvm/Analysis/ScalarEvolution.h"

namespace mai {

/// Whether \p Test holds for some instruction of \p L or of its inner loops.
bool anyInstruction(const llvm::Loop &L,
                    llvm::function_ref<bool(llvm::Instruction &)> Test);

/// Returns the number of instructions in \p L.
size_t sizeOf(const llvm::Loop &L);

/// Whether \p L is small enough for a second copy of it to be cheap.
bool isSmall(const llvm::Loop &L);

/// Whether \p L is large or makes calls, so that testing a counter in each
/// iteration would add a negligible cost.
bool hasExpensiveBody(const llvm::Loop &L);

/// Whether \p L is known to have too few iterations to be worth transforming.
bool isShort(const llvm::Loop &L, llvm::ScalarEvolution &SE);

/// Converts a backedge-taken count to a 64-bit trip count. Returns null if the
/// count is unknown.
const llvm::SCEV *tripsFrom(const llvm::SCEV *BackedgeCount,
                            llvm::ScalarEvolution &SE);

/// Whether code for \p S can be emitted in the preheader of \p L.
bool canExpandBefore(const llvm::SCEV *S, const llvm::Loop &L,
                     llvm::ScalarEvolution &SE);

/// Whether \p S is invariant in \p L and can be computed in its preheader.
/// Returns false if \p S is null.
bool isKnownBefore(const llvm::SCEV *S, const llvm::Loop &L,
                   llvm::ScalarEvolution &SE);

/// Returns the amount that each iteration adds to \p Phi, or null if that is
/// not known before the loop.
const llvm::SCEV *inductionStep(llvm::PHINode &Phi, const llvm::Loop &L,
                                llvm::ScalarEvolution &SE);

/// Returns the loop's counter, or null. The counter is an induction with a
/// constant step that the latch compares with an invariant bound, either before
/// or after the step. If the latch's exit count is known, the counter never
/// takes the same value twice.
llvm::PHINode *counterOf(const llvm::Loop &L, llvm::ScalarEvolution &SE);

/// Whether the latch compares \p V, or a cast of it, with an invariant bound.
bool isTestedByLatch(const llvm::Value *V, const llvm::Loop &L);

} // namespace mai

#endif
