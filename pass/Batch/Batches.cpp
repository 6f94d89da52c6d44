#include "Batch/Batches.h"

#include "Analysis/LoopTraits.h"
#include "Analysis/Vectorization.h"
#include "Batch/Candidates.h"
#include "Batch/Dispatch.h"
#include "Batch/Planner.h"
#include "Batch/Tables.h"
#include "Support/Markers.h"
#include "Support/Options.h"
#include "Support/Remarks.h"

#include "llvm/ADT/StringExtras.h"
#include "llvm/Analysis/AssumptionCache.h"
#include "llvm/Transforms/Utils/LoopSimplify.h"
#include "llvm/Transforms/Utils/LoopUtils.h"

using namespace llvm;
using namespace mai;

/// A larger loop is not batched, because each stage is a copy of it.
static constexpr size_t MaxInstructions = 600;
/// An inner loop that is known to have this many iterations fills a batch by
/// itself, so its parent is not batched for its sake.
static constexpr unsigned LongTrips = 1 << 16;
static constexpr char OnlySmallTables[] =
    "the arrays that it accesses at random were small in training";

namespace {

/// Analyzes and transforms one loop.
class Batcher {
public:
  Batcher(Loop &L, FunctionAnalysisManager &FAM)
      : L(L), F(*L.getHeader()->getParent()), FAM(FAM), Assumed(F),
        LI(FAM.getResult<LoopAnalysis>(F)),
        DT(FAM.getResult<DominatorTreeAnalysis>(F)),
        SE(FAM.getResult<ScalarEvolutionAnalysis>(F)),
        TLI(FAM.getResult<TargetLibraryAnalysis>(F)),
        Memory(L, SE, DT, FAM.getResult<AAManager>(F), TLI) {
    for (const MemoryOp &Op : Memory.all()) {
      if (!isScattered(Op, L, Assumed, FAM))
        continue;
      Scattered.push_back(&Op);
      Driving = Driving && Driving != &L ? Driving : drivingLoopOf(Op, Driving);
    }
  }

  /// Whether the loop has a scattered access that should be batched at this
  /// level of the nest.
  bool isWanted() const { return Driving != nullptr; }

  /// Makes the loop report its tables to a training run, and returns whether it
  /// did.
  bool train(SiteIds &Ids) {
    if (roundingMayChange())
      return false;
    reportTables(L, Scattered, tripsOf(L), Assumed, Ids, FAM);
    return true;
  }

  /// Finds the tables that the profile shows to be small, and marks the
  /// accesses to them. Returns whether there is any other table.
  bool hasLargeTable(const SiteIds &Ids) {
    Small = smallTablesOf(L, Scattered, Ids);
    bool HasLarge = false;
    for (const MemoryOp *Op : Scattered) {
      if (!Small.contains(Op->Range.Base))
        HasLarge = true;
      else if (isa<LoadInst, StoreInst>(Op->Inst))
        markInSmallTable(*Op->Inst);
    }
    return HasLarge || remarkMissed("loop not batched: ", OnlySmallTables);
  }

  /// Batches the loop if it can, and returns whether it did. The loop must be
  /// in LCSSA form. Adds to \p Covered the headers of the inner loops that then
  /// need no batched version of their own.
  bool run(const SiteIds &Ids, SmallPtrSetImpl<BasicBlock *> &Covered) {
    if (!isWanted() || !hasLargeTable(Ids))
      return false;
    if (StringRef Obstacle = obstacle(); !Obstacle.empty())
      return remarkMissed("loop not batched: ", Obstacle);

    BatchPlan Plan = planBatches(L, Memory, Scattered,
                                 FAM.getResult<PostDominatorTreeAnalysis>(F));
    if (Plan.BucketedCount == 0)
      return remarkMissed("loop not batched: ", Plan.Obstacle);
    for (const Loop *Inner : L.getLoopsInPreorder())
      if (Inner != &L && hasVaryingTripCount(*Inner, L, Assumed, SE))
        Covered.insert(Inner->getHeader());
    if (all_of(Plan.bucketed(), [&](const AccessGroup &Group) {
          return Small.contains(Group.Range.Base);
        }))
      return remarkMissed("loop not batched: ", OnlySmallTables);
    report(Plan);
    Plan.IsCold = Ids.isCold(L);
    Workload Work{tripsOf(L), SE.getOne(Type::getInt64Ty(F.getContext()))};
    if (Driving != &L)
      Work.InnerTrips =
          Covered.contains(Driving->getHeader()) ? nullptr : tripsOf(*Driving);
    dispatch(Plan, outline(Plan), Work, Assumed, FAM);
    return true;
  }

private:
  /// Finds the driving loop of \p Op, which is the innermost loop around it
  /// that may be long. Returns that loop if batching L is the right way to
  /// serve it: if it is L itself, or a child of L whose runs may be too short
  /// to fill a batch. Returns \p Otherwise if not.
  const Loop *drivingLoopOf(const MemoryOp &Op, const Loop *Otherwise) const {
    const Loop *Driving = LI.getLoopFor(Op.Inst->getParent());
    while (Driving != &L && isShort(*Driving, SE))
      Driving = Driving->getParentLoop();
    bool Helps = Driving->getParentLoop() == &L && advancesIn(Op, L) &&
                 SE.getSmallConstantTripCount(Driving) < LongTrips;
    return Driving == &L || Helps ? Driving : Otherwise;
  }

