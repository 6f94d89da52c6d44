// Analysis: which loops of a function announce a walk, and why the others do
// not. The answers are also given as optimization remarks.
#ifndef MAI_PASS_PREFETCH_LOOPPLAN_H
#define MAI_PASS_PREFETCH_LOOPPLAN_H

#include "Support/SiteIds.h"
#include "Prefetch/Streams.h"
#include "Analysis/Vectorization.h"

#include "llvm/IR/PassManager.h"

namespace mai {

/// How a loop reports its progress.
enum class Form : uint8_t {
  Strips,          ///< An innermost loop is strip-mined.
  CopyInStrips,    ///< The same, done to a ColdCopy.
  Counter,         ///< An outer loop tests its iteration count.
  CopyWithCounter, ///< So does the ColdCopy of one whose count is a guess.
  EndOnly,         ///< It has no streams, and is only timed for the profile.
};

struct Walk {
  llvm::Loop *TheLoop;
  const llvm::SCEV *Trips;
  std::vector<Stream> Streams;
  /// In a training build, the objects that are accessed at unknown offsets.
  llvm::SmallVector<const llvm::SCEV *> Probes = {};
  bool TripsAreExact = false; ///< For the latch of an innermost loop.
  bool IsUnlikely = false;    ///< To touch large data, going by the profile.
  bool HasInnerWalks = false;
  Form How = Form::EndOnly;
};

/// Plans the walks of \p F, outer loops first. Puts the loops that it considers
/// into simplified form, keeping the analyses in \p FAM up to date.
std::vector<Walk> planWalks(llvm::Function &F,
                            llvm::FunctionAnalysisManager &FAM,
                            const Places &Where, Guesser &Guesses, Phase When);

} // namespace mai

#endif
