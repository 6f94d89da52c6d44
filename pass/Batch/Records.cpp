#include "Batch/Records.h"

#include "Utils/LoopVersioning.h"

#include "llvm/IR/IntrinsicInst.h"
#include "llvm/Transforms/Utils/BasicBlockUtils.h"

using namespace llvm;
using namespace mai;

static constexpr uint32_t OffsetMask = (1U << MAI_BUCKET_SHIFT) - 1;
static constexpr Align Packed;

static Value *at(IRBuilder<> &B, Value *Pointer, uint64_t Offset) {
  return B.CreatePtrAdd(Pointer, B.getInt64(Offset));
}

/// Calls \p Visit with each operand of \p Site and its offset in the record.
static void eachOperand(const RecordSite &Site,
                        function_ref<void(Value *, uint64_t Offset)> Visit) {
  uint64_t Offset = RecordHeaderBytes;
  for (Value *Operand : Site.Operands) {
    Visit(Operand, Offset);
    Offset +=
        Site.first().Inst->getDataLayout().getTypeStoreSize(Operand->getType());
  }
}

/// Returns the write of \p Site if it is a memcpy or memmove, and otherwise
/// null. The record then holds the bytes to be copied.
static MemTransferInst *copyIn(const RecordSite &Site) {
  return Site.Write ? dyn_cast<MemTransferInst>(Site.Write->Inst) : nullptr;
}

uint64_t mai::slotOf(const RecordSite &Site, const Field &Wanted) {
  uint64_t Slot = 0;
  for (const Field *Earlier = Site.Fields.begin(); Earlier != &Wanted;
       ++Earlier)
    Slot += Earlier->Read->Bytes;
  return Slot;
}

void mai::emitRecord(IRBuilder<> &B, const AccessGroup &Group,
                     const RecordSite &Site, Value *Record, Value *Address,
                     Mapping Map) {
  auto Number = static_cast<uint64_t>(&Site - Group.Sites.data());
  Value *Offset =
      B.CreateAnd(B.CreateTrunc(Address, B.getInt32Ty()), OffsetMask);
  B.CreateStore(B.CreateOr(Offset, Number << MAI_BUCKET_SHIFT), Record);
  eachOperand(Site, [&](Value *Operand, uint64_t Position) {
    B.CreateAlignedStore(Map(Operand), at(B, Record, Position), Packed);
  });
  if (MemTransferInst *Copy = copyIn(Site))
    B.CreateMemCpy(at(B, Record, RecordHeaderBytes), Packed,
                   Map(Copy->getRawSource()), Packed, Site.Write->Bytes);
}

void mai::emitWrite(IRBuilder<> &B, const RecordSite &Site, Value *Pointer,
                    Mapping Map) {
  DenseMap<Value *, Value *> Own;
  auto Local = [&](Value *V) {
    return Own.contains(V)                                  ? Own[V]
           : isa<Constant>(V) && !Site.Operands.contains(V) ? V
                                                            : Map(V);
  };
  if (!Site.Fields.empty())
    Own[Site.first().Inst] =
        B.CreateAlignedLoad(Site.first().Inst->getType(), Pointer, Packed);
  for (Instruction *Original : Site.Update) {
    Instruction *Copy = Original->clone();
    Copy->dropUBImplyingAttrsAndMetadata();
    Copy->setDebugLoc({});
    for (Use &Operand : Copy->operands())
      Operand = Local(Operand);
    Own[Original] = B.Insert(Copy);
  }

  Instruction *Write = Site.Write->Inst, *Next = &*B.GetInsertPoint();
  if (Site.Branch) {
    Value *Condition = Local(Site.Branch->getCondition());
    if (Site.Branch->getSuccessor(0) != Write->getParent())
      Condition = B.CreateNot(Condition);
    Next = SplitBlockAndInsertIfThen(Condition, Next, /*Unreachable=*/false);
  }
  IRBuilder<> Writer(Next);
  if (auto *Fill = dyn_cast<MemSetInst>(Write))
    Writer.CreateMemSet(Pointer, Local(Fill->getValue()), Site.Write->Bytes,
                        Packed);
  else if (MemTransferInst *Copy = copyIn(Site))
    Writer.CreateMemMove(Pointer, Packed, Map(Copy->getRawSource()), Packed,
                         Site.Write->Bytes);
  else
    Writer.CreateAlignedStore(Local(Write->getOperand(0)), Pointer, Packed);
}