  const SCEV *tripsOf(const Loop &Counted) {
    const SCEV *Trips = tripsFrom(Assumed.estimateCount(Counted, L, SE), SE);
    return isKnownBefore(Trips, L, SE) ? Trips : nullptr;
  }

  bool roundingMayChange() const {
    return any_of(L.getLoopsInPreorder(), [&](const Loop *Part) {
      return roundingDependsOnVectorizer(*Part, TLI);
    });
  }

  /// Returns the reason why no access of the loop can be batched, or an empty
  /// string.
  StringRef obstacle() const {
    if (StringRef Opaque = opaquePartOf(L, TLI); !Opaque.empty())
      return Opaque;
    if (roundingMayChange())
      return "the vectorizer may change its rounding";
    return L.isSafeToClone() ? ""
                             : "it has an instruction that cannot be copied";
  }

  bool remarkMissed(StringRef What, StringRef Reason) {
    FAM.getResult<OptimizationRemarkEmitterAnalysis>(F).emit([&] {
      return remarkOn<OptimizationRemarkMissed>(L, "NoBatch") << What << Reason;
    });
    return false;
  }

  void report(const BatchPlan &Plan) {
    FAM.getResult<OptimizationRemarkEmitterAnalysis>(F).emit([&] {
      auto Remark = remarkOn<OptimizationRemark>(L, "Batch");
      Remark << "loop batches";
      ListSeparator Comma(",");
      for (auto [Role, Name] : {std::pair{MAI_ROLE_GATHER, " gather"},
                                {MAI_ROLE_EXCHANGE, " exchange"},
                                {MAI_ROLE_DEFERRED, " scatter"}}) {
        size_t Count = 0;
        for (const AccessGroup &Group : Plan.bucketed())
          Count += Group.Role == Role ? Group.Sites.size() : 0;
        if (Count > 0)
          Remark << Comma << " " << ore::NV("RecordSites", Count) << Name
                 << (Count == 1 ? "" : "s");
      }
      if (any_of(Plan.Groups,
                 [](const AccessGroup &Group) { return Group.MayAlias != 0; }))
        Remark << ", unless its arrays overlap at run time";
      return Remark;
    });
    if (!Plan.Obstacle.empty())
      remarkMissed("some accesses not batched: ", Plan.Obstacle);
  }

  Loop &L;
  Function &F;
  FunctionAnalysisManager &FAM;
  AssumedInvariants Assumed;
  LoopInfo &LI;
  DominatorTree &DT;
  ScalarEvolution &SE;
  const TargetLibraryInfo &TLI;
  MemoryOps Memory;
  SmallVector<const MemoryOp *> Scattered;
  SmallPtrSet<const Value *, 4> Small;
  const Loop *Driving = nullptr;
};

} // namespace

/// Does what this kind of build needs for the scattered accesses of \p L.
/// Returns whether the analyses are out of date.
static bool visitLoop(Loop &L, FunctionAnalysisManager &FAM, SiteIds &Ids,
                      SmallPtrSetImpl<BasicBlock *> &Covered) {
  {
    Batcher First(L, FAM);
    if (!First.isWanted())
      return false;
    if (isTraining())
      return First.train(Ids);
    if (!First.hasLargeTable(Ids))
      return false;
  }
  // Only a loop that is worth batching is put into LCSSA form. That changes the
  // IR, so the loop is analyzed again afterwards.
  Function &F = *L.getHeader()->getParent();
  formLCSSARecursively(L, FAM.getResult<DominatorTreeAnalysis>(F),
                       &FAM.getResult<LoopAnalysis>(F),
                       &FAM.getResult<ScalarEvolutionAnalysis>(F));
  return Batcher(L, FAM).run(Ids, Covered);
}

void mai::addBatches(Function &F, FunctionAnalysisManager &FAM, SiteIds &Ids) {
  SmallVector<BasicBlock *> Headers;
  for (Loop *L : FAM.getResult<LoopAnalysis>(F).getLoopsInPreorder())
    if (sizeOf(*L) <= MaxInstructions)
      Headers.push_back(L->getHeader());

  SmallPtrSet<BasicBlock *, 8> Covered;
  for (BasicBlock *Header : Headers) {
    auto &LI = FAM.getResult<LoopAnalysis>(F);
    auto &SE = FAM.getResult<ScalarEvolutionAnalysis>(F);
    Loop *L = LI.getLoopFor(Header);
    if (!L || L->getHeader() != Header || Covered.contains(Header))
      continue;
    auto &DT = FAM.getResult<DominatorTreeAnalysis>(F);
    if (simplifyLoop(L, &DT, &LI, &SE, &FAM.getResult<AssumptionAnalysis>(F),
                     nullptr,
                     /*PreserveLCSSA=*/false)) {
      PreservedAnalyses Kept = PreservedAnalyses::all();
      Kept.abandon<PostDominatorTreeAnalysis>();
      FAM.invalidate(F, Kept);
    }
    if (L->isLoopSimplifyForm() && !isShort(*L, SE) &&
        visitLoop(*L, FAM, Ids, Covered))
      FAM.invalidate(F, PreservedAnalyses::none());
  }
}
