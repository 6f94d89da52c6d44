// The planner visits the loops of a function from the outside in. For each loop
// it does the following:
//
// 1. It collects the accesses, including those of inner loops, and merges them
//    into streams.
// 2. It gives up if no stream advances, or if the loop is short or has no trip
//    count.
// 3. It chooses how the loop reports its progress. It drops the loop instead if
//    enclosing loops already announce the same accesses well enough.
// 4. If instrumenting the loop now could disturb the vectorizer, it marks the
//    loop and postpones it to the late phase, which plans only marked loops.
// 5. It classifies the streams, and records that their accesses are covered.
//
// Once it is known which inner loops are announced, each plan is pruned of the
// streams that the runtime does not need.
#include "Prefetch/LoopPlan.h"

#include "Analysis/LoopTraits.h"
#include "Analysis/Polynomial.h"
#include "Prefetch/Cursors.h"
#include "Prefetch/DeadData.h"
#include "Support/Markers.h"
#include "Support/Options.h"
#include "Support/Remarks.h"
#include "include/mai_abi.h"

#include "llvm/ADT/StringExtras.h"
#include "llvm/Analysis/AssumptionCache.h"
#include "llvm/Analysis/ScalarEvolutionExpressions.h"
#include "llvm/Analysis/TargetLibraryInfo.h"
#include "llvm/IR/IntrinsicInst.h"
#include "llvm/Transforms/Utils/LoopSimplify.h"
#include "llvm/Transforms/Utils/LoopUtils.h"

using namespace llvm;
using namespace mai;

/// The loop metadata that marks a loop as postponed to the late phase.
static constexpr char PostponedKey[] = "mai.deferred";
/// The most nested loops that announce the same access. An outer loop announces
/// the whole nest, and one inner loop takes over at run time if a single outer
/// iteration is too large. Further loops would only add code.
static constexpr unsigned MaxLevelsPerAccess = 2;
/// With this many iterations, one iteration is a small part of a loop's data.
static constexpr uint64_t FineGrainedTrips = 256;
/// The same for rows whose lengths may differ widely.
static constexpr uint64_t ManyRows = 4096;
/// Accesses that are at most this far apart touch every page on their way.
static constexpr uint64_t MaxSequentialStride = 4096;
static constexpr char NoLargeData[] = "it accessed no large data in training";

static bool isPostponed(const Loop &L) {
  return findOptionMDForLoop(&L, PostponedKey) != nullptr;
}

static bool advances(const Stream &S) { return !S.stride()->isZero(); }

/// Whether \p S is tolerably fast even if it is not announced. It is if it
/// stays in a small table, or if it moves through memory in order, which the
/// runtime predicts. The rows of a sparse matrix do, each of which ends where
/// the next starts.
static bool isPredictable(const Stream &S) {
  if (isInSmallTable(*S.first().Inst))
    return true;
  auto IsSmall = [](const LoopLevel &Level) {
    auto *Stride = dyn_cast<SCEVConstant>(Level.Stride);
    return Stride && Stride->getAPInt().abs().ule(MaxSequentialStride);
  };
  ArrayRef<IndexLevel> Indices = S.first().IndexLevels;
  bool IsRows = Indices.size() == 1 && Indices.front().Bytes->isZero() &&
                !Indices.front().Scale->isOne();
  return (Indices.empty() || IsRows) && all_of(S.first().Levels, IsSmall);
}

/// Drops the streams that the runtime does not need, and those beyond the ABI's
/// limits. A stream that does not advance with this loop is kept in only two
/// cases: it reads, and the runtime must check a proof against it; or it moves
/// in an inner loop, and no inner loop is announced.
static void prune(LoopPlan &Plan) {
  bool HasProof = any_of(Plan.Streams, std::mem_fn(&Stream::hasProof));
  erase_if(Plan.Streams, [&](const Stream &S) {
    bool Moves = any_of(S.first().Levels,
                        [](const LoopLevel &L) { return !L.Stride->isZero(); });
    return !advances(S) && (S.isIndirect() || (!(HasProof && S.reads()) &&
                                               (Plan.HasInnerPlans || !Moves)));
  });
  // The ABI calls an indirect stream a route.
  size_t Indirect = 0, Direct = 0;
  erase_if(Plan.Streams, [&](const Stream &S) {
    return S.isIndirect() ? ++Indirect > MAI_MAX_ROUTES
                          : ++Direct > MAI_MAX_STREAMS;
  });
  Plan.RandomBases.truncate(std::min<size_t>(
      Plan.RandomBases.size(),
      MAI_MAX_STREAMS - std::min<size_t>(Direct, MAI_MAX_STREAMS)));
}