/// Emits the code that applies one record of \p Site. \p Data points to the
/// lowest byte that the site accesses.
static void applySite(Instruction *Before, const AccessGroup &Group,
                      const RecordSite &Site, Value *Record, Value *Data) {
  IRBuilder<> B(Before);
  DenseMap<Value *, Value *> Loaded;
  eachOperand(Site, [&](Value *Operand, uint64_t Position) {
    Loaded[Operand] = B.CreateAlignedLoad(Operand->getType(),
                                          at(B, Record, Position), Packed);
  });
  if (MemTransferInst *Copy = copyIn(Site))
    Loaded[Copy->getRawSource()] = at(B, Record, RecordHeaderBytes);
  for (const Field &Next : Site.Fields)
    if (Group.Role != MAI_ROLE_DEFERRED)
      B.CreateMemCpy(
          at(B, Record, slotOf(Site, Next)), Packed,
          at(B, Data, static_cast<uint64_t>(Next.Offset - Site.low())), Packed,
          Next.Read->Bytes);
  if (Site.Write)
    emitWrite(B, Site, Data, [&](Value *V) { return Loaded.lookup(V); });
}

void mai::defineApply(Function &Apply, const AccessGroup &Group) {
  LLVMContext &Context = Apply.getContext();
  auto *Entry = BasicBlock::Create(Context, "", &Apply);
  auto *Loop = BasicBlock::Create(Context, "record", &Apply);
  auto *Latch = BasicBlock::Create(Context, "next", &Apply);
  auto *Done = BasicBlock::Create(Context, "done", &Apply);
  Value *First = Apply.getArg(0), *End = Apply.getArg(1);
  Value *Bucket = Apply.getArg(2), *Moves = Apply.getArg(3);
  IRBuilder<> B(Entry);
  B.CreateCondBr(B.CreateICmpEQ(First, End), Done, Loop);

  B.SetInsertPoint(Loop);
  PHINode *Record = B.CreatePHI(B.getPtrTy(), 2);
  Value *Header = B.CreateLoad(B.getInt32Ty(), Record);
  Value *Offset = B.CreateAnd(Header, OffsetMask);
  // The pages of a bucket need not be contiguous while it is applied, so each
  // has a displacement. The ABI calls such a page a piece.
  Value *Move = B.CreateLoad(
      B.getInt32Ty(), B.CreateGEP(B.getInt32Ty(), Moves,
                                  B.CreateLShr(Offset, MAI_PIECE_SHIFT)));
  Value *Data = B.CreatePtrAdd(Bucket, B.CreateAdd(Offset, Move));
  SwitchInst *Choice =
      B.CreateSwitch(B.CreateLShr(Header, MAI_BUCKET_SHIFT), Latch);
  for (auto [Number, Site] : enumerate(Group.Sites)) {
    auto *Case = BasicBlock::Create(Context, "site", &Apply, Latch);
    if (Number == 0)
      Choice->setDefaultDest(Case);
    else
      Choice->addCase(B.getInt32(static_cast<uint32_t>(Number)), Case);
    applySite(BranchInst::Create(Latch, Case), Group, Site, Record, Data);
  }

  B.SetInsertPoint(Latch);
  Value *Next = at(B, Record, Group.recordBytes());
  B.CreateCondBr(B.CreateICmpEQ(Next, End), Done, Loop)
      ->setMetadata(LLVMContext::MD_loop, noTransformsLoopID(Context));
  Record->addIncoming(First, Entry);
  Record->addIncoming(Next, Latch);
  ReturnInst::Create(Context, Done);
}
