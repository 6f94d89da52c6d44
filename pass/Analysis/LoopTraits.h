// Analysis: the size of a loop, its length and its counters.
#ifndef MAI_PASS_ANALYSIS_LOOPTRAITS_H
#define MAI_PASS_ANALYSIS_LOOPTRAITS_H

#include "llvm/Analysis/LoopInfo.h"
#include "llvm/Analysis/ScalarEvolution.h"

namespace mai {

bool anyInstruction(const llvm::Loop &L,
                    llvm::function_ref<bool(llvm::Instruction &)> Test);

/// In instructions.
size_t sizeOf(const llvm::Loop &L);

/// Whether a second copy of it is cheap.
bool isSmall(const llvm::Loop &L);

/// Whether a test of a counter is nothing beside the rest of an iteration.
bool isHeavy(const llvm::Loop &L);

/// Whether it is known to have too few iterations to matter.
bool isShort(const llvm::Loop &L, llvm::ScalarEvolution &SE);

/// What each iteration adds to \p Phi, if that is known before the loop; or
/// null.
const llvm::SCEV *inductionStep(llvm::PHINode &Phi, const llvm::Loop &L,
                                llvm::ScalarEvolution &SE);

/// The induction with a constant step that the latch tests against a fixed
/// bound, before or after that step; or null. If the exit has a count, no two
/// of its values are equal.
llvm::PHINode *counterOf(const llvm::Loop &L, llvm::ScalarEvolution &SE);
bool isTestedByLatch(const llvm::Value *V, const llvm::Loop &L);

} // namespace mai

#endif
