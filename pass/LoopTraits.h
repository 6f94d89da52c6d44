// Analysis: what a rewrite may do to a loop, and whether it is worth doing.
#ifndef MAI_PASS_LOOPTRAITS_H
#define MAI_PASS_LOOPTRAITS_H

#include "llvm/Analysis/LoopInfo.h"
#include "llvm/Analysis/ScalarEvolution.h"
#include "llvm/Analysis/TargetLibraryInfo.h"

namespace mai {

bool hasReorderableSum(const llvm::Loop &L);

/// Through such a sum, an approximation, or a call of a vector library. A
/// rewrite must then leave the vectorizer its choice.
bool roundingDependsOnVectorizer(const llvm::Loop &L,
                                 const llvm::TargetLibraryInfo &TLI);

/// In instructions.
size_t sizeOf(const llvm::Loop &L);

/// Whether it is small, and an unvectorized copy would round as it does.
bool canCopy(const llvm::Loop &L, const llvm::TargetLibraryInfo &TLI);

/// Whether a test of a counter is nothing beside the rest of an iteration.
bool isHeavy(const llvm::Loop &L);

/// Whether it is known to have too few iterations to matter.
bool isShort(const llvm::Loop &L, llvm::ScalarEvolution &SE);

/// What each iteration adds to \p Phi, if that is known before the loop; or
/// null.
const llvm::SCEV *inductionStep(llvm::PHINode &Phi, const llvm::Loop &L,
                                llvm::ScalarEvolution &SE);

} // namespace mai

#endif