namespace {

class LoopPlanner {
public:
  LoopPlanner(Function &F, FunctionAnalysisManager &FAM, const SiteIds &Ids,
              AssumedInvariants &Assumed, Phase When)
      : F(F), FAM(FAM), Ids(Ids), Assumed(Assumed), When(When),
        LI(FAM.getResult<LoopAnalysis>(F)),
        DT(FAM.getResult<DominatorTreeAnalysis>(F)),
        SE(FAM.getResult<ScalarEvolutionAnalysis>(F)),
        AC(FAM.getResult<AssumptionAnalysis>(F)),
        AA(FAM.getResult<AAManager>(F)),
        TLI(FAM.getResult<TargetLibraryAnalysis>(F)),
        ORE(FAM.getResult<OptimizationRemarkEmitterAnalysis>(F)) {}

  std::vector<LoopPlan> run() {
    for (Loop *L : LI.getLoopsInPreorder())
      if (When == Phase::Early ? L->isOutermost() : isPostponed(*L))
        simplifyLoop(L, &DT, &LI, &SE, &AC, nullptr, /*PreserveLCSSA=*/false);
    for (Loop *L : LI.getLoopsInPreorder())
      if (When == Phase::Early || isPostponed(*L))
        plan(*L);
    for (LoopPlan &Plan : Plans) {
      Plan.HasInnerPlans = any_of(Announcing, [&](const Loop *Other) {
        return Other != Plan.TheLoop && Plan.TheLoop->contains(Other);
      });
      if (const SCEV *Trips = tripsToStripNest(Plan)) {
        Plan.Mode = ReportingMode::Strips;
        Plan.Trips = Trips;
      }
      prune(Plan);
      report(Plan);
    }
    return std::move(Plans);
  }

private:
  void remarkMissed(const Loop &L, StringRef Reason) {
    if (isBatchedVersion(F))
      return;
    ORE.emit([&] {
      return remarkOn<OptimizationRemarkMissed>(L, "NotAnnounced")
             << "loop not announced: " << Reason;
    });
  }

  void report(const LoopPlan &Plan) {
    if (Plan.Streams.empty() || isBatchedVersion(F))
      return;
    if (Plan.IsUnlikely)
      return remarkMissed(*Plan.TheLoop, NoLargeData);
    ORE.emit([&] {
      auto Remark = remarkOn<OptimizationRemark>(*Plan.TheLoop, "Announced");
      Remark << (!Plan.TheLoop->isInnermost()                  ? "nest"
                 : Plan.Mode == ReportingMode::VersionedStrips ? "long row"
                                                               : "loop")
             << " announces";
      ListSeparator Comma(",");
      for (auto [Letter, Name] :
           {std::pair{MAI_SHAPE_READ, "read"},
            {MAI_SHAPE_LAST_READ, "read for the last time"},
            {MAI_SHAPE_MAY_WRITE, "maybe written"},
            {MAI_SHAPE_WRITE, "written"},
            {MAI_SHAPE_OVERWRITE, "overwritten"}}) {
        auto Count = count_if(Plan.Streams, [Wanted = Letter](const Stream &S) {
          return S.Letter == Wanted;
        });
        if (Count > 0)
          Remark << Comma << " " << ore::NV("Streams", Count)
                 << (Count == 1 ? " stream " : " streams ") << Name;
      }
      if (auto Indirect =
              count_if(Plan.Streams, std::mem_fn(&Stream::isIndirect)))
        Remark << "; " << ore::NV("IndirectStreams", Indirect)
               << " through indices";
      return Remark;
    });
  }

  const SCEV *ifAvailable(const SCEV *Trips, const Loop &L) {
    return Trips && canExpandBefore(Trips, L, SE) ? Trips : nullptr;
  }

