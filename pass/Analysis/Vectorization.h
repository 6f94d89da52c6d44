// Predicts when a transformation would interfere with LLVM's vectorizer. MAI
// promises that a loop is vectorized, and its floating-point results are
// rounded, just as they are without MAI.
#ifndef MAI_PASS_ANALYSIS_VECTORIZATION_H
#define MAI_PASS_ANALYSIS_VECTORIZATION_H

#include "llvm/Analysis/LoopInfo.h"
#include "llvm/Analysis/ScalarEvolution.h"
#include "llvm/Analysis/TargetLibraryInfo.h"

namespace mai {

/// The pass visits each function twice: before vectorization (Early) and after
/// it (Late). A loop that the early phase could disturb is left to the late
/// one.
enum class Phase : uint8_t { Early, Late };

/// Whether \p L may still be vectorized, later in this compilation or at link
/// time.
bool isYetToBeOptimized(const llvm::Loop &L, Phase When);

/// Whether a pragma demands that \p L be vectorized, unrolled or distributed.
bool hasPragma(const llvm::Loop &L);

/// Whether the target of \p F may have fused multiply-add instructions. Only
/// the baseline x86-64 processors are known to lack them.
bool mayFuse(const llvm::Function &F);

/// Whether the results of \p L depend on how it is vectorized. They do if it
/// has a sum that may be reordered, an operation that may be approximated, a
/// product that may be fused, or a call that a vector library may replace. A
/// transformation must then not influence the vectorizer's choice.
bool roundingDependsOnVectorizer(const llvm::Loop &L,
                                 const llvm::TargetLibraryInfo &TLI);

/// Whether splitting a basic block of \p F might change how a result is
/// rounded.
bool roundingDependsOnBlocks(const llvm::Function &F);

/// Whether \p L is small, and a copy of it that is optimized no further would
/// round as the original does.
bool canCopy(const llvm::Loop &L, const llvm::TargetLibraryInfo &TLI,
             Phase When);

/// Whether strip-mining \p L may keep it from being vectorized as it would be.
/// That can happen in three ways:
///
/// - The loop has no suitable counter, so strip-mining would add a second one.
/// - The vectorizer needs the constant trip count, to rule out a dependence or
///   to do without a mask or a remainder loop.
/// - The vectorizer needs the counter's initial value, because an index is
///   divided or may wrap.
bool stripsHinderVectorizer(const llvm::Loop &L, llvm::ScalarEvolution &SE);

} // namespace mai

#endif
