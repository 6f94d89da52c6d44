#include "Batch/Dispatch.h"

#include "Batch/BatchCall.h"
#include "Support/Compat.h"
#include "Support/Markers.h"
#include "Support/Runtime.h"
#include "Utils/UnlikelyBranch.h"

#include "llvm/Analysis/DomTreeUpdater.h"

using namespace llvm;
using namespace mai;

Value *mai::valueBeforeLoop(Value *Base, const Loop &L, IRBuilder<> &B) {
  if (L.isLoopInvariant(Base))
    return Base;
  auto [Pointer, Offset] = baseAndOffsetOf(*cast<LoadInst>(Base));
  Value *Address = B.CreatePtrAdd(valueBeforeLoop(Pointer, L, B),
                                  B.getInt64(static_cast<uint64_t>(Offset)));
  return B.CreateIntToPtr(runtime::peek(B, Address, sizeof(uint64_t)),
                          B.getPtrTy());
}

namespace {

class Dispatcher {
public:
  Dispatcher(const BatchPlan &Plan, const Outline &Batched,
             const AssumedInvariants &Assumed, FunctionAnalysisManager &FAM)
      : Plan(Plan), Batched(Batched), Assumed(Assumed), L(*Plan.TheLoop),
        F(*L.getHeader()->getParent()), LI(FAM.getResult<LoopAnalysis>(F)),
        SE(FAM.getResult<ScalarEvolutionAnalysis>(F)),
        Updater(FAM.getResult<DominatorTreeAnalysis>(F),
                DomTreeUpdater::UpdateStrategy::Eager),
        Expander(makeExpander(SE)), B(L.getLoopPreheader()->getTerminator()) {}

  void run(Workload Work) {
    bool Cheap =
        L.isInnermost() && Work.Trips && !Assumed.hasPlaceholder(Work.Trips);
    Value *Trips = Cheap ? expand(Work.Trips, 0) : nullptr;
    emitIf(meetsMinimum(B, Trips, runtime::minTrips(B)));
    BatchArguments Arguments{describeExtents(),
                             Cheap ? Trips : expand(Work.Trips, MAI_NEVER),
                             expand(Work.InnerTrips, 0)};
    Expander.clear();
    Results = allocateResults();
    Value *Outcome = callBatched(B, Plan, Batched, Arguments, Results);
    emitIf(B.CreateIsNotNeg(Outcome));
    branchOnOutcome(Outcome);
    runtime::dropInferredEffects(F);
  }

private:
  void emitIf(Value *Condition) {
    B.SetInsertPoint(
        insertUnlikelyIf(Condition, B.GetInsertPoint(), &Updater, &LI));
    B.SetCurrentDebugLocation(L.getStartLoc());
  }

  /// Emits \p S, or the constant \p Otherwise if \p S is null. An integer is
  /// frozen, because a loop's bound may be poison if an earlier exit is taken
  /// in the first iteration.
  Value *expand(const SCEV *S, uint64_t Otherwise) {
    if (!S)
      return B.getInt64(Otherwise);
    Value *V =
        Expander.expandCodeFor(Assumed.materialize(S, B, Expander, SE, Loaded),
                               nullptr, B.GetInsertPoint());
    // A pointer is not frozen, because alias analysis would consider it
    // escaped.
    return isa<Constant>(V) || V->getType()->isPointerTy() ? V
                                                           : B.CreateFreeze(V);
  }

  SmallVector<Value *> describeExtents() {
    SmallVector<Value *> Words;
    for (const AccessGroup &Group : Plan.Groups) {
      const Extent &Range = Group.Range;
      Value *First = !Range.isExact() && Range.Base
                         ? valueBeforeLoop(Range.Base, L, B)
                         : expand(Range.First, 0);
      Words.append({First, B.getInt64(Range.Bytes), expand(Range.Stride, 0),
                    expand(Range.Count, 0)});
    }
    return Words;
  }

  /// Allocates stack space that is large enough for the results of any outcome.
  Value *allocateResults() {
    const DataLayout &Layout = F.getDataLayout();
    uint64_t Bytes = 0;
    Align Alignment;
    SmallVector<BasicBlock *> Targets{L.getHeader()};
    append_range(Targets, make_second_range(Batched.Exits));
    for (BasicBlock *Target : Targets) {
      StructType *Type = Outline::resultsAt(*Target);
      Bytes = std::max<uint64_t>(Bytes, Layout.getTypeAllocSize(Type));
      Alignment = std::max(Alignment, Layout.getABITypeAlign(Type));
    }
    IRBuilder<> Entry(&*F.getEntryBlock().getFirstInsertionPt());
    AllocaInst *Address =
        Entry.CreateAlloca(ArrayType::get(B.getInt8Ty(), Bytes));
    Address->setAlignment(Alignment);
    return Address;
  }

  /// Adds a block that loads the result for each phi of \p Target, passes it to
  /// \p Use, and then branches to \p Next.
  BasicBlock *addResultBlock(BasicBlock &Target, BasicBlock *Next,
                             function_ref<void(PHINode &, LoadInst *)> Use) {
    IRBuilder<> Loads(BasicBlock::Create(F.getContext(), "mai.batched", &F));
    StructType *Type = Outline::resultsAt(Target);
    unsigned Index = 0;
    for (PHINode &Phi : Target.phis()) {
      LoadInst *Result = Loads.CreateLoad(
          Phi.getType(), Loads.CreateStructGEP(Type, Results, Index++));
      markBatched(*Result);
      Use(Phi, Result);
    }
    return Loads.CreateBr(Next)->getParent();
  }

  /// Branches to the exit that \p Outcome names, or else resumes the original
  /// loop. This does not update the analyses.
  void branchOnOutcome(Value *Outcome) {
    BasicBlock *Preheader = L.getLoopPreheader();
    BasicBlock *Ran = B.GetInsertBlock();
    Ran->getTerminator()->eraseFromParent();
    SmallVector<BasicBlock *> Skipping(predecessors(Preheader));
    BasicBlock *Resume = addResultBlock(
        *L.getHeader(), Preheader, [&](PHINode &Phi, LoadInst *Result) {
          PHINode *Start = PHINode::Create(Phi.getType(), 3, "mai.resume",
                                           Preheader->begin());
          for (BasicBlock *From : Skipping)
            Start->addIncoming(Phi.getIncomingValueForBlock(Preheader), From);
          Start->addIncoming(Result, Result->getParent());
          Phi.setIncomingValueForBlock(Preheader, Start);
        });
    B.SetInsertPoint(Ran);
    SwitchInst *Choice = B.CreateSwitch(Outcome, Resume);
    for (BasicBlock *Exit : make_second_range(Batched.Exits))
      Choice->addCase(
          B.getInt32(Choice->getNumCases()),
          addResultBlock(*Exit, Exit, [](PHINode &Phi, LoadInst *Result) {
            Phi.addIncoming(Result, Result->getParent());
          }));
  }

  const BatchPlan &Plan;
  const Outline &Batched;
  const AssumedInvariants &Assumed;
  const Loop &L;
  Function &F;
  LoopInfo &LI;
  ScalarEvolution &SE;
  DomTreeUpdater Updater;
  SCEVExpander Expander;
  IRBuilder<> B;
  ValueToSCEVMapTy Loaded;
  Value *Results = nullptr;
};

} // namespace

void mai::dispatch(const BatchPlan &Plan, const Outline &Batched, Workload Work,
                   const AssumedInvariants &Assumed,
                   FunctionAnalysisManager &FAM) {
  Dispatcher(Plan, Batched, Assumed, FAM).run(Work);
}