  /// Returns the trip count of an innermost loop if it can be strip-mined, and
  /// otherwise null. Strip-mining replaces the test in the latch, so it needs
  /// the exact count for that exit.
  const SCEV *exactTripsOf(const Loop &L) {
    BasicBlock *Latch = L.getLoopLatch();
    if (!L.isInnermost() || !L.isLoopExiting(Latch) ||
        !isa<BranchInst>(Latch->getTerminator()))
      return nullptr;
    return ifAvailable(tripsFrom(SE.getExitCount(&L, Latch), SE), L);
  }

  /// Returns the exact trip count or else an estimate, or null if there is
  /// neither.
  const SCEV *tripsOf(const Loop &L) {
    if (const SCEV *Exact = exactTripsOf(L))
      return Exact;
    return ifAvailable(tripsFrom(Assumed.estimateCount(L, L, SE), SE), L);
  }

  /// Returns the exact trip count of an outer loop that should be strip-mined,
  /// and otherwise null. Its rows are so many, and may be so short, that a test
  /// in each iteration would cost a few percent. The check mode takes every
  /// nest that qualifies otherwise.
  const SCEV *tripsToStripNest(const LoopPlan &Plan) {
    const Loop &L = *Plan.TheLoop;
    if (L.isInnermost() || Plan.Mode != ReportingMode::Counter ||
        Plan.HasInnerPlans || isTraining() || isBatchedVersion(F) ||
        !(isChecking() || Ids.profileOf(L).trips >= ManyRows) ||
        L.getExitingBlock() != L.getLoopLatch() ||
        !isa<BranchInst>(L.getLoopLatch()->getTerminator()) ||
        !counterOf(L, SE))
      return nullptr;
    // The rows must be vectorized as they would have been.
    if (any_of(L.getLoopsInPreorder(), [&](const Loop *Part) {
          return hasPragma(*Part) || roundingDependsOnVectorizer(*Part, TLI);
        }))
      return nullptr;
    return ifAvailable(tripsFrom(SE.getBackedgeTakenCount(&L), SE), L);
  }

  /// Whether each advancing stream of \p Plan is already announced by at least
  /// \p Levels enclosing loops.
  bool isCoveredAbove(const LoopPlan &Plan, unsigned Levels) const {
    return all_of(Plan.Streams, [&](const Stream &S) {
      return !advances(S) || Coverage.lookup(S.first().Inst) >= Levels;
    });
  }

  /// Returns how many levels of coverage an announcement of the indirect access
  /// \p A counts for. The rows behind an array of pointers may be few and long,
  /// so an inner loop should announce them too, unless training saw that \p L
  /// has many. The rows that an integer index selects are hardly ever long.
  unsigned levelsOfIndirect(const Loop &L, const Access &A) const {
    auto IsPointer = [](const IndexLevel &Next) { return Next.Scale->isOne(); };
    return any_of(A.IndexLevels, IsPointer) && Ids.profileOf(L).trips < ManyRows
               ? 1
               : MaxLevelsPerAccess;
  }

  /// Records that \p L announces \p Accesses, and that this counts
  /// for \p Levels loops.
  void cover(const Loop &L, ArrayRef<Access> Accesses, unsigned Levels) {
    SmallPtrSet<const Instruction *, 8> Seen;
    for (const Access &A : Accesses) {
      bool Counts = A.Start && (!A.Levels.back().Stride->isZero() ||
                                Coverage.contains(A.Inst));
      if (Counts && Seen.insert(A.Inst).second)
        Coverage[A.Inst] +=
            A.IndexLevels.empty() ? Levels : levelsOfIndirect(L, A);
    }
  }

  /// Whether one iteration is sure to access only a small part of the data, so
  /// that no inner loop needs to take over. That is so if the loop has many
  /// iterations, or about as many as one of its inner loops.
  bool isFineGrained(const LoopPlan &Plan) const {
    if (std::max<uint64_t>(SE.getSmallConstantTripCount(Plan.TheLoop),
                           Ids.profileOf(*Plan.TheLoop).trips) >=
        FineGrainedTrips)
      return true;
    auto IsAsLong = [&](const LoopLevel &Inner) {
      if (!Inner.Trips)
        return false;
      Polynomial Difference(Inner.Trips, /*Approximate=*/true);
      Difference.add(Polynomial(Plan.Trips, /*Approximate=*/true), -1);
      return Difference.asConstant() && !isa<SCEVConstant>(Plan.Trips);
    };
    return any_of(Plan.Streams, [&](const Stream &S) {
      return any_of(S.first().Levels, IsAsLong);
    });
  }

