// A small innermost loop is offloadable if it passes these tests, in order:
//
// 1. All its memory accesses are visible, and a bound on its trip count is
//    known when it starts.
// 2. Every access that the kernel needs has a fixed stride, or is an invariant
//    load that can be made before the loop.
// 3. It is not one row of an announced nest.
// 4. It is of a kind that saves traffic to far memory: a fill, a reduction, a
//    search, or a field loop, which uses only a few fields of each structure in
//    an array.
// 5. It does little arithmetic for each byte that it accesses.
// 6. Its kernel fits the ABI's limits and is sure to give the same results.
//
// Only a failure of the last test is reported in a remark.
#include "Offload/Legality.h"

#include "Analysis/LoopTraits.h"
#include "Analysis/ManagedMemory.h"
#include "Analysis/MemoryOps.h"
#include "Offload/Arithmetic.h"
#include "Support/Markers.h"
#include "Support/Options.h"
#include "Support/Remarks.h"

#include "llvm/Analysis/ValueTracking.h"
#include "llvm/IR/GetElementPtrTypeIterator.h"
#include "llvm/TargetParser/Triple.h"

using namespace llvm;
using namespace mai;

static constexpr uint64_t MaxElementBytes = 64;
static constexpr uint64_t SmallArrayBytes = 1 << 20;
static constexpr size_t MaxKernelInstructions = 100;
/// An iteration may have FreeOperations operations, plus OperationsPerByte for
/// each byte that it accesses.
static constexpr uint64_t FreeOperations = 4, OperationsPerByte = 2;
/// A field loop uses at most one in this many of the bytes that it steps over.
static constexpr uint64_t Sparseness = 4;

static const SCEVConstant *constantStrideOf(const StridedOperand &S) {
  return dyn_cast<SCEVConstant>(S.Stride);
}

static uint64_t magnitudeOf(const SCEVConstant &C) {
  return C.getAPInt().abs().getLimitedValue(UINT32_MAX);
}

/// Whether \p Pointer moves within an array whose declared size is small, such
/// as a member of a structure. An array that is declared with one element does
/// not count, because it may stand for an array of any length.
static bool isInSmallArray(const Value *Pointer, const Loop &L,
                           const DataLayout &Layout) {
  auto *GEP = dyn_cast<GetElementPtrInst>(Pointer);
  if (!GEP)
    return false;
  Type *Outer = nullptr;
  for (auto Index = gep_type_begin(GEP); Index != gep_type_end(GEP); ++Index) {
    auto *Array = dyn_cast_or_null<ArrayType>(Outer);
    if (Array && !L.isLoopInvariant(Index.getOperand()))
      return Array->getNumElements() > 1 &&
             Layout.getTypeAllocSize(Array) < SmallArrayBytes;
    Outer = Index.getIndexedType();
  }
  return isInSmallArray(GEP->getPointerOperand(), L, Layout);
}

namespace {

class OffloadPlanner {
public:
  OffloadPlanner(Loop &L, FunctionAnalysisManager &FAM)
      : L(L), F(*L.getHeader()->getParent()), FAM(FAM),
        DT(FAM.getResult<DominatorTreeAnalysis>(F)),
        SE(FAM.getResult<ScalarEvolutionAnalysis>(F)),
        TLI(FAM.getResult<TargetLibraryAnalysis>(F)) {
    Plan.TheLoop = &L;
  }

  std::optional<OffloadPlan> run(ArrayRef<LoopPlan> Plans, const SiteIds &Ids) {
    mai_loop_plan Trained = Ids.profileOf(L);
    if (Trained.unlikely || !opaquePartOf(L, TLI).empty() || !count() ||
        !collectBody() || isRow(Plans))
      return std::nullopt;
    // Most loops fail here. They get no remark, which would only crowd out the
    // useful ones.
    StringRef Kind = kind();
    if (Kind.empty() || !hasLowIntensity())
      return std::nullopt;
    if (StringRef Obstacle = obstacle(); !Obstacle.empty()) {
      remark<OptimizationRemarkMissed>("NotOffloadable",
                                       "loop cannot be offloaded: " + Obstacle);
      return std::nullopt;
    }
    if (none_of(Plans, [&](const LoopPlan &Announced) {
          return Announced.TheLoop == &L;
        }))
      return std::nullopt;

    // Training divides a search's time by the iterations that it might have
    // made, and not by those that it did make, so its figure may be too low.
    Plan.NsPerTrip = Trained.ns_per_trip;
    if (Plan.NsPerTrip == 0 || Plan.MayExitEarly)
      Plan.NsPerTrip = std::max(Plan.NsPerTrip, estimateNsPerTrip(Plan));
    remark<OptimizationRemark>("Offloadable",
                               "loop can be offloaded: a " + Kind +
                                   " that uses " + Twine(bytesUsed()) +
                                   (bytesUsed() == 1 ? " byte" : " bytes") +
                                   " in each iteration");
    return std::move(Plan);
  }

private:
  template <typename Remark> void remark(StringRef Name, const Twine &Text) {
    FAM.getResult<OptimizationRemarkEmitterAnalysis>(F).emit(
        [&] { return remarkOn<Remark>(L, Name) << Text.str(); });
  }

