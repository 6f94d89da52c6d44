#include "Offload/Legality.h"

#include "Offload/Arithmetic.h"
#include "Analysis/LoopTraits.h"
#include "Support/Options.h"
#include "Batch/Outline.h"
#include "Analysis/MemoryOps.h"
#include "Support/Compat.h"

#include "llvm/Analysis/OptimizationRemarkEmitter.h"
#include "llvm/Analysis/ValueTracking.h"
#include "llvm/IR/GetElementPtrTypeIterator.h"
#include "llvm/TargetParser/Triple.h"

using namespace llvm;
using namespace mai;

static constexpr uint64_t MaxElementBytes = 64;
static constexpr uint64_t SmallArrayBytes = 1 << 20;
static constexpr size_t MaxKernelInstructions = 100;
/// A light loop has at most so many operations, and so many more for each byte.
static constexpr uint64_t FreeOperations = 4, OperationsPerByte = 2;
/// A field loop uses at most one in so many of the bytes that it passes.
static constexpr uint64_t Sparseness = 4;

static const SCEVConstant *constantStrideOf(const Strand &S) {
  return dyn_cast<SCEVConstant>(S.Stride);
}

static uint64_t magnitudeOf(const SCEVConstant &C) {
  return C.getAPInt().abs().getLimitedValue(UINT32_MAX);
}

/// Whether \p Pointer moves within an array that is declared to be small, as in
/// a structure. One of a single element may stand for one of any length.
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

class ErrandPlanner {
public:
  ErrandPlanner(Loop &L, FunctionAnalysisManager &FAM)
      : L(L), F(*L.getHeader()->getParent()), FAM(FAM),
        DT(FAM.getResult<DominatorTreeAnalysis>(F)),
        SE(FAM.getResult<ScalarEvolutionAnalysis>(F)),
        TLI(FAM.getResult<TargetLibraryAnalysis>(F)),
        Expander(makeExpander(SE)) {
    Plan.TheLoop = &L;
  }

  std::optional<Errand> run(ArrayRef<Walk> Walks, const Places &Where) {
    mai_loop_plan Trained = mai_plan_loop(&profileFor(*F.getParent()),
                                          Where.idOf(F, L.getStartLoc()));
    if (Trained.unlikely || !opaquePartOf(L, TLI).empty() || !count() ||
        !collectBody() || isRow(Walks))
      return std::nullopt;
    // Most loops are of no such kind, and would only crowd the remarks.
    StringRef Kind = kind();
    if (Kind.empty() || !isLight())
      return std::nullopt;
    if (StringRef Obstacle = obstacle(); !Obstacle.empty()) {
      remark<OptimizationRemarkMissed>("NoErrand",
                                       "loop offers no errand: " + Obstacle);
      return std::nullopt;
    }
    if (none_of(Walks, [&](const Walk &W) { return W.TheLoop == &L; }))
      return std::nullopt;

    // Training counts the iterations that a search might have made.
    Plan.NsPerTrip = Trained.ns_per_trip;
    if (Plan.NsPerTrip == 0 || Plan.MayExitEarly)
      Plan.NsPerTrip = std::max(Plan.NsPerTrip, estimateNsPerTrip(Plan));
    remark<OptimizationRemark>("Errand",
                               "loop offers an errand: a " + Kind +
                                   " that uses " + Twine(bytesUsed()) +
                                   (bytesUsed() == 1 ? " byte" : " bytes") +
                                   " in each iteration");
    return std::move(Plan);
  }

private:
  template <typename Remark> void remark(StringRef Name, const Twine &Text) {
    FAM.getResult<OptimizationRemarkEmitterAnalysis>(F).emit([&] {
      return Remark(RemarkName, Name,
                    DebugLoc(usersFrame(L.getStartLoc().get())), L.getHeader())
             << Text.str();
    });
  }

  Instruction *entry() const { return L.getLoopPreheader()->getTerminator(); }