  /// Chooses how the loop reports its progress. Returns EndOnly if enclosing
  /// loops make an announcement by this loop not worth its cost.
  ReportingMode reportingModeOf(const LoopPlan &Plan) const {
    const Loop &L = *Plan.TheLoop;
    if (isCoveredAbove(Plan, MaxLevelsPerAccess))
      return ReportingMode::EndOnly;
    if (!L.isInnermost())
      return ReportingMode::Counter;
    if (hasExpensiveBody(L))
      return Plan.TripsAreExact ? ReportingMode::Strips
                                : ReportingMode::Counter;
    if (!Plan.TripsAreExact && isTraining())
      return isCoveredAbove(Plan, 1) ? ReportingMode::EndOnly
                                     : ReportingMode::Counter;
    // A second version keeps the original loop fast while the data fits, and a
    // batched version never runs then.
    if (!Plan.TripsAreExact)
      return isBatchedVersion(F) ? ReportingMode::Counter
                                 : ReportingMode::VersionedCounter;
    if (is_contained(Announcing, L.getParentLoop()) && !isTraining() &&
        L.getExitBlock() && canCopy(L, TLI, When))
      return isBatchedVersion(F) ? ReportingMode::Strips
                                 : ReportingMode::VersionedStrips;
    return isCoveredAbove(Plan, 1) ? ReportingMode::EndOnly
                                   : ReportingMode::Strips;
  }

  /// Returns the base pointers of the irregular accesses of \p L, except those
  /// that an inner loop will report.
  SmallVector<const SCEV *> randomBasesOf(const Loop &L,
                                          ArrayRef<Access> Accesses) {
    SmallSetVector<const SCEV *, 4> Bases;
    for (const Access &A : Accesses) {
      Loop *Inner = LI.getLoopFor(A.Inst->getParent());
      while (Inner != &L && !(Inner->isLoopSimplifyForm() && tripsOf(*Inner) &&
                              !isShort(*Inner, SE)))
        Inner = Inner->getParentLoop();
      const SCEV *Base = SE.getPointerBase(SE.getSCEV(A.Pointer));
      if (!A.Start && Inner == &L && SE.isLoopInvariant(Base, &L) &&
          A.Pointer->getType()->getPointerAddressSpace() == 0)
        Bases.insert(Base);
    }
    return SmallVector<const SCEV *>(Bases.begin(), Bases.end());
  }

  /// Whether the loop must stay as it is until LLVM has finished optimizing it.
  /// If that happens only at link time, the loop is never announced. In that
  /// case it is therefore postponed only if its results are at stake, or a
  /// pragma that needs its trip count.
  bool mustPostpone(const LoopPlan &Plan) const {
    const Loop &L = *Plan.TheLoop;
    if (!L.isInnermost() || isBatchedVersion(F) || !isYetToBeOptimized(L, When))
      return false;
    return roundingDependsOnVectorizer(L, TLI) ||
           (hasPragma(L) && SE.getSmallConstantTripCount(&L) > 0) ||
           (Plan.Mode == ReportingMode::Strips &&
            none_of(Plan.Streams, std::mem_fn(&Stream::isIndirect)) &&
            !isYetToBeOptimized(L, Phase::Late) &&
            stripsHinderVectorizer(L, SE));
  }

  /// Returns the reason why the loop cannot be announced, or an empty string.
  StringRef obstacleTo(const LoopPlan &Plan, ArrayRef<Access> Accesses) {
    const Loop &L = *Plan.TheLoop;
    if (none_of(Plan.Streams, advances))
      return any_of(Accesses, [](const Access &A) { return !A.Start; })
                 ? "its addresses are not affine in its counter"
                 : "every iteration accesses the same data";
    if (isShort(L, SE))
      return "it has too few iterations";
    if (!Plan.Trips)
      return "its trip count is not known when it starts";
    if (mustPostpone(Plan))
      return When == Phase::Late
                 ? "counting might change how it is optimized at link time"
                 : "";
    if (L.isInnermost() && !Plan.TripsAreExact && !hasExpensiveBody(L) &&
        !canCopy(L, TLI, When))
      return "its trip count is only an estimate, and it cannot be copied";
    return "";
  }

