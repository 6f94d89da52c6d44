// Analysis: how a loop can run in batches, in the terms of mai_abi.h.
#ifndef MAI_PASS_BATCH_PLANNER_H
#define MAI_PASS_BATCH_PLANNER_H

#include "Analysis/Slices.h"
#include "Batch/RecordSites.h"
#include "include/mai_abi.h"

namespace mai {

struct Party {
  Extent Reach;
  unsigned Role = MAI_ROLE_BYSTANDER;
  unsigned Stage = 0;
  std::vector<Tap> Taps = {};
  llvm::SmallVector<const Touch *> Members = {};
  uint64_t Rivals = 0;

  uint64_t recordBytes() const;
};

struct BatchPlan {
  const llvm::Loop *TheLoop;
  std::vector<Party> Parties = {}; ///< The lanes come first.
  size_t LaneCount = 0;
  uint64_t Watched = 0;
  std::vector<Slice> Inspectors = {};
  /// Why some or all of the scattered accesses are in no lane.
  llvm::StringRef Obstacle = {};

  llvm::ArrayRef<Party> lanes() const {
    return llvm::ArrayRef(Parties).take_front(LaneCount);
  }

  size_t tapCount() const;

  /// Whether it has too many taps for each to have its own code for speed.
  bool isBulky() const;

  /// Whether a direct access by \p P must be tested: against the lanes, or
  /// against what the inspectors have read.
  bool mayStray(const Party &P) const {
    uint64_t Lanes = (uint64_t{1} << LaneCount) - 1;
    return !P.Reach.isExact() && ((P.Rivals & (Lanes | Watched)) ||
                                  (Watched >> (&P - Parties.data()) & 1));
  }
};

/// Whether an inspector reads the records of \p Lane, which must then be all.
bool readsLane(const Slice &Inspector, const Party &Lane);

/// The plan has no lanes if there is no way.
BatchPlan planBatches(const llvm::Loop &L, const Touches &Memory,
                      llvm::ArrayRef<const Touch *> Scattered,
                      const llvm::PostDominatorTree &PDT);

} // namespace mai

#endif