  bool isAvailable(const SCEV *S) const {
    return Expander.isSafeToExpandAt(S, entry());
  }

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
        Plan.Counters.insert(Block->getTerminator());
    }
    return true;
  }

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

  void need(Value *V) {
    auto *I = dyn_cast<Instruction>(V);
    auto *Load = dyn_cast<LoadInst>(V);
    if (I && L.contains(I) && !(Load && canHoist(*Load)))
      Plan.Body.insert(I);
    else if (!isa<ConstantData, BasicBlock>(V))
      addToState(V);
  }

  bool addAccess(Instruction &I) {
    Value *Pointer = getLoadStorePointerOperand(&I);
    uint64_t Bytes = F.getDataLayout().getTypeStoreSize(getLoadStoreType(&I));
    auto *Address = dyn_cast<SCEVAddRecExpr>(SE.getSCEV(Pointer));
    if (!Address || Address->getLoop() != &L || !Address->isAffine() ||
        !all_of(Address->operands(),
                [&](const SCEV *S) { return isAvailable(S); }) ||
        Bytes == 0 || Bytes > MaxElementBytes || !mayBeOnHeap(Pointer) ||
        (!isChecking() && isInSmallArray(Pointer, L, F.getDataLayout())))
      return false;
    Strand New{Address->getStart(), Address->getOperand(1), Bytes};
    Strand *Own = find_if(Plan.Strands, [&](const Strand &S) {
      return S.First == New.First && S.Stride == New.Stride && S.Bytes == Bytes;
    });
    if (Own == Plan.Strands.end())
      Own = &Plan.Strands.emplace_back(New);
    Plan.StrandOf[&I] = static_cast<unsigned>(Own - Plan.Strands.begin());
    (isa<LoadInst>(I) ? Own->IsRead : Own->IsWritten) = true;
    Own->IsAlwaysWritten |=
        isa<StoreInst>(I) && DT.dominates(I.getParent(), L.getLoopLatch());
    return true;
  }

  /// The writes, the branches and the carried values, with all that they are
  /// computed from. False if an access fits no strand, as no fill or copy does.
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
      } else if (!Plan.Counters.contains(I)) {
        auto *Call = dyn_cast<CallBase>(I);
        for (Value *Operand : Call ? Call->args() : I->operands())
          need(Operand);
      }
    }
    return !Plan.Strands.empty();
  }

  /// Rows are mostly short, and the walk of their nest already fetches them.
  bool isRow(ArrayRef<Walk> Walks) const {
    return any_of(Walks, [&](const Walk &W) {
      return W.TheLoop != &L && W.TheLoop->contains(&L) &&
             any_of(Plan.Strands, [&](const Strand &S) {
               return !SE.isLoopInvariant(S.First, W.TheLoop);
             });
    });
  }

  uint64_t bytesUsed() const {
    uint64_t Bytes = 0;
    for (const Strand &S : Plan.Strands)
      Bytes += S.Bytes;
    return Bytes;
  }

  /// Whether it steps through records, and uses little of all that it passes.
  bool isFieldLoop() const {
    if (!all_of(Plan.Strands, constantStrideOf))
      return false;
    uint64_t Passed = 0, Largest = 0;
    for (const Strand &S : Plan.Strands) {
      uint64_t Stride = magnitudeOf(*constantStrideOf(S));
      auto SharesRecord = [&](const Strand &Other) {
        auto *Apart =
            dyn_cast<SCEVConstant>(SE.getMinusSCEV(S.First, Other.First));
        return Other.Stride == S.Stride && Apart &&
               magnitudeOf(*Apart) < Stride;
      };
      if (std::none_of(Plan.Strands.begin(), &S, SharesRecord))
        Passed += Stride;
      Largest = std::max(Largest, Stride);
    }
    return Largest >= MAI_LEAST_RECORD_BYTES &&
           Passed >= Sparseness * bytesUsed();
  }

  /// Empty for a loop that would gain nothing.
  StringRef kind() const {
    if (isFieldLoop())
      return "field loop";
    if (none_of(Plan.Strands, std::mem_fn(&Strand::IsWritten)))
      return Plan.MayExitEarly ? "search" : "reduction";
    auto IsFilled = [](const Strand &S) {
      return S.IsAlwaysWritten && !S.IsRead;
    };
    return all_of(Plan.Strands, IsFilled) ? "fill" : "";
  }

  bool isLight() const {
    return operationsOf(Plan) <=
           FreeOperations + OperationsPerByte * bytesUsed() *
                                (isFieldLoop() ? Sparseness : 1);
  }

  StringRef obstacle() const {
    // The original loop runs the exiting iteration again.
    if (Plan.MayExitEarly &&
        any_of(Plan.Strands, std::mem_fn(&Strand::IsWritten)))
      return "it writes, and may be left early";
    if (Plan.Strands.size() > MAI_MAX_STRANDS ||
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
  SCEVExpander Expander;
  Errand Plan;
};

} // namespace

std::vector<Errand> mai::planErrands(Function &F, FunctionAnalysisManager &FAM,
                                     const Places &Where,
                                     ArrayRef<Walk> Walks) {
  // On other targets, more instructions become calls.
  Triple Target(F.getParent()->getTargetTriple());
  if (isTraining() || F.hasOptNone() || isBatchedVersion(F) ||
      !(Target.isX86() || Target.isAArch64()))
    return {};
  std::vector<Errand> Errands;
  for (Loop *L : FAM.getResult<LoopAnalysis>(F).getLoopsInPreorder()) {
    if (!L->isInnermost() || !L->isLoopSimplifyForm() ||
        sizeOf(*L) > MaxKernelInstructions || isHeavy(*L) ||
        isShort(*L, FAM.getResult<ScalarEvolutionAnalysis>(F)))
      continue;
    if (std::optional<Errand> Plan = ErrandPlanner(*L, FAM).run(Walks, Where))
      Errands.push_back(std::move(*Plan));
  }
  return Errands;
}
