#include "Batch/Stage.h"

#include "Analysis/Accesses.h"
#include "Utils/LoopVersioning.h"
#include "Batch/Buckets.h"
#include "Batch/Records.h"

#include "llvm/IR/IntrinsicInst.h"
#include "llvm/Transforms/Utils/BasicBlockUtils.h"
#include "llvm/Transforms/Utils/Cloning.h"

using namespace llvm;
using namespace mai;

static void relaxAlignment(Instruction &Access) {
  if (auto *Load = dyn_cast<LoadInst>(&Access))
    Load->setAlignment(Align(1));
  else if (auto *Store = dyn_cast<StoreInst>(&Access))
    Store->setAlignment(Align(1));
  else if (auto *Copy = dyn_cast<MemTransferInst>(&Access))
    Copy->setSourceAlignment(Align(1));
}

Stage::Stage(const BatchPlan &Plan, Value *Batch, BasicBlock *Entry,
             const DenseMap<Value *, Value *> &Inputs)
    : Plan(Plan), L(*Plan.TheLoop), Batch(Batch), Entry(Entry) {
  for (auto [Original, Input] : Inputs)
    Copies[Original] = Input;
  SmallVector<BasicBlock *> Blocks;
  for (BasicBlock *Block : L.blocks()) {
    Blocks.push_back(CloneBasicBlock(Block, Copies, "", Entry->getParent()));
    Copies[Block] = Blocks.back();
  }
  for (BasicBlock *Block : Blocks) {
    for (Instruction &I : make_early_inc_range(*Block)) {
      I.dropDbgRecords();
      I.dropUnknownNonDebugMetadata(
          {LLVMContext::MD_prof, LLVMContext::MD_fpmath});
      I.setMetadata(LLVMContext::MD_DIAssignID, nullptr);
      I.setDebugLoc({});
      if (isAnnotation(I))
        I.eraseFromParent();
    }
  }
  remapInstructionsInBlocks(Blocks, Copies);
  addCounter(Inputs);
}

Value *Stage::copyOf(Value *Original) const {
  Value *Copy = Copies.lookup(Original);
  return Copy ? Copy : Original;
}

void Stage::addCounter(const DenseMap<Value *, Value *> &Inputs) {
  LLVMContext &Context = Entry->getContext();
  auto *Header = cast<BasicBlock>(copyOf(L.getHeader()));
  auto *Latch = cast<BasicBlock>(copyOf(L.getLoopLatch()));
  auto *Test = BasicBlock::Create(Context, "test", Entry->getParent());
  Done = BasicBlock::Create(Context, "done", Entry->getParent());
  BranchInst::Create(Header, Entry);
  Latch->getTerminator()->replaceSuccessorWith(Header, Test);
  for (PHINode &Original : L.getHeader()->phis()) {
    auto *Phi = cast<PHINode>(copyOf(&Original));
    Value *Next = Phi->getIncomingValueForBlock(Latch);
    Phi->removeIncomingValueIf([](unsigned) { return true; },
                               /*DeletePHIIfEmpty=*/false);
    Phi->addIncoming(Inputs.lookup(&Original), Entry);
    Phi->addIncoming(Next, Test);
  }

  IRBuilder<> B(Header, Header->getFirstInsertionPt());
  PHINode *Before = B.CreatePHI(B.getInt64Ty(), 2, "count");
  Value *Count = B.CreateAdd(Before, B.getInt64(1));
  Before->addIncoming(B.getInt64(0), Entry);
  Before->addIncoming(Count, Test);

  B.SetInsertPoint(Test);
  static_assert(offsetof(mai_batch, limit) == 0);
  LoadInst *Limit = B.CreateLoad(B.getInt64Ty(), Batch);
  // Or it would be guessed to be the trip count.
  Limit->setAtomic(AtomicOrdering::Unordered);
  B.CreateCondBr(B.CreateICmpULT(Count, Limit), Header, Done)
      ->setMetadata(LLVMContext::MD_loop, leaveAlone(Context));
  B.SetInsertPoint(Done);
  B.CreateStore(Count, Batch);
}

void Stage::redirect(Loop::Edge Exit, BasicBlock *To) {
  copyOf(Exit.first->getTerminator())->replaceSuccessorWith(Exit.second, To);
}

void Stage::bypassBranches(const Slice &Kept) {
  for (BasicBlock *Block : L.blocks()) {
    for (PHINode &Phi : Block->phis()) {
      Instruction *Copy = copyOf(&Phi);
      if (Kept.contains(&Phi))
        continue;
      Copy->replaceAllUsesWith(PoisonValue::get(Copy->getType()));
      Copy->eraseFromParent();
    }
    Instruction *Branch = Block->getTerminator();
    if (Branch->getNumSuccessors() > 1 && !Kept.contains(Branch)) {
      auto *Jump =
          BranchInst::Create(cast<BasicBlock>(copyOf(Kept.bypassOf(Block))));
      ReplaceInstWithInst(copyOf(Branch), Jump);
      Copies[Branch] = Jump;
    }
  }
}

/// An inspector must leave such a variable as a generator's state unchanged.
void Stage::copyVariables(const Slice &Kept) {
  DenseMap<Value *, Value *> Own;
  for (const Instruction *I : Kept.instructions()) {
    auto *Load = dyn_cast<LoadInst>(I);
    if (!isa<StoreInst>(I) && (!Load || Slice::storesFor(*Load, L).empty()))
      continue;
    auto *Copy = cast<Instruction>(Copies.lookup(I));
    Use &Place = Copy->getOperandUse(Load ? 0 : 1);
    Value *&Variable = Own[Place];
    if (!Variable) {
      IRBuilder<> B(&Entry->getParent()->getEntryBlock().front());
      Type *Type = getLoadStoreType(Copy);
      Variable = B.CreateAlloca(Type);
      B.SetInsertPoint(Entry->getTerminator());
      B.CreateStore(B.CreateAlignedLoad(Type, Place, Align(1)), Variable);
    }
    Place = Variable;
    relaxAlignment(*Copy);
  }
}

