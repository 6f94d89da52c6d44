#include "Prefetch/LoopPlan.h"

#include "Prefetch/Cursors.h"
#include "Analysis/LoopTraits.h"
#include "Support/Options.h"
#include "Batch/Outline.h"
#include "Analysis/Polynomial.h"
#include "Prefetch/DeadData.h"
#include "Support/Compat.h"
#include "include/mai_abi.h"

#include "llvm/ADT/StringExtras.h"
#include "llvm/Analysis/AssumptionCache.h"
#include "llvm/Analysis/OptimizationRemarkEmitter.h"
#include "llvm/Analysis/ScalarEvolutionExpressions.h"
#include "llvm/Analysis/TargetLibraryInfo.h"
#include "llvm/IR/IntrinsicInst.h"
#include "llvm/Transforms/Utils/LoopSimplify.h"
#include "llvm/Transforms/Utils/LoopUtils.h"
#include "llvm/Transforms/Utils/ScalarEvolutionExpander.h"

using namespace llvm;
using namespace mai;

static constexpr char DeferredKey[] = "mai.deferred";
/// An outer loop announces a nest, and one more level takes over at run time if
/// a single outer iteration is too large. Further levels would only add code.
static constexpr unsigned MaxLevelsPerAccess = 2;
static constexpr uint64_t FineGrainedTrips = 256;

static DebugLoc remarkLocation(const Loop &L) {
  return usersFrame(L.getStartLoc().get());
}

static bool isDeferred(const Loop &L) {
  return findOptionMDForLoop(&L, DeferredKey) != nullptr;
}

static bool advances(const Stream &S) { return !S.stride()->isZero(); }

/// What stays in place is of no interest to the runtime, unless it must check
/// a proof against it, or no inner loop announces it.
static void prune(Walk &W) {
  bool HasProof = any_of(W.Streams, std::mem_fn(&Stream::hasProof));
  erase_if(W.Streams, [&](const Stream &S) {
    bool Sweeps = any_of(S.first().Levels,
                         [](const Level &L) { return !L.Stride->isZero(); });
    return !advances(S) && (S.isRoute() || (!(HasProof && S.reads()) &&
                                            (W.HasInnerWalks || !Sweeps)));
  });
  size_t Routes = 0, Others = 0;
  erase_if(W.Streams, [&](const Stream &S) {
    return S.isRoute() ? ++Routes > MAI_MAX_ROUTES : ++Others > MAI_MAX_STREAMS;
  });
  W.Probes.truncate(std::min<size_t>(
      W.Probes.size(),
      MAI_MAX_STREAMS - std::min<size_t>(Others, MAI_MAX_STREAMS)));
}

namespace {

class WalkPlanner {
public:
  WalkPlanner(Function &F, FunctionAnalysisManager &FAM, const Places &Where,
              Guesser &Guesses, Phase When)
      : F(F), FAM(FAM), Where(Where), Guesses(Guesses), When(When),
        LI(FAM.getResult<LoopAnalysis>(F)),
        DT(FAM.getResult<DominatorTreeAnalysis>(F)),
        SE(FAM.getResult<ScalarEvolutionAnalysis>(F)),
        AC(FAM.getResult<AssumptionAnalysis>(F)),
        AA(FAM.getResult<AAManager>(F)),
        TLI(FAM.getResult<TargetLibraryAnalysis>(F)),
        ORE(FAM.getResult<OptimizationRemarkEmitterAnalysis>(F)) {}

  std::vector<Walk> run() {
    for (Loop *L : LI.getLoopsInPreorder())
      if (When == Phase::Early ? L->isOutermost() : isDeferred(*L))
        simplifyLoop(L, &DT, &LI, &SE, &AC, nullptr, /*PreserveLCSSA=*/false);
    for (Loop *L : LI.getLoopsInPreorder())
      if (When == Phase::Early || isDeferred(*L))
        plan(*L);
    for (Walk &W : Walks) {
      W.HasInnerWalks = any_of(Announcing, [&](const Loop *Other) {
        return Other != W.TheLoop && W.TheLoop->contains(Other);
      });
      prune(W);
      report(W);
    }
    return std::move(Walks);
  }

private:
  void miss(const Loop &L, StringRef Reason) {
    if (isBatchedVersion(F))
      return;
    ORE.emit([&] {
      return OptimizationRemarkMissed(RemarkName, "NoWalk", remarkLocation(L),
                                      L.getHeader())
             << "loop not announced: " << Reason;
    });
  }