  Instruction *entry() const { return L.getLoopPreheader()->getTerminator(); }

  bool isAvailable(const SCEV *S) const { return canExpandBefore(S, L, SE); }

  /// Fills in the bound on the iterations and classifies the exits. Returns
  /// false if no bound is known before the loop.
  bool count() {
    const SCEV *Most = SE.getSymbolicMaxBackedgeTakenCount(&L);
    if (!tripsFrom(Most, SE) || !isAvailable(Most))
      return false;
    Plan.Count = SE.getNoopOrZeroExtend(Most, Type::getInt64Ty(F.getContext()));
    SmallVector<BasicBlock *> Exiting;
    L.getExitingBlocks(Exiting);
    for (BasicBlock *Block : Exiting) {
      if (isa<SCEVCouldNotCompute>(SE.getExitCount(&L, Block)))
        Plan.MayExitEarly = true;
      else if (isa<BranchInst>(Block->getTerminator()))
        Plan.CountedExits.insert(Block->getTerminator());
    }
    return true;
  }

  /// Whether \p Load can be made once before the loop, and its value be passed
  /// in the state.
  bool canHoist(LoadInst &Load) const {
    if (!L.isLoopInvariant(Load.getPointerOperand()) ||
        !isSafeToSpeculativelyExecute(&Load, entry(), nullptr, &DT))
      return false;
    Aliases Memory(L, FAM.getResult<AAManager>(F));
    return none_of(Plan.Body, [&](Instruction *I) {
      return isa<StoreInst>(I) &&
             Memory.mayConflict({I, getLoadStorePointerOperand(I), true},
                                {&Load, Load.getPointerOperand(), false},
                                TypeRule::MembersAndReads);
    });
  }

  void addToState(Value *V) {
    uint64_t Bytes = F.getDataLayout().getTypeStoreSize(V->getType());
    if (Plan.State.insert({V, Plan.StateWords}).second)
      Plan.StateWords +=
          static_cast<unsigned>(divideCeil(Bytes, sizeof(uint64_t)));
  }

  /// Makes \p V available to the kernel, which either computes it or finds it
  /// in the state.
  void need(Value *V) {
    auto *I = dyn_cast<Instruction>(V);
    auto *Load = dyn_cast<LoadInst>(V);
    if (I && L.contains(I) && !(Load && canHoist(*Load)))
      Plan.Body.insert(I);
    else if (!isa<ConstantData, BasicBlock>(V))
      addToState(V);
  }

  /// Assigns the load or store \p I to a strided operand. Returns false if it
  /// cannot be one.
  bool addAccess(Instruction &I) {
    Value *Pointer = getLoadStorePointerOperand(&I);
    uint64_t Bytes = F.getDataLayout().getTypeStoreSize(getLoadStoreType(&I));
    auto *Address = dyn_cast<SCEVAddRecExpr>(SE.getSCEV(Pointer));
    if (!Address || Address->getLoop() != &L || !Address->isAffine() ||
        !all_of(Address->operands(),
                [&](const SCEV *S) { return isAvailable(S); }) ||
        Bytes == 0 || Bytes > MaxElementBytes || !mayBeManaged(Pointer) ||
        (!isChecking() && isInSmallArray(Pointer, L, F.getDataLayout())))
      return false;
    StridedOperand New{Address->getStart(), Address->getOperand(1), Bytes};
    StridedOperand *Own = find_if(Plan.Operands, [&](const StridedOperand &S) {
      return S.First == New.First && S.Stride == New.Stride && S.Bytes == Bytes;
    });
    if (Own == Plan.Operands.end())
      Own = &Plan.Operands.emplace_back(New);
    Plan.OperandOf[&I] = static_cast<unsigned>(Own - Plan.Operands.begin());
    (isa<LoadInst>(I) ? Own->IsRead : Own->IsWritten) = true;
    Own->IsAlwaysWritten |=
        isa<StoreInst>(I) && DT.dominates(I.getParent(), L.getLoopLatch());
    return true;
  }

  /// Collects the kernel's body: the writes, the branches and the loop-carried
  /// values, with everything that they are computed from. Returns false if an
  /// access is not a strided operand, which a memset or memcpy never is.
  bool collectBody() {
    for (BasicBlock *Block : L.blocks())
      for (Instruction &I : *Block)
        if ((I.mayWriteToMemory() && !isAnnotation(I)) || I.isTerminator())
          Plan.Body.insert(&I);
    for (PHINode &Phi : L.getHeader()->phis())
      if (!inductionStep(Phi, L, SE))
        Plan.Body.insert(&Phi);

    for (size_t Next = 0; Next < Plan.Body.size(); ++Next) {
      Instruction *I = Plan.Body[Next];
      if (I->mayReadOrWriteMemory()) {
        if (!isa<LoadInst, StoreInst>(I) || !addAccess(*I))
          return false;
        if (auto *Store = dyn_cast<StoreInst>(I))
          need(Store->getValueOperand());
      } else if (isa<PHINode>(I) && I->getParent() == L.getHeader()) {
        addToState(I);
        need(cast<PHINode>(I)->getIncomingValueForBlock(L.getLoopLatch()));
      } else if (!Plan.CountedExits.contains(I)) {
        auto *Call = dyn_cast<CallBase>(I);
        for (Value *Operand : Call ? Call->args() : I->operands())
          need(Operand);
      }
    }
    return !Plan.Operands.empty();
  }