void Stage::ask(const Party &Lane, const Tap &T) {
  Fork Ways = takeRecord(copyOf(T.last()), Batch, Plan, Lane, T,
                         copyOf(T.first().Pointer));
  IRBuilder<> B(Ways.WithRecord);
  emitRecord(B, Lane, T, Ways.Record, Ways.Address,
             [&](Value *V) { return copyOf(V); });
}

/// Makes the accesses of \p T go to its record, which has what they would read.
void Stage::substitute(const Party &Lane, const Tap &T, bool Guarded) {
  Instruction *First = copyOf(T.first().Inst);
  Value *Pointer = copyOf(T.first().Pointer);
  Fork Ways = takeRecord(First, Batch, Plan, Lane, T, Pointer);
  IRBuilder<> InRecord(Ways.WithRecord);
  if (Guarded)
    guard(Ways.Direct, Batch, Plan, Lane, Ways.Address,
          InRecord.getInt64(T.bytes()));
  IRBuilder<> InPlace(Ways.Direct);
  auto Point = [&](const Touch &Access, uint64_t Slot, int64_t Offset) {
    PHINode *Either = PHINode::Create(Pointer->getType(), 2, "",
                                      Ways.Direct->getSuccessor(0)->begin());
    Either->addIncoming(
        InRecord.CreatePtrAdd(Ways.Record, InRecord.getInt64(Slot)),
        Ways.WithRecord->getParent());
    Either->addIncoming(
        InPlace.CreatePtrAdd(Pointer,
                             InPlace.getInt64(static_cast<uint64_t>(Offset))),
        Ways.Direct->getParent());
    copyOf(Access.Inst)->setOperand(Access.Operand, Either);
    relaxAlignment(*copyOf(Access.Inst));
    markBatched(*copyOf(Access.Inst));
  };
  for (const Field &Next : T.Fields)
    Point(*Next.Read, slotOf(T, Next), Next.Offset);
  if (T.Write)
    Point(*T.Write, 0, 0);
}

void Stage::defer(const Party &Lane, const Tap &T) {
  Instruction *Write = copyOf(T.Write->Inst), *Last = copyOf(T.last());
  // The source of a copy may have been moved to a record of its own.
  auto *Copy = dyn_cast<MemTransferInst>(T.Write->Inst);
  auto Map = [&](Value *V) {
    return Copy && V == Copy->getRawSource() ? Write->getOperand(1) : copyOf(V);
  };
  Value *Pointer = copyOf(T.first().Pointer);
  Fork Ways = takeRecord(Last, Batch, Plan, Lane, T, Pointer);
  IRBuilder<> B(Ways.WithRecord);
  emitRecord(B, Lane, T, Ways.Record, Ways.Address, Map);
  guard(Ways.Direct, Batch, Plan, Lane, Ways.Address, B.getInt64(T.bytes()));
  B.SetInsertPoint(Ways.Direct);
  emitWrite(B, T, Pointer, Map);

  if (T.Branch)
    Last->setOperand(0, ConstantInt::getFalse(Last->getContext()));
  for (const Touch *Access : T.touches())
    Unwanted.push_back(copyOf(Access->Inst));
}

/// Blocks have been split, and a product must be rounded as it was before.
void Stage::finish() {
  for (BasicBlock *Block : L.blocks())
    for (Instruction &I : reverse(*Block))
      if (isFusable(I) && copyOf(&I)->hasOneUse()) {
        Instruction *Sum = copyOf(&I)->user_back();
        copyOf(&I)->moveBefore(*Sum->getParent(), Sum->getIterator());
      }
  for (Instruction *I : Unwanted) {
    I->replaceAllUsesWith(PoisonValue::get(I->getType()));
    I->eraseFromParent();
  }
}

void Stage::makeInspector(unsigned Number) {
  const Slice &Kept = Plan.Inspectors[Number];
  bypassBranches(Kept);
  copyVariables(Kept);
  for (const Party &Lane : Plan.lanes()) {
    for (const Tap &T : Lane.Taps) {
      if (Lane.Stage == Number)
        ask(Lane, T);
      else if (readsLane(Kept, Lane))
        substitute(Lane, T, /*Guarded=*/false);
    }
  }
  for (BasicBlock *Block : L.blocks())
    for (Instruction &I : *Block)
      if (!Kept.contains(&I) && !I.isTerminator() && !isa<PHINode>(I) &&
          !isAnnotation(I))
        Unwanted.push_back(copyOf(&I));
  finish();
}

void Stage::makeExecutor() {
  for (const Party &P : drop_begin(Plan.Parties, Plan.LaneCount)) {
    for (const Touch *Access : P.Members) {
      Instruction *Copy = copyOf(Access->Inst);
      auto *Transfer = dyn_cast<MemIntrinsic>(Copy);
      guard(Copy, Batch, Plan, P, Copy->getOperand(Access->Operand),
            Transfer ? Transfer->getLength()
                     : IRBuilder<>(Copy).getInt64(Access->Bytes));
    }
  }
  for (const Party &Lane : Plan.lanes())
    for (const Tap &T : Lane.Taps)
      if (Lane.Role != MAI_ROLE_DEFERRED)
        substitute(Lane, T, /*Guarded=*/true);
  for (const Party &Lane : Plan.lanes())
    for (const Tap &T : Lane.Taps)
      if (Lane.Role == MAI_ROLE_DEFERRED)
        defer(Lane, T);
  finish();
}