  void report(const Walk &W) {
    if (W.Streams.empty() || isBatchedVersion(F))
      return;
    if (W.IsUnlikely)
      return miss(*W.TheLoop, "it touched no large data in training");
    ORE.emit([&] {
      OptimizationRemark Remark(RemarkName, "Walk", remarkLocation(*W.TheLoop),
                                W.TheLoop->getHeader());
      Remark << (!W.TheLoop->isInnermost()     ? "nest"
                 : W.How == Form::CopyInStrips ? "long row"
                                               : "loop")
             << " announces";
      ListSeparator Comma(",");
      for (auto [Letter, Name] :
           {std::pair{MAI_SHAPE_READ, "read"},
            {MAI_SHAPE_LAST_READ, "read for the last time"},
            {MAI_SHAPE_MAY_WRITE, "maybe written"},
            {MAI_SHAPE_WRITE, "written"},
            {MAI_SHAPE_OVERWRITE, "overwritten"}}) {
        auto Count = count_if(W.Streams, [Wanted = Letter](const Stream &S) {
          return S.Letter == Wanted;
        });
        if (Count > 0)
          Remark << Comma << " " << ore::NV("Streams", Count)
                 << (Count == 1 ? " stream " : " streams ") << Name;
      }
      if (auto Routes = count_if(W.Streams, std::mem_fn(&Stream::isRoute)))
        Remark << "; " << ore::NV("Routes", Routes) << " through indices";
      return Remark;
    });
  }

  const SCEV *ifAvailable(const SCEV *Trips, const Loop &L) {
    SCEVExpander Expander = makeExpander(SE);
    return Trips && Expander.isSafeToExpandAt(
                        Trips, L.getLoopPreheader()->getTerminator())
               ? Trips
               : nullptr;
  }

  /// Strip-mining replaces the latch's test, so it needs the count of that
  /// exit.
  const SCEV *exactTripsOf(const Loop &L) {
    BasicBlock *Latch = L.getLoopLatch();
    if (!L.isInnermost() || !L.isLoopExiting(Latch) ||
        !isa<BranchInst>(Latch->getTerminator()))
      return nullptr;
    return ifAvailable(tripsFrom(SE.getExitCount(&L, Latch), SE), L);
  }

  /// Null if there is not even a guess.
  const SCEV *tripsOf(const Loop &L) {
    if (const SCEV *Exact = exactTripsOf(L))
      return Exact;
    return ifAvailable(tripsFrom(Guesses.guessCount(L, L, SE), SE), L);
  }

  /// Whether \p Levels loops around \p W already announce all that it would.
  bool isCoveredAbove(const Walk &W, unsigned Levels) const {
    return all_of(W.Streams, [&](const Stream &S) {
      return !advances(S) || Coverage.lookup(S.first().Inst) >= Levels;
    });
  }

  /// The rows behind an array of pointers may be few and long. Those that an
  /// index selects hardly ever are.
  static unsigned levelsOfRoute(const Access &A) {
    auto IsPointer = [](const Hop &Next) { return Next.Scale->isOne(); };
    return any_of(A.Hops, IsPointer) ? 1 : MaxLevelsPerAccess;
  }

  void cover(ArrayRef<Access> Accesses, unsigned Levels) {
    SmallPtrSet<const Instruction *, 8> Seen;
    for (const Access &A : Accesses) {
      bool Counts = A.Start && (!A.Levels.back().Stride->isZero() ||
                                Coverage.contains(A.Inst));
      if (Counts && Seen.insert(A.Inst).second)
        Coverage[A.Inst] += A.Hops.empty() ? Levels : levelsOfRoute(A);
    }
  }

  mai_loop_plan planOf(const Loop &L) const {
    return mai_plan_loop(&profileFor(*F.getParent()),
                         Where.idOf(F, L.getStartLoc()));
  }

  /// Whether one iteration is sure to be a small part of the data: there are
  /// many, or as many as in a loop inside.
  bool isFineGrained(const Walk &W) const {
    if (std::max<uint64_t>(SE.getSmallConstantTripCount(W.TheLoop),
                           planOf(*W.TheLoop).trips) >= FineGrainedTrips)
      return true;
    auto IsAsLong = [&](const Level &Inner) {
      if (!Inner.Trips)
        return false;
      Polynomial Difference(Inner.Trips, /*Approximate=*/true);
      Difference.add(Polynomial(W.Trips, /*Approximate=*/true), -1);
      return Difference.asConstant() && !isa<SCEVConstant>(W.Trips);
    };
    return any_of(W.Streams, [&](const Stream &S) {
      return any_of(S.first().Levels, IsAsLong);
    });
  }

  /// EndOnly if loops around it make its own announcement not worth the cost.
  Form formOf(const Walk &W) const {
    const Loop &L = *W.TheLoop;
    if (isCoveredAbove(W, MaxLevelsPerAccess))
      return Form::EndOnly;
    if (!L.isInnermost())
      return Form::Counter;
    if (isHeavy(L))
      return W.TripsAreExact ? Form::Strips : Form::Counter;
    if (!W.TripsAreExact && isTraining())
      return isCoveredAbove(W, 1) ? Form::EndOnly : Form::Counter;
    if (!W.TripsAreExact)
      return Form::CopyWithCounter;
    if (is_contained(Announcing, L.getParentLoop()) && !isTraining() &&
        L.getExitBlock() && canCopy(L, TLI, When))
      return Form::CopyInStrips;
    return isCoveredAbove(W, 1) ? Form::EndOnly : Form::Strips;
  }

