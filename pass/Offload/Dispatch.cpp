#include "Offload/Dispatch.h"

#include "Analysis/LoopTraits.h"
#include "Offload/Kernels.h"
#include "Support/Compat.h"
#include "Support/Runtime.h"
#include "Utils/StripMine.h"
#include "Utils/UnlikelyBranch.h"

using namespace llvm;
using namespace mai;

/// Returns a function that takes the address and stride of each operand as
/// arguments, stores them in an array, and calls the runtime. If the loop's own
/// function stored its pointers in that array, alias analysis would consider
/// them escaped, and the vectorizer would know less.
static Function *offloadWrapper(size_t Operands, Module &M) {
  // "mai.offer" is the symbol of this offload wrapper in object files.
  std::string Name = "mai.offer." + std::to_string(Operands);
  if (Function *Known = M.getFunction(Name))
    return Known;
  IRBuilder<> B(M.getContext());
  Type *Ptr = B.getPtrTy(), *Int64 = B.getInt64Ty();
  SmallVector<Type *> Parameters{Ptr, Ptr, Int64};
  size_t Fixed = Parameters.size();
  for (size_t I = 0; I < Operands; ++I)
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
  Value *Array = B.CreateAlloca(ArrayType::get(Int64, 2 * Operands));
  unsigned Word = 0;
  for (Argument &Field : drop_begin(F->args(), Fixed))
    B.CreateStore(&Field, wordOf(B, Array, Word++));
  B.CreateRet(B.CreateCall(runtime::Offload.in(M),
                           {F->getArg(0), F->getArg(1), Array, F->getArg(2)}));
  return F;
}

/// Fills in \p State, creates the kernel, and emits the call of the runtime.
Value *OffloadDispatch::call(const OffloadPlan &Plan, Value *State,
                             Value *Count, IRBuilder<> &B,
                             SCEVExpander &Expander) const {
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
  for (const StridedOperand &S : Plan.Operands)
    for (const SCEV *Field : {S.First, S.Stride})
      Arguments.push_back(
          Expander.expandCodeFor(Field, nullptr, B.GetInsertPoint()));
  return B.CreateCall(
      offloadWrapper(Plan.Operands.size(), *L.getHeader()->getModule()),
      Arguments);
}

OffloadDispatch::OffloadDispatch(const OffloadPlan &Plan, ScalarEvolution &SE,
                                 SCEVExpander &Expander,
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
  // With several exits, the count may be poison if an earlier exit is taken in
  // the first iteration.
  Count = L.getExitingBlock() ? Count : B.CreateFreeze(Count);
  Instruction *Offloaded =
      insertUnlikelyIf(B.CreateICmpUGE(Count, runtime::minOffloadTrips(B)),
                       Jump->getIterator(), &Updater, &LI);
  Guard = cast<BranchInst>(Before->getTerminator());

  auto Merge = [&](Value *Otherwise, Value *After) {
    PHINode *Merged =
        PHINode::Create(After->getType(), 2, "", Jump->getParent()->begin());
    Merged->addIncoming(Otherwise, Before);
    Merged->addIncoming(After, Offloaded->getParent());
    return Merged;
  };
  MoveTo(Offloaded);
  Done = Merge(B.getInt64(0), call(Plan, State, Count, B, Expander));
  for (PHINode &Phi : L.getHeader()->phis())
    if (!Steps.contains(&Phi) && Plan.State.contains(&Phi))
      Starts[&Phi] =
          Merge(Phi.getIncomingValueForBlock(Jump->getParent()),
                B.CreateAlignedLoad(Phi.getType(),
                                    wordOf(B, State, Plan.State.lookup(&Phi)),
                                    WordAlign));
}

void OffloadDispatch::prepareToResume(ScalarEvolution &SE) {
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
    else // The kernel does not compute this phi, so the loop cannot resume.
      Guard->setCondition(B.getFalse());
  }
}

void OffloadDispatch::resume(const ValueToValueMapTy *Copies) const {
  for (auto [Phi, Start] : Starts)
    (Copies ? cast<PHINode>(Copies->lookup(Phi)) : Phi)
        ->setIncomingValueForBlock(Entry, Start);
}
