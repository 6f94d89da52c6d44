#include "Utils/StripMine.h"

#include "Analysis/LoopTraits.h"
#include "include/mai_abi.h"

#include "llvm/IR/MDBuilder.h"

using namespace llvm;
using namespace mai;

Value *mai::advance(IRBuilder<> &B, Value *Initial, Value *Step, Value *Done) {
  Value *Offset = B.CreateMul(B.CreateZExtOrTrunc(Done, Step->getType()), Step);
  return Initial->getType()->isPointerTy() ? B.CreatePtrAdd(Initial, Offset)
                                           : B.CreateAdd(Initial, Offset);
}

StripMiner::StripMiner(Loop &L, Value *Trips, Value *Stop, ScalarEvolution &SE,
                       SCEVExpander &Expander)
    : Header(L.getHeader()), Latch(L.getLoopLatch()), Trips(Trips), Stop(Stop) {
  Instruction *Before = L.getLoopPreheader()->getTerminator();
  for (PHINode &Phi : Header->phis())
    if (const SCEV *Step = inductionStep(Phi, L, SE))
      InductionSteps[&Phi] = Expander.expandCodeFor(Step, nullptr, Before);
  Counter = counterOf(L, SE);
  TestsNext = Counter && !isTestedByLatch(Counter, L);
}

void StripMiner::redirect(const ValueToValueMapTy &Copies) {
  Header = cast<BasicBlock>(Copies.lookup(Header));
  Latch = cast<BasicBlock>(Copies.lookup(Latch));
  Counter = Counter ? cast<PHINode>(Copies.lookup(Counter)) : nullptr;
  for (auto [Phi, Step] :
       std::exchange(InductionSteps, decltype(InductionSteps)()))
    InductionSteps[cast<PHINode>(Copies.lookup(Phi))] = Step;
}

/// Returns the value of \p Phi at the start of a strip. An induction restarts
/// from a closed form, while any other phi carries its value over from the
/// previous strip. The closed form keeps the induction's relation to the other
/// inductions and to its underlying object, and adds no use of its last value.
/// Any of those may decide whether the loop is vectorized.
Value *StripMiner::startOfStrip(PHINode &Phi, Value *Initial,
                                PHINode *Done) const {
  IRBuilder<> B(Done->getParent()->getTerminator());
  if (Value *Step = InductionSteps.lookup(&Phi))
    return advance(B, Initial, Step, Done);
  PHINode *Carried = PHINode::Create(Phi.getType(), 2, "", Done->getIterator());
  Carried->addIncoming(Initial, Done->getIncomingBlock(0));
  Carried->addIncoming(Phi.getIncomingValueForBlock(Latch),
                       Done->getIncomingBlock(1));
  return Carried;
}

std::pair<Value *, Value *> StripMiner::exitTest(BasicBlock *Strip,
                                                 Value *Length) const {
  IRBuilder<> B(Strip->getTerminator());
  if (Counter) {
    Value *Steps = TestsNext ? Length : B.CreateSub(Length, B.getInt64(1));
    return {TestsNext ? Counter->getIncomingValueForBlock(Latch) : Counter,
            advance(B, Counter->getIncomingValueForBlock(Strip),
                    InductionSteps.lookup(Counter), Steps)};
  }
  PHINode *Count =
      PHINode::Create(B.getInt64Ty(), 2, "mai.count", Header->begin());
  B.SetInsertPoint(Latch->getTerminator());
  Value *Next = B.CreateNUWAdd(Count, B.getInt64(1));
  Count->addIncoming(B.getInt64(0), Strip);
  Count->addIncoming(Next, Latch);
  return {Next, Length};
}

void StripMiner::apply(
    function_ref<void(IRBuilder<> &, Value *)> Report) const {
  auto *Backedge = cast<BranchInst>(Latch->getTerminator());
  unsigned ExitIndex = Backedge->getSuccessor(0) == Header ? 1 : 0;
  BasicBlock *Exit = Backedge->getSuccessor(ExitIndex);
  BasicBlock *Entry = *find_if(
      predecessors(Header), [&](BasicBlock *Block) { return Block != Latch; });
  auto Insert = [&](StringRef Name, BasicBlock *Before) {
    return BasicBlock::Create(Header->getContext(), Name, Header->getParent(),
                              Before);
  };
  BasicBlock *Strip = Insert("mai.strip", Header);
  BasicBlock *StripEnd = Insert("mai.strip.end", Exit);
  BasicBlock *Between = Insert("mai.step", Exit);
  BasicBlock *Finished = Insert("mai.done", Exit);
  Entry->getTerminator()->replaceSuccessorWith(Header, Strip);

  IRBuilder<> B(Strip);
  B.SetCurrentDebugLocation(Backedge->getDebugLoc());
  Type *Int64 = B.getInt64Ty();
  PHINode *Done = B.CreatePHI(Int64, 2, "mai.start");
  Value *StopValue = B.CreateLoad(Int64, Stop);
  Value *Limit = B.CreateBinaryIntrinsic(Intrinsic::umin, StopValue, Trips);
  Value *Length = B.CreateSub(Limit, Done);
  B.CreateBr(Header);
  Done->addIncoming(B.getInt64(0), Entry);
  Done->addIncoming(Limit, Between);

  B.SetInsertPoint(StripEnd);
  B.CreateCondBr(
      B.CreateICmpEQ(B.CreateLoad(Int64, Stop), B.getInt64(MAI_NEVER)),
      Finished, Between, MDBuilder(B.getContext()).createLikelyBranchWeights());

  B.SetInsertPoint(Between);
  Report(B, Limit);
  for (PHINode &Phi : Header->phis()) {
    Value *Initial = Phi.getIncomingValueForBlock(Entry);
    Phi.setIncomingValueForBlock(Entry, startOfStrip(Phi, Initial, Done));
    Phi.replaceIncomingBlockWith(Entry, Strip);
  }
  B.CreateCondBr(B.CreateICmpEQ(Limit, Trips), Finished, Strip);

  B.SetInsertPoint(Finished);
  B.CreateBr(Exit);
  Exit->replacePhiUsesWith(Latch, Finished);

  auto [Tested, Last] = exitTest(Strip, Length);
  B.SetInsertPoint(Backedge);
  Backedge->setCondition(B.CreateICmp(
      ExitIndex == 0 ? CmpInst::ICMP_EQ : CmpInst::ICMP_NE, Tested, Last));
  Backedge->setSuccessor(ExitIndex, StripEnd);
}