  /// The bases of the irregular accesses that no inner loop will report.
  SmallVector<const SCEV *> probesOf(const Loop &L, ArrayRef<Access> Accesses) {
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

  /// Whether the loop is to be left as it is until LLVM has done with it. If
  /// that is at link time, it gets no hints: so only where its results or a
  /// pragma that needs its trip count are at stake.
  bool mustWait(const Walk &W) const {
    const Loop &L = *W.TheLoop;
    if (!L.isInnermost() || isBatchedVersion(F) || !isYetToBeOptimized(L, When))
      return false;
    return roundingDependsOnVectorizer(L, TLI) ||
           (hasPragma(L) && SE.getSmallConstantTripCount(&L) > 0) ||
           (W.How == Form::Strips &&
            none_of(W.Streams, std::mem_fn(&Stream::isRoute)) &&
            !isYetToBeOptimized(L, Phase::Late) &&
            stripsHinderVectorizer(L, SE));
  }

  /// Why \p W has no stream to announce, or an empty string.
  StringRef obstacleTo(const Walk &W, ArrayRef<Access> Accesses) {
    const Loop &L = *W.TheLoop;
    if (none_of(W.Streams, advances))
      return any_of(Accesses, [](const Access &A) { return !A.Start; })
                 ? "its addresses are not affine in its counter"
                 : "every iteration accesses the same data";
    if (isShort(L, SE))
      return "it has too few iterations";
    if (!W.Trips)
      return "its trip count is not known when it starts";
    if (mustWait(W))
      return When == Phase::Late
                 ? "counting might change how it is optimized at link time"
                 : "";
    if (L.isInnermost() && !W.TripsAreExact && !isHeavy(L) &&
        !canCopy(L, TLI, When))
      return "its trip count is a guess, and it cannot be copied";
    return "";
  }

  void plan(Loop &L) {
    if (!L.isLoopSimplifyForm())
      return miss(L, "its control flow is irregular");
    SmallVector<Access> Accesses = collectAccesses(L, LI, SE, Guesses);
    if (Accesses.empty())
      return miss(L, "it does not access the heap");

    Walk W{&L, tripsOf(L), mergeStreams(Accesses, SE)};
    W.TripsAreExact = exactTripsOf(L) != nullptr;
    if (isTraining() && W.Trips && !isShort(L, SE))
      W.Probes = probesOf(L, Accesses);
    bool IsCovered = isCoveredAbove(W, 1) && any_of(W.Streams, advances);
    StringRef Obstacle = obstacleTo(W, Accesses);
    if (Obstacle.empty())
      W.How = formOf(W);
    else if (!IsCovered && none_of(Accesses, [&](const Access &A) {
               return followsCursor(*A.Inst, FAM);
             }))
      miss(L, Obstacle);
    if (W.How == Form::EndOnly) {
      W.Streams.clear();
      if (!W.Probes.empty())
        Walks.push_back(std::move(W));
      return;
    }

    // Training does not follow routes.
    W.IsUnlikely = W.TripsAreExact && planOf(L).unlikely &&
                   none_of(W.Streams, std::mem_fn(&Stream::isRoute));
    Announcing.push_back(&L);
    if (mustWait(W))
      return addStringMetadataToLoop(&L, DeferredKey);
    classifyStreams(L, Accesses, W.Streams, SE, DT, AA, TLI);
    cover(Accesses, isFineGrained(W) ? MaxLevelsPerAccess : 1);
    Walks.push_back(std::move(W));
  }

  Function &F;
  FunctionAnalysisManager &FAM;
  const Places &Where;
  Guesser &Guesses;
  Phase When;
  LoopInfo &LI;
  DominatorTree &DT;
  ScalarEvolution &SE;
  AssumptionCache &AC;
  AAResults &AA;
  const TargetLibraryInfo &TLI;
  OptimizationRemarkEmitter &ORE;

  std::vector<Walk> Walks;
  SmallVector<const Loop *> Announcing; ///< Now or in the late phase.
  /// How many loops announce an access, from the outermost that it moves in.
  DenseMap<const Instruction *, unsigned> Coverage;
};

} // namespace

static bool hasDeferredLoop(const Function &F) {
  return any_of(F, [](const BasicBlock &Block) {
    MDNode *Id = Block.getTerminator()->getMetadata(LLVMContext::MD_loop);
    return Id && Id->getNumOperands() > 0 && Id->getOperand(0) == Id &&
           findOptionMDForLoopID(Id, DeferredKey);
  });
}

std::vector<Walk> mai::planWalks(Function &F, FunctionAnalysisManager &FAM,
                                 const Places &Where, Guesser &Guesses,
                                 Phase When) {
  if (When == Phase::Late ? !hasDeferredLoop(F)
                          : FAM.getResult<LoopAnalysis>(F).empty())
    return {};
  if (!F.hasOptNone())
    return WalkPlanner(F, FAM, Where, Guesses, When).run();
  FAM.getResult<OptimizationRemarkEmitterAnalysis>(F).emit([&] {
    return OptimizationRemarkMissed(RemarkName, "NotOptimized", &F)
           << "loops not announced: the function is not optimized; use -O2";
  });
  return {};
}
