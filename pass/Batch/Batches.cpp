#include "Batch/Batches.h"

#include "Analysis/Accesses.h"
#include "Batch/Dispatch.h"
#include "Analysis/LoopTraits.h"
#include "Support/Options.h"
#include "Support/SiteIds.h"
#include "Batch/Candidates.h"
#include "Analysis/Vectorization.h"
#include "Support/Compat.h"

#include "llvm/ADT/StringExtras.h"
#include "llvm/Analysis/AssumptionCache.h"
#include "llvm/Analysis/OptimizationRemarkEmitter.h"
#include "llvm/Transforms/Utils/LoopSimplify.h"
#include "llvm/Transforms/Utils/LoopUtils.h"

using namespace llvm;
using namespace mai;

static constexpr size_t MaxInstructions = 600;
/// An inner loop that is known to be this long needs no help from its parent.
static constexpr unsigned LongTrips = 1 << 16;

namespace {

class Batcher {
public:
  Batcher(Loop &L, FunctionAnalysisManager &FAM)
      : L(L), F(*L.getHeader()->getParent()), FAM(FAM), Guesses(F),
        LI(FAM.getResult<LoopAnalysis>(F)),
        DT(FAM.getResult<DominatorTreeAnalysis>(F)),
        SE(FAM.getResult<ScalarEvolutionAnalysis>(F)),
        TLI(FAM.getResult<TargetLibraryAnalysis>(F)),
        Memory(L, SE, DT, FAM.getResult<AAManager>(F), TLI) {
    for (const Touch &T : Memory.all()) {
      if (!isScattered(T, L, Guesses, FAM))
        continue;
      Scattered.push_back(&T);
      Home = Home && Home != &L ? Home : homeOf(T, Home);
    }
  }

  bool isWanted() const { return Home != nullptr; }

  /// Adds to \p Served the headers of inner loops that then need no batches.
  /// The loop must be in LCSSA form.
  bool run(SmallPtrSetImpl<BasicBlock *> &Served) {
    if (!isWanted())
      return false;
    if (StringRef Obstacle = obstacle(); !Obstacle.empty())
      return miss("loop not batched: ", Obstacle);

    BatchPlan Plan = planBatches(L, Memory, Scattered,
                                 FAM.getResult<PostDominatorTreeAnalysis>(F));
    if (Plan.LaneCount == 0)
      return miss("loop not batched: ", Plan.Obstacle);
    report(Plan);
    for (const Loop *Inner : L.getLoopsInPreorder())
      if (Inner != &L && isRagged(*Inner, L, Guesses, SE))
        Served.insert(Inner->getHeader());
    Workload Work{tripsOf(L), SE.getOne(Type::getInt64Ty(F.getContext()))};
    if (Home != &L)
      Work.InnerTrips =
          Served.contains(Home->getHeader()) ? nullptr : tripsOf(*Home);
    dispatch(Plan, outline(Plan), Work, Guesses, FAM);
    return true;
  }

private:
  /// The innermost loop around \p T that may be long, if it is ours to batch:
  /// either L, or a child of L whose runs may be too short to fill a batch.
  const Loop *homeOf(const Touch &T, const Loop *Otherwise) const {
    const Loop *Home = LI.getLoopFor(T.Inst->getParent());
    while (Home != &L && isShort(*Home, SE))
      Home = Home->getParentLoop();
    bool Helps = Home->getParentLoop() == &L && advancesIn(T, L) &&
                 SE.getSmallConstantTripCount(Home) < LongTrips;
    return Home == &L || Helps ? Home : Otherwise;
  }

  const SCEV *tripsOf(const Loop &Counted) {
    const SCEV *Trips = tripsFrom(Guesses.guessCount(Counted, L, SE), SE);
    SCEVExpander Expander = makeExpander(SE);
    return Trips && SE.isLoopInvariant(Trips, &L) &&
                   Expander.isSafeToExpandAt(
                       Trips, L.getLoopPreheader()->getTerminator())
               ? Trips
               : nullptr;
  }

