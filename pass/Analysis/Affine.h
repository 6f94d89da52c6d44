// Expresses an address as a linear function of the counters of a loop nest, and
// of at most one value that the nest loads.
#ifndef MAI_PASS_ANALYSIS_AFFINE_H
#define MAI_PASS_ANALYSIS_AFFINE_H

#include "llvm/Analysis/LoopInfo.h"
#include "llvm/Analysis/ScalarEvolution.h"

#include <map>

namespace mai {

/// The expression `Start + (counter * stride, for each loop) + Index * Scale`.
struct Affine {
  const llvm::SCEV *Start;
  std::map<const llvm::Loop *, const llvm::SCEV *> Strides = {};
  /// Null if the expression depends on no load within the nest.
  llvm::LoadInst *Index = nullptr;
  const llvm::SCEV *Scale = nullptr;
  bool IndexIsUnsigned = false;
  /// True if the form holds only as long as no index wraps or is clamped.
  bool IsApproximate = false;
};

/// Returns the affine form of \p S within \p Nest, if it has one.
std::optional<Affine> linearize(const llvm::SCEV *S, const llvm::Loop &Nest,
                                llvm::ScalarEvolution &SE);

} // namespace mai

#endif