  /// Returns the reason why, by the profile, announcing the loop would not be
  /// worth its code, or an empty string.
  StringRef whyNeedless(const LoopPlan &Plan) const {
    if (When == Phase::Late || isChecking() ||
        !all_of(Plan.Streams, isPredictable))
      return "";
    mai_loop_plan Trained = Ids.profileOf(*Plan.TheLoop);
    if (Ids.isCold(*Plan.TheLoop))
      return Trained.unlikely ? NoLargeData
                              : "it did little of the work in training";
    return Plan.TripsAreExact && Trained.brief
               ? "it had only short runs in training"
               : "";
  }

  void plan(Loop &L) {
    if (!L.isLoopSimplifyForm())
      return remarkMissed(L, "its control flow is irregular");
    SmallVector<Access> Accesses = collectAccesses(L, LI, SE, Assumed);
    if (Accesses.empty())
      return remarkMissed(L, "it does not access the heap");

    LoopPlan Plan{&L, tripsOf(L), mergeStreams(Accesses, SE)};
    Plan.TripsAreExact = exactTripsOf(L) != nullptr;
    if (isTraining() && Plan.Trips && !isShort(L, SE))
      Plan.RandomBases = randomBasesOf(L, Accesses);
    bool IsCovered = isCoveredAbove(Plan, 1) && any_of(Plan.Streams, advances);
    StringRef Obstacle = obstacleTo(Plan, Accesses);
    if (Obstacle.empty())
      Plan.Mode = reportingModeOf(Plan);
    else if (!IsCovered && none_of(Accesses, [&](const Access &A) {
               return followsCursor(*A.Inst, FAM);
             }))
      remarkMissed(L, Obstacle);
    if (Plan.Mode == ReportingMode::EndOnly) {
      Plan.Streams.clear();
      if (!Plan.RandomBases.empty())
        Plans.push_back(std::move(Plan));
      return;
    }

    if (StringRef Reason = whyNeedless(Plan); !Reason.empty())
      return remarkMissed(L, Reason);

    // Training does not follow indirect streams, so the profile cannot tell
    // whether they access large data.
    Plan.IsUnlikely = Plan.TripsAreExact && Ids.profileOf(L).unlikely &&
                      none_of(Plan.Streams, std::mem_fn(&Stream::isIndirect));
    Announcing.push_back(&L);
    if (mustPostpone(Plan))
      return addStringMetadataToLoop(&L, PostponedKey);
    classifyStreams(L, Accesses, Plan.Streams, SE, DT, AA, TLI);
    cover(L, Accesses, isFineGrained(Plan) ? MaxLevelsPerAccess : 1);
    Plans.push_back(std::move(Plan));
  }

  Function &F;
  FunctionAnalysisManager &FAM;
  const SiteIds &Ids;
  AssumedInvariants &Assumed;
  Phase When;
  LoopInfo &LI;
  DominatorTree &DT;
  ScalarEvolution &SE;
  AssumptionCache &AC;
  AAResults &AA;
  const TargetLibraryInfo &TLI;
  OptimizationRemarkEmitter &ORE;

  std::vector<LoopPlan> Plans;
  /// The loops that are announced, either now or in the late phase.
  SmallVector<const Loop *> Announcing;
  /// For each access, the number of loops that announce it, counted from the
  /// outermost loop in which its address moves.
  DenseMap<const Instruction *, unsigned> Coverage;
};

} // namespace

static bool hasPostponedLoop(const Function &F) {
  return any_of(F, [](const BasicBlock &Block) {
    MDNode *Id = Block.getTerminator()->getMetadata(LLVMContext::MD_loop);
    return Id && Id->getNumOperands() > 0 && Id->getOperand(0) == Id &&
           findOptionMDForLoopID(Id, PostponedKey);
  });
}

std::vector<LoopPlan> mai::planLoops(Function &F, FunctionAnalysisManager &FAM,
                                     const SiteIds &Ids,
                                     AssumedInvariants &Assumed, Phase When) {
  if (When == Phase::Late ? !hasPostponedLoop(F)
                          : FAM.getResult<LoopAnalysis>(F).empty())
    return {};
  if (!F.hasOptNone())
    return LoopPlanner(F, FAM, Ids, Assumed, When).run();
  FAM.getResult<OptimizationRemarkEmitterAnalysis>(F).emit([&] {
    return OptimizationRemarkMissed(RemarkName, "NotOptimized", &F)
           << "loops not announced: the function is not optimized; use -O2";
  });
  return {};
}
