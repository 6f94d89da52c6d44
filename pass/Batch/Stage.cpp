// Every stage starts as a full copy of the loop, with a counter that ends it at
// the batch's limit.
//
// An inspector is then reduced to its slice. It writes the records for the
// groups of its own stage, and takes the values of earlier gathers from their
// records. It changes nothing that the program can see.
//
// The executor keeps the whole body. Its gathers and exchanges use their
// records instead of memory, and its scatters write records. Wherever the
// runtime gives no record, the access is made directly, after an alias check.
#include "Batch/Stage.h"

#include "Batch/Buckets.h"
#include "Batch/Records.h"
#include "Support/Markers.h"
#include "Utils/LoopVersioning.h"

#include "llvm/IR/IntrinsicInst.h"
#include "llvm/Transforms/Utils/BasicBlockUtils.h"
#include "llvm/Transforms/Utils/Cloning.h"

using namespace llvm;
using namespace mai;

/// Drops the alignment of an access that may now go to a record or to a private
/// variable.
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
      bool IsSmall = isInSmallTable(I);
      I.dropUnknownNonDebugMetadata(
          {LLVMContext::MD_prof, LLVMContext::MD_fpmath});
      if (IsSmall)
        markInSmallTable(I);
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

/// Makes the copy leave for Done when its iteration count reaches the batch's
/// limit, and store the count there.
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
  // The load is atomic so that AssumedInvariants does not take the limit for an
  // invariant, and so for the trip count.
  Limit->setAtomic(AtomicOrdering::Unordered);
  B.CreateCondBr(B.CreateICmpULT(Count, Limit), Header, Done)
      ->setMetadata(LLVMContext::MD_loop, noTransformsLoopID(Context));
  B.SetInsertPoint(Done);
  B.CreateStore(Count, Batch);
}

void Stage::redirect(Loop::Edge Exit, BasicBlock *To) {
  copyOf(Exit.first->getTerminator())->replaceSuccessorWith(Exit.second, To);
}

/// Removes the phis that are not in \p Kept, and replaces each branch that is
/// not with a jump to the block where its paths join.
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

/// Gives an inspector a private copy of each variable in memory that its slice
/// writes, such as the state of a random number generator. The executor must
/// find the real variable unchanged.
void Stage::copyVariables(const Slice &Kept) {
  DenseMap<Value *, Value *> Own;
  for (const Instruction *I : Kept.instructions()) {
    auto *Load = dyn_cast<LoadInst>(I);
    if (!isa<StoreInst>(I) && (!Load || Slice::storesFor(*Load, L).empty()))
      continue;
    auto *Copy = cast<Instruction>(Copies.lookup(I));
    Use &Address = Copy->getOperandUse(Load ? 0 : 1);
    Value *&Variable = Own[Address];
    if (!Variable) {
      IRBuilder<> B(&Entry->getParent()->getEntryBlock().front());
      Type *Type = getLoadStoreType(Copy);
      Variable = B.CreateAlloca(Type);
      B.SetInsertPoint(Entry->getTerminator());
      B.CreateStore(B.CreateAlignedLoad(Type, Address, Align(1)), Variable);
    }
    Address = Variable;
    relaxAlignment(*Copy);
  }
}

/// Makes an inspector write the record of \p Site.
void Stage::record(const AccessGroup &Group, const RecordSite &Site) {
  RecordBranch Paths = takeRecord(copyOf(Site.last()), Batch, Plan, Group, Site,
                                  copyOf(Site.first().Pointer));
  IRBuilder<> B(Paths.WithRecord);
  emitRecord(B, Group, Site, Paths.Record, Paths.Address,
             [&](Value *V) { return copyOf(V); });
}

/// Redirects the accesses of \p Site to its record, which has been applied and
/// so holds the values that they would read.
void Stage::substitute(const AccessGroup &Group, const RecordSite &Site,
                       bool NeedsCheck) {
  Instruction *First = copyOf(Site.first().Inst);
  Value *Pointer = copyOf(Site.first().Pointer);
  RecordBranch Paths = takeRecord(First, Batch, Plan, Group, Site, Pointer);
  IRBuilder<> InRecord(Paths.WithRecord);
  if (NeedsCheck)
    emitAliasCheck(Paths.Direct, Batch, Plan, Group, Paths.Address,
                   InRecord.getInt64(Site.bytes()));
  IRBuilder<> InPlace(Paths.Direct);
  auto Point = [&](const MemoryOp &Access, uint64_t Slot, int64_t Offset) {
    PHINode *Either = PHINode::Create(Pointer->getType(), 2, "",
                                      Paths.Direct->getSuccessor(0)->begin());
    Either->addIncoming(
        InRecord.CreatePtrAdd(Paths.Record, InRecord.getInt64(Slot)),
        Paths.WithRecord->getParent());
    Either->addIncoming(
        InPlace.CreatePtrAdd(Pointer,
                             InPlace.getInt64(static_cast<uint64_t>(Offset))),
        Paths.Direct->getParent());
    copyOf(Access.Inst)->setOperand(Access.Operand, Either);
    relaxAlignment(*copyOf(Access.Inst));
    markBatched(*copyOf(Access.Inst));
  };
  for (const Field &Next : Site.Fields)
    Point(*Next.Read, slotOf(Site, Next), Next.Offset);
  if (Site.Write)
    Point(*Site.Write, 0, 0);
}

