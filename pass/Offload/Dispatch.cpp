#include "Offload/Dispatch.h"

#include "Offload/Kernels.h"
#include "Analysis/LoopTraits.h"
#include "Support/Runtime.h"
#include "Utils/StripMine.h"
#include "Support/Compat.h"

#include "llvm/IR/MDBuilder.h"
#include "llvm/Transforms/Utils/BasicBlockUtils.h"

using namespace llvm;
using namespace mai;

/// __mai_errand, with the fields of the strands as further arguments. If the
/// loop's function stored its pointers in an array, alias analysis would take
/// them to have escaped, and the vectorizer would know less.
static Function *errandWith(size_t Strands, Module &M) {
  std::string Name = "mai.offer." + std::to_string(Strands);
  if (Function *Known = M.getFunction(Name))
    return Known;
  IRBuilder<> B(M.getContext());
  Type *Ptr = B.getPtrTy(), *Int64 = B.getInt64Ty();
  SmallVector<Type *> Parameters{Ptr, Ptr, Int64};
  size_t Fixed = Parameters.size();
  for (size_t I = 0; I < Strands; ++I)
    Parameters.append({Ptr, Int64});
  Function *F = Function::createWithDefaultAttr(
      FunctionType::get(Int64, Parameters, false), GlobalValue::InternalLinkage,
      0, Name, &M);
  for (auto Kind : {Attribute::NoInline, Attribute::NoUnwind,
                    Attribute::WillReturn, Attribute::OptimizeForSize})
    F->addFnAttr(Kind);
  F->setMemoryEffects(MemoryEffects::inaccessibleOrArgMemOnly());
  for (Argument &A : F->args())
    if (A.getType()->isPointerTy())
      A.addAttr(noCapture(M.getContext()));

  B.SetInsertPoint(BasicBlock::Create(M.getContext(), "", F));
  Value *Array = B.CreateAlloca(ArrayType::get(Int64, 2 * Strands));
  unsigned Word = 0;
  for (Argument &Field : drop_begin(F->args(), Fixed))
    B.CreateStore(&Field, wordOf(B, Array, Word++));
  B.CreateRet(B.CreateCall(runtime::errand(M),
                           {F->getArg(0), F->getArg(1), Array, F->getArg(2)}));
  return F;
}

Value *Offer::call(const Errand &Plan, Value *State, Value *Count,
                   IRBuilder<> &B, SCEVExpander &Expander) const {
  for (auto [Original, Word] : Plan.State) {
    Value *Initial = Original;
    if (auto *Load = dyn_cast<LoadInst>(Original); Load && L.contains(Load))
      Initial = B.CreateAlignedLoad(Load->getType(), Load->getPointerOperand(),
                                    Load->getAlign());
    else if (auto *Phi = dyn_cast<PHINode>(Original); Phi && L.contains(Phi))
      Initial = Phi->getIncomingValueForBlock(L.getLoopPreheader());
    B.CreateAlignedStore(Initial, wordOf(B, State, Word), WordAlign);
  }
  SmallVector<Value *> Arguments{addKernel(Plan), State, Count};
  for (const Strand &S : Plan.Strands)
    for (const SCEV *Field : {S.First, S.Stride})
      Arguments.push_back(
          Expander.expandCodeFor(Field, nullptr, B.GetInsertPoint()));
  return B.CreateCall(
      errandWith(Plan.Strands.size(), *L.getHeader()->getModule()), Arguments);
}

Offer::Offer(const Errand &Plan, ScalarEvolution &SE, SCEVExpander &Expander,
             DomTreeUpdater &Updater, LoopInfo &LI)
    : L(*Plan.TheLoop) {
  IRBuilder<> B(L.getHeader()->getContext());
  auto MoveTo = [&](Instruction *Before) {
    B.SetInsertPoint(Before);
    if (DebugLoc Loc = L.getStartLoc())
      B.SetCurrentDebugLocation(Loc);
  };
  B.SetInsertPointPastAllocas(L.getHeader()->getParent());
  Value *State = B.CreateAlloca(
      ArrayType::get(B.getInt64Ty(), std::max(Plan.StateWords, 1U)), nullptr,
      "mai.state");

  BasicBlock *Before = L.getLoopPreheader();
  Instruction *Jump = Before->getTerminator();
  for (PHINode &Phi : L.getHeader()->phis())
    if (const SCEV *Step = inductionStep(Phi, L, SE))
      Steps[&Phi] = Expander.expandCodeFor(Step, nullptr, Jump);
  MoveTo(Jump);
  Value *Count = Expander.expandCodeFor(Plan.Count, nullptr, Jump);
  // The bound may be poison if an earlier exit is taken at once.
  Count = L.getExitingBlock() ? Count : B.CreateFreeze(Count);
  Instruction *Offered = SplitBlockAndInsertIfThen(
      B.CreateICmpUGE(Count, runtime::minErrandTrips(B)), Jump,
      /*Unreachable=*/false,
      MDBuilder(B.getContext()).createUnlikelyBranchWeights(), &Updater, &LI);
  Gate = cast<BranchInst>(Before->getTerminator());

  auto Merge = [&](Value *Otherwise, Value *After) {
    PHINode *Merged =
        PHINode::Create(After->getType(), 2, "", Jump->getParent()->begin());
    Merged->addIncoming(Otherwise, Before);
    Merged->addIncoming(After, Offered->getParent());
    return Merged;
  };
  MoveTo(Offered);
  Done = Merge(B.getInt64(0), call(Plan, State, Count, B, Expander));
  for (PHINode &Phi : L.getHeader()->phis())
    if (!Steps.contains(&Phi) && Plan.State.contains(&Phi))
      Starts[&Phi] =
          Merge(Phi.getIncomingValueForBlock(Jump->getParent()),
                B.CreateAlignedLoad(Phi.getType(),
                                    wordOf(B, State, Plan.State.lookup(&Phi)),
                                    WordAlign));
}

void Offer::prepareToResume(ScalarEvolution &SE) {
  Entry = L.getLoopPreheader();
  IRBuilder<> B(Entry->getTerminator());
  for (PHINode &Phi : L.getHeader()->phis()) {
    if (Starts.contains(&Phi))
      continue;
    Value *Step = Steps.lookup(&Phi);
    if (auto *Added = dyn_cast_or_null<SCEVConstant>(inductionStep(Phi, L, SE)))
      Step = Added->getValue();
    if (Step)
      Starts[&Phi] =
          advance(B, Phi.getIncomingValueForBlock(Entry), Step, Done);
    else // The kernel does not carry it, so the offer is withdrawn.
      Gate->setCondition(B.getFalse());
  }
}

void Offer::resume(const ValueToValueMapTy *Copies) const {
  for (auto [Phi, Start] : Starts)
    (Copies ? cast<PHINode>(Copies->lookup(Phi)) : Phi)
        ->setIncomingValueForBlock(Entry, Start);
}