  /// Whether the loop handles one row of an announced nest. Rows are usually
  /// short, and the announcement of the nest already prefetches them.
  bool isRow(ArrayRef<LoopPlan> Plans) const {
    return any_of(Plans, [&](const LoopPlan &Announced) {
      return Announced.TheLoop != &L && Announced.TheLoop->contains(&L) &&
             any_of(Plan.Operands, [&](const StridedOperand &S) {
               return !SE.isLoopInvariant(S.First, Announced.TheLoop);
             });
    });
  }

  uint64_t bytesUsed() const {
    uint64_t Bytes = 0;
    for (const StridedOperand &S : Plan.Operands)
      Bytes += S.Bytes;
    return Bytes;
  }

  /// Whether the loop steps through arrays of structures, and uses only a small
  /// part of the bytes that it steps over.
  bool isFieldLoop() const {
    if (!all_of(Plan.Operands, constantStrideOf))
      return false;
    uint64_t Spanned = 0, Largest = 0;
    for (const StridedOperand &S : Plan.Operands) {
      uint64_t Stride = magnitudeOf(*constantStrideOf(S));
      auto SharesStructure = [&](const StridedOperand &Other) {
        auto *Distance =
            dyn_cast<SCEVConstant>(SE.getMinusSCEV(S.First, Other.First));
        return Other.Stride == S.Stride && Distance &&
               magnitudeOf(*Distance) < Stride;
      };
      if (std::none_of(Plan.Operands.begin(), &S, SharesStructure))
        Spanned += Stride;
      Largest = std::max(Largest, Stride);
    }
    return Largest >= MAI_LEAST_RECORD_BYTES &&
           Spanned >= Sparseness * bytesUsed();
  }

  /// Returns the kind of the loop as remarks name it, or an empty string if the
  /// loop would gain nothing from being offloaded.
  StringRef kind() const {
    if (isFieldLoop())
      return "field loop";
    if (none_of(Plan.Operands, std::mem_fn(&StridedOperand::IsWritten)))
      return Plan.MayExitEarly ? "search" : "reduction";
    auto IsFilled = [](const StridedOperand &S) {
      return S.IsAlwaysWritten && !S.IsRead;
    };
    return all_of(Plan.Operands, IsFilled) ? "fill" : "";
  }

  /// Whether the loop does little enough arithmetic for the data that it
  /// accesses.
  bool hasLowIntensity() const {
    return operationsOf(Plan) <=
           FreeOperations + OperationsPerByte * bytesUsed() *
                                (isFieldLoop() ? Sparseness : 1);
  }

  /// Returns the reason why the loop cannot be offloaded, or an empty string.
  StringRef obstacle() const {
    // The original loop repeats the iteration in which the kernel found the
    // exit, so that iteration must not have written anything.
    if (Plan.MayExitEarly &&
        any_of(Plan.Operands, std::mem_fn(&StridedOperand::IsWritten)))
      return "it writes, and may be left early";
    // The ABI calls a strided operand a strand.
    if (Plan.Operands.size() > MAI_MAX_STRANDS ||
        Plan.StateWords > MAI_MAX_STATE_WORDS)
      return "it uses too many fields or variables";
    return obstacleToKernel(Plan, TLI);
  }

  Loop &L;
  Function &F;
  FunctionAnalysisManager &FAM;
  DominatorTree &DT;
  ScalarEvolution &SE;
  const TargetLibraryInfo &TLI;
  OffloadPlan Plan;
};

} // namespace

std::vector<OffloadPlan> mai::planOffloads(Function &F,
                                           FunctionAnalysisManager &FAM,
                                           const SiteIds &Ids,
                                           ArrayRef<LoopPlan> Plans) {
  // On other targets, more instructions become calls.
  Triple Target(F.getParent()->getTargetTriple());
  if (isTraining() || F.hasOptNone() || isBatchedVersion(F) ||
      !(Target.isX86() || Target.isAArch64()))
    return {};
  std::vector<OffloadPlan> Offloads;
  for (Loop *L : FAM.getResult<LoopAnalysis>(F).getLoopsInPreorder()) {
    if (!L->isInnermost() || !L->isLoopSimplifyForm() ||
        sizeOf(*L) > MaxKernelInstructions || hasExpensiveBody(*L) ||
        isShort(*L, FAM.getResult<ScalarEvolutionAnalysis>(F)))
      continue;
    if (std::optional<OffloadPlan> Plan =
            OffloadPlanner(*L, FAM).run(Plans, Ids))
      Offloads.push_back(std::move(*Plan));
  }
  return Offloads;
}