/// Replaces the accesses of a scatter with code that writes its record, or that
/// updates memory directly if there is no record.
void Stage::defer(const AccessGroup &Group, const RecordSite &Site) {
  Instruction *Write = copyOf(Site.Write->Inst), *Last = copyOf(Site.last());
  // The source of a copy may have been moved to a record of its own.
  auto *Copy = dyn_cast<MemTransferInst>(Site.Write->Inst);
  auto Map = [&](Value *V) {
    return Copy && V == Copy->getRawSource() ? Write->getOperand(1) : copyOf(V);
  };
  Value *Pointer = copyOf(Site.first().Pointer);
  RecordBranch Paths = takeRecord(Last, Batch, Plan, Group, Site, Pointer);
  IRBuilder<> B(Paths.WithRecord);
  emitRecord(B, Group, Site, Paths.Record, Paths.Address, Map);
  emitAliasCheck(Paths.Direct, Batch, Plan, Group, Paths.Address,
                 B.getInt64(Site.bytes()));
  B.SetInsertPoint(Paths.Direct);
  emitWrite(B, Site, Pointer, Map);

  if (Site.Branch)
    Last->setOperand(0, ConstantInt::getFalse(Last->getContext()));
  for (const MemoryOp *Access : Site.accesses())
    ToErase.push_back(copyOf(Access->Inst));
}

/// Deletes the instructions that are no longer needed. Before that, it moves
/// each fusable product next to its sum again: splitting blocks may have
/// separated them, and the result must be rounded as in the original loop.
void Stage::finish() {
  for (BasicBlock *Block : L.blocks())
    for (Instruction &I : reverse(*Block))
      if (isFusable(I) && copyOf(&I)->hasOneUse()) {
        Instruction *Sum = copyOf(&I)->user_back();
        copyOf(&I)->moveBefore(*Sum->getParent(), Sum->getIterator());
      }
  for (Instruction *I : ToErase) {
    I->replaceAllUsesWith(PoisonValue::get(I->getType()));
    I->eraseFromParent();
  }
}

void Stage::makeInspector(unsigned Number) {
  const Slice &Kept = Plan.Inspectors[Number];
  bypassBranches(Kept);
  copyVariables(Kept);
  for (const AccessGroup &Group : Plan.bucketed()) {
    for (const RecordSite &Site : Group.Sites) {
      if (Group.Stage == Number)
        record(Group, Site);
      else if (readsGroup(Kept, Group))
        substitute(Group, Site, /*NeedsCheck=*/false);
    }
  }
  for (BasicBlock *Block : L.blocks())
    for (Instruction &I : *Block)
      if (!Kept.contains(&I) && !I.isTerminator() && !isa<PHINode>(I) &&
          !isAnnotation(I))
        ToErase.push_back(copyOf(&I));
  finish();
}

void Stage::makeExecutor() {
  for (const AccessGroup &Group : drop_begin(Plan.Groups, Plan.BucketedCount)) {
    for (const MemoryOp *Access : Group.Members) {
      Instruction *Copy = copyOf(Access->Inst);
      auto *Transfer = dyn_cast<MemIntrinsic>(Copy);
      emitAliasCheck(Copy, Batch, Plan, Group,
                     Copy->getOperand(Access->Operand),
                     Transfer ? Transfer->getLength()
                              : IRBuilder<>(Copy).getInt64(Access->Bytes));
    }
  }
  for (const AccessGroup &Group : Plan.bucketed())
    for (const RecordSite &Site : Group.Sites)
      if (Group.Role != MAI_ROLE_DEFERRED)
        substitute(Group, Site, /*NeedsCheck=*/true);
  for (const AccessGroup &Group : Plan.bucketed())
    for (const RecordSite &Site : Group.Sites)
      if (Group.Role == MAI_ROLE_DEFERRED)
        defer(Group, Site);
  finish();
}
