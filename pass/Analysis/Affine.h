// Analysis: an address as a linear function of a nest's counters, and of at
// most one value that the nest loads.
#ifndef MAI_PASS_ANALYSIS_AFFINE_H
#define MAI_PASS_ANALYSIS_AFFINE_H

#include "llvm/Analysis/LoopInfo.h"
#include "llvm/Analysis/ScalarEvolution.h"

#include <map>

namespace mai {

/// Start, plus the counter of each loop times its stride, plus Index * Scale.
struct Affine {
  const llvm::SCEV *Start;
  std::map<const llvm::Loop *, const llvm::SCEV *> Strides = {};
  llvm::LoadInst *Index = nullptr;
  const llvm::SCEV *Scale = nullptr;
  bool IndexIsUnsigned = false;
  bool IsApproximate =
      false; ///< It supposes that no index wraps or is clamped.
};

std::optional<Affine> linearize(const llvm::SCEV *S, const llvm::Loop &Nest,
                                llvm::ScalarEvolution &SE);

} // namespace mai

#endif