  StringRef obstacle() const {
    if (StringRef Opaque = opaquePartOf(L, TLI); !Opaque.empty())
      return Opaque;
    if (any_of(L.getLoopsInPreorder(), [&](const Loop *Part) {
          return roundingDependsOnVectorizer(*Part, TLI);
        }))
      return "the vectorizer may change its rounding";
    return L.isSafeToClone() ? ""
                             : "it has an instruction that cannot be copied";
  }

  DebugLoc location() const { return usersFrame(L.getStartLoc().get()); }

  bool miss(StringRef What, StringRef Reason) {
    FAM.getResult<OptimizationRemarkEmitterAnalysis>(F).emit([&] {
      return OptimizationRemarkMissed(RemarkName, "NoBatch", location(),
                                      L.getHeader())
             << What << Reason;
    });
    return false;
  }

  void report(const BatchPlan &Plan) {
    FAM.getResult<OptimizationRemarkEmitterAnalysis>(F).emit([&] {
      OptimizationRemark Remark(RemarkName, "Batch", location(), L.getHeader());
      Remark << "loop batches";
      ListSeparator Comma(",");
      for (auto [Role, Name] : {std::pair{MAI_ROLE_GATHER, " gather"},
                                {MAI_ROLE_EXCHANGE, " exchange"},
                                {MAI_ROLE_DEFERRED, " scatter"}}) {
        size_t Count = 0;
        for (const Party &Lane : Plan.lanes())
          Count += Lane.Role == Role ? Lane.Taps.size() : 0;
        if (Count > 0)
          Remark << Comma << " " << ore::NV("Taps", Count) << Name
                 << (Count == 1 ? "" : "s");
      }
      if (any_of(Plan.Parties, [](const Party &P) { return P.Rivals != 0; }))
        Remark << ", unless its arrays overlap at run time";
      return Remark;
    });
    if (!Plan.Obstacle.empty())
      miss("some accesses not batched: ", Plan.Obstacle);
  }

  Loop &L;
  Function &F;
  FunctionAnalysisManager &FAM;
  Guesser Guesses;
  LoopInfo &LI;
  DominatorTree &DT;
  ScalarEvolution &SE;
  const TargetLibraryInfo &TLI;
  Touches Memory;
  SmallVector<const Touch *> Scattered;
  const Loop *Home = nullptr;
};

} // namespace

void mai::addBatches(Function &F, FunctionAnalysisManager &FAM) {
  SmallVector<BasicBlock *> Headers;
  for (Loop *L : FAM.getResult<LoopAnalysis>(F).getLoopsInPreorder())
    if (sizeOf(*L) <= MaxInstructions)
      Headers.push_back(L->getHeader());

  SmallPtrSet<BasicBlock *, 8> Served;
  for (BasicBlock *Header : Headers) {
    auto &LI = FAM.getResult<LoopAnalysis>(F);
    auto &SE = FAM.getResult<ScalarEvolutionAnalysis>(F);
    Loop *L = LI.getLoopFor(Header);
    if (!L || L->getHeader() != Header || Served.contains(Header))
      continue;
    auto &DT = FAM.getResult<DominatorTreeAnalysis>(F);
    if (simplifyLoop(L, &DT, &LI, &SE, &FAM.getResult<AssumptionAnalysis>(F),
                     nullptr,
                     /*PreserveLCSSA=*/false)) {
      PreservedAnalyses Kept = PreservedAnalyses::all();
      Kept.abandon<PostDominatorTreeAnalysis>();
      FAM.invalidate(F, Kept);
    }
    if (!L->isLoopSimplifyForm() || isShort(*L, SE) ||
        !Batcher(*L, FAM).isWanted())
      continue;
    formLCSSARecursively(*L, DT, &LI, &SE);
    if (Batcher(*L, FAM).run(Served))
      FAM.invalidate(F, PreservedAnalyses::none());
  }
}
