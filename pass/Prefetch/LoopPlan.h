// Decides which loops of a function are announced to the runtime, with which
// streams, and how each of them reports its progress. Every decision is also
// given as an optimization remark, with the reason if a loop is not announced.
#ifndef MAI_PASS_PREFETCH_LOOPPLAN_H
#define MAI_PASS_PREFETCH_LOOPPLAN_H

#include "Analysis/Vectorization.h"
#include "Prefetch/Streams.h"
#include "Support/SiteIds.h"

#include "llvm/IR/PassManager.h"

namespace mai {

/// How a loop reports its progress.
enum class ReportingMode : uint8_t {
  /// An innermost loop, or a nest of many rows, is strip-mined, and reports
  /// between strips.
  Strips,
  /// A second version of an innermost loop is strip-mined.
  VersionedStrips,
  /// The header tests the iteration number. This is for outer loops, and for
  /// innermost loops that cannot be strip-mined and can afford the test.
  Counter,
  /// A second version of an innermost loop tests the iteration number, because
  /// the trip count is only an estimate.
  VersionedCounter,
  /// The loop has no streams. It reports only its end, so that a training run
  /// can time it.
  EndOnly,
};

/// Everything that instrumentLoops needs to announce one loop.
struct LoopPlan {
  llvm::Loop *TheLoop;
  const llvm::SCEV *Trips;
  std::vector<Stream> Streams;
  /// In a training build, the objects that are accessed at unknown offsets.
  llvm::SmallVector<const llvm::SCEV *> RandomBases = {};
  /// True if the loop is innermost and Trips is the exact count for its latch.
  bool TripsAreExact = false;
  /// True if the profile says that the loop is unlikely to access large data.
  bool IsUnlikely = false;
  /// True if a loop inside this one is announced too.
  bool HasInnerPlans = false;
  ReportingMode Mode = ReportingMode::EndOnly;
};

/// Returns the plans for the loops of \p F, outer loops first. It puts the
/// loops that it considers into loop-simplify form, and keeps the analyses in
/// \p FAM up to date.
std::vector<LoopPlan> planLoops(llvm::Function &F,
                                llvm::FunctionAnalysisManager &FAM,
                                const SiteIds &Ids, AssumedInvariants &Assumed,
                                Phase When);

} // namespace mai

#endif
