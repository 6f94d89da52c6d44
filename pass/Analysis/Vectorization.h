// Analysis: what a rewrite must leave to LLVM's vectorizer, for a loop to be
// vectorized and rounded as it is without MAI.
#ifndef MAI_PASS_ANALYSIS_VECTORIZATION_H
#define MAI_PASS_ANALYSIS_VECTORIZATION_H

#include "llvm/Analysis/LoopInfo.h"
#include "llvm/Analysis/ScalarEvolution.h"
#include "llvm/Analysis/TargetLibraryInfo.h"

namespace mai {

/// The pass runs before and after vectorization. Whatever it could disturb in
/// the early phase, it leaves to the late one.
enum class Phase : uint8_t { Early, Late };

/// Whether \p L may yet be vectorized: in this compilation, or at link time.
bool isYetToBeOptimized(const llvm::Loop &L, Phase When);

/// Whether the source demands that it be vectorized, unrolled or distributed.
bool hasPragma(const llvm::Loop &L);

/// Whether the processor may have fused multiply-add. Only the baseline
/// processors of x86-64 are known not to.
bool mayFuse(const llvm::Function &F);

/// Through a sum that may be reordered, an approximation, a product that may be
/// fused, or a call of a vector library. A rewrite must then leave the
/// vectorizer its choice.
bool roundingDependsOnVectorizer(const llvm::Loop &L,
                                 const llvm::TargetLibraryInfo &TLI);

/// Whether splitting one of its blocks might change how something is rounded.
bool roundingDependsOnBlocks(const llvm::Function &F);

/// Whether it is small, and a copy that is optimized no further would round as
/// it does.
bool canCopy(const llvm::Loop &L, const llvm::TargetLibraryInfo &TLI,
             Phase When);

/// Whether the vectorizer may need what strips take from a loop: its lack of a
/// second counter; a constant trip count, to rule out a dependence or do
/// without a mask or a remainder; or the start from which an index is divided
/// or wraps.
bool stripsHinderVectorizer(const llvm::Loop &L, llvm::ScalarEvolution &SE);

} // namespace mai

#endif
