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

static void eachOperand(const Tap &T,
                        function_ref<void(Value *, uint64_t Offset)> Visit) {
  uint64_t Offset = RecordHeadBytes;
  for (Value *Operand : T.Operands) {
    Visit(Operand, Offset);
    Offset +=
        T.first().Inst->getDataLayout().getTypeStoreSize(Operand->getType());
  }
}

static MemTransferInst *copyIn(const Tap &T) {
  return T.Write ? dyn_cast<MemTransferInst>(T.Write->Inst) : nullptr;
}

uint64_t mai::slotOf(const Tap &T, const Field &Wanted) {
  uint64_t Slot = 0;
  for (const Field *Earlier = T.Fields.begin(); Earlier != &Wanted; ++Earlier)
    Slot += Earlier->Read->Bytes;
  return Slot;
}

void mai::emitRecord(IRBuilder<> &B, const Party &Lane, const Tap &T,
                     Value *Record, Value *Address, Mapping Map) {
  auto Number = static_cast<uint64_t>(&T - Lane.Taps.data());
  Value *Offset =
      B.CreateAnd(B.CreateTrunc(Address, B.getInt32Ty()), OffsetMask);
  B.CreateStore(B.CreateOr(Offset, Number << MAI_BUCKET_SHIFT), Record);
  eachOperand(T, [&](Value *Operand, uint64_t Place) {
    B.CreateAlignedStore(Map(Operand), at(B, Record, Place), Packed);
  });
  if (MemTransferInst *Copy = copyIn(T))
    B.CreateMemCpy(at(B, Record, RecordHeadBytes), Packed,
                   Map(Copy->getRawSource()), Packed, T.Write->Bytes);
}

void mai::emitWrite(IRBuilder<> &B, const Tap &T, Value *Pointer, Mapping Map) {
  DenseMap<Value *, Value *> Own;
  auto Local = [&](Value *V) {
    return Own.contains(V)                               ? Own[V]
           : isa<Constant>(V) && !T.Operands.contains(V) ? V
                                                         : Map(V);
  };
  if (!T.Fields.empty())
    Own[T.first().Inst] =
        B.CreateAlignedLoad(T.first().Inst->getType(), Pointer, Packed);
  for (Instruction *Original : T.Update) {
    Instruction *Copy = Original->clone();
    Copy->dropUBImplyingAttrsAndMetadata();
    Copy->setDebugLoc({});
    for (Use &Operand : Copy->operands())
      Operand = Local(Operand);
    Own[Original] = B.Insert(Copy);
  }

  Instruction *Write = T.Write->Inst, *Next = &*B.GetInsertPoint();
  if (T.Branch) {
    Value *Condition = Local(T.Branch->getCondition());
    if (T.Branch->getSuccessor(0) != Write->getParent())
      Condition = B.CreateNot(Condition);
    Next = SplitBlockAndInsertIfThen(Condition, Next, /*Unreachable=*/false);
  }
  IRBuilder<> Writer(Next);
  if (auto *Fill = dyn_cast<MemSetInst>(Write))
    Writer.CreateMemSet(Pointer, Local(Fill->getValue()), T.Write->Bytes,
                        Packed);
  else if (MemTransferInst *Copy = copyIn(T))
    Writer.CreateMemMove(Pointer, Packed, Map(Copy->getRawSource()), Packed,
                         T.Write->Bytes);
  else
    Writer.CreateAlignedStore(Local(Write->getOperand(0)), Pointer, Packed);
}

/// \p Data is the tap's lowest byte.
static void applyTap(Instruction *Before, const Party &Lane, const Tap &T,
                     Value *Record, Value *Data) {
  IRBuilder<> B(Before);
  DenseMap<Value *, Value *> Loaded;
  eachOperand(T, [&](Value *Operand, uint64_t Place) {
    Loaded[Operand] =
        B.CreateAlignedLoad(Operand->getType(), at(B, Record, Place), Packed);
  });
  if (MemTransferInst *Copy = copyIn(T))
    Loaded[Copy->getRawSource()] = at(B, Record, RecordHeadBytes);
  for (const Field &Next : T.Fields)
    if (Lane.Role != MAI_ROLE_DEFERRED)
      B.CreateMemCpy(at(B, Record, slotOf(T, Next)), Packed,
                     at(B, Data, static_cast<uint64_t>(Next.Offset - T.low())),
                     Packed, Next.Read->Bytes);
  if (T.Write)
    emitWrite(B, T, Data, [&](Value *V) { return Loaded.lookup(V); });
}

void mai::defineApply(Function &Apply, const Party &Lane) {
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
  Value *Head = B.CreateLoad(B.getInt32Ty(), Record);
  Value *Offset = B.CreateAnd(Head, OffsetMask);
  Value *Move = B.CreateLoad(
      B.getInt32Ty(), B.CreateGEP(B.getInt32Ty(), Moves,
                                  B.CreateLShr(Offset, MAI_PIECE_SHIFT)));
  Value *Data = B.CreatePtrAdd(Bucket, B.CreateAdd(Offset, Move));
  SwitchInst *Choice =
      B.CreateSwitch(B.CreateLShr(Head, MAI_BUCKET_SHIFT), Latch);
  for (auto [Number, T] : enumerate(Lane.Taps)) {
    auto *Case = BasicBlock::Create(Context, "tap", &Apply, Latch);
    if (Number == 0)
      Choice->setDefaultDest(Case);
    else
      Choice->addCase(B.getInt32(static_cast<uint32_t>(Number)), Case);
    applyTap(BranchInst::Create(Latch, Case), Lane, T, Record, Data);
  }

  B.SetInsertPoint(Latch);
  Value *Next = at(B, Record, Lane.recordBytes());
  B.CreateCondBr(B.CreateICmpEQ(Next, End), Done, Loop)
      ->setMetadata(LLVMContext::MD_loop, leaveAlone(Context));
  Record->addIncoming(First, Entry);
  Record->addIncoming(Next, Latch);
  ReturnInst::Create(Context, Done);
}
