#include "Batch/Dispatch.h"

#include "Analysis/Accesses.h"
#include "Batch/BatchCall.h"
#include "Support/Runtime.h"
#include "Support/Compat.h"

#include "llvm/Analysis/DomTreeUpdater.h"
#include "llvm/IR/MDBuilder.h"
#include "llvm/Transforms/Utils/BasicBlockUtils.h"

using namespace llvm;
using namespace mai;

namespace {

class Dispatcher {
public:
  Dispatcher(const BatchPlan &Plan, const Outline &Batched,
             const Guesser &Guesses, FunctionAnalysisManager &FAM)
      : Plan(Plan), Batched(Batched), Guesses(Guesses), L(*Plan.TheLoop),
        F(*L.getHeader()->getParent()), LI(FAM.getResult<LoopAnalysis>(F)),
        SE(FAM.getResult<ScalarEvolutionAnalysis>(F)),
        Updater(FAM.getResult<DominatorTreeAnalysis>(F),
                DomTreeUpdater::UpdateStrategy::Eager),
        Expander(makeExpander(SE)), B(L.getLoopPreheader()->getTerminator()) {}

  void run(Workload Work) {
    bool Cheap = L.isInnermost() && Work.Trips && !Guesses.isGuess(Work.Trips);
    Value *Trips = Cheap ? expand(Work.Trips, 0) : nullptr;
    Value *Minimum = runtime::minTrips(B);
    emitIf(Cheap ? B.CreateICmpUGE(Trips, Minimum)
                 : B.CreateICmpNE(Minimum, B.getInt64(MAI_NEVER)));
    BatchOffer Made{describeReaches(),
                    Cheap ? Trips : expand(Work.Trips, MAI_NEVER),
                    expand(Work.InnerTrips, 0)};
    Expander.clear();
    Results = allocateResults();
    Value *Outcome = callBatched(B, Plan, Batched, Made, Results);
    emitIf(B.CreateIsNotNeg(Outcome));
    leave(Outcome);
    runtime::noteCalls(F);
  }

private:
  void emitIf(Value *Condition) {
    B.SetInsertPoint(SplitBlockAndInsertIfThen(
        Condition, B.GetInsertPoint(), /*Unreachable=*/false,
        MDBuilder(F.getContext()).createUnlikelyBranchWeights(), &Updater,
        &LI));
    B.SetCurrentDebugLocation(L.getStartLoc());
  }

  /// A bound may be poison if an earlier exit is taken at once.
  Value *expand(const SCEV *S, uint64_t Otherwise) {
    if (!S)
      return B.getInt64(Otherwise);
    Value *V =
        Expander.expandCodeFor(Guesses.realize(S, B, Expander, SE, Loaded),
                               nullptr, B.GetInsertPoint());
    // A frozen pointer would count as one that escapes.
    return isa<Constant>(V) || V->getType()->isPointerTy() ? V
                                                           : B.CreateFreeze(V);
  }

  /// Its value before the loop.
  Value *fetch(Value *Base) {
    if (L.isLoopInvariant(Base))
      return Base;
    auto [Pointer, Offset] = placeOf(*cast<LoadInst>(Base));
    Value *Place = B.CreatePtrAdd(fetch(Pointer),
                                  B.getInt64(static_cast<uint64_t>(Offset)));
    return B.CreateIntToPtr(runtime::peek(B, Place, sizeof(uint64_t)),
                            B.getPtrTy());
  }

  SmallVector<Value *> describeReaches() {
    SmallVector<Value *> Words;
    for (const Party &P : Plan.Parties) {
      const Extent &Reach = P.Reach;
      Value *First = !Reach.isExact() && Reach.Base ? fetch(Reach.Base)
                                                    : expand(Reach.First, 0);
      Words.append({First, B.getInt64(Reach.Bytes), expand(Reach.Stride, 0),
                    expand(Reach.Count, 0)});
    }
    return Words;
  }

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
    AllocaInst *Place =
        Entry.CreateAlloca(ArrayType::get(B.getInt8Ty(), Bytes));
    Place->setAlignment(Alignment);
    return Place;
  }

  /// A block that loads the results for \p Target, and goes to \p Next.
  BasicBlock *addLanding(BasicBlock &Target, BasicBlock *Next,
                         function_ref<void(PHINode &, LoadInst *)> Use) {
    IRBuilder<> Landing(BasicBlock::Create(F.getContext(), "mai.batched", &F));
    StructType *Type = Outline::resultsAt(Target);
    unsigned Index = 0;
    for (PHINode &Phi : Target.phis()) {
      LoadInst *Result = Landing.CreateLoad(
          Phi.getType(), Landing.CreateStructGEP(Type, Results, Index++));
      markBatched(*Result);
      Use(Phi, Result);
    }
    return Landing.CreateBr(Next)->getParent();
  }

  /// The analyses do not follow this.
  void leave(Value *Outcome) {
    BasicBlock *Preheader = L.getLoopPreheader();
    BasicBlock *Ran = B.GetInsertBlock();
    Ran->getTerminator()->eraseFromParent();
    SmallVector<BasicBlock *> Skipping(predecessors(Preheader));
    BasicBlock *Resume = addLanding(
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
          addLanding(*Exit, Exit, [](PHINode &Phi, LoadInst *Result) {
            Phi.addIncoming(Result, Result->getParent());
          }));
  }

  const BatchPlan &Plan;
  const Outline &Batched;
  const Guesser &Guesses;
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
                   const Guesser &Guesses, FunctionAnalysisManager &FAM) {
  Dispatcher(Plan, Batched, Guesses, FAM).run(Work);
}
