#include "Batch/Buckets.h"

#include "Support/Runtime.h"

#include "llvm/IR/MDBuilder.h"
#include "llvm/Transforms/Utils/BasicBlockUtils.h"

using namespace llvm;
using namespace mai;

static constexpr uint64_t BucketBytes = uint64_t{1} << MAI_BUCKET_SHIFT;

static uint64_t numberOf(const Party &P, const BatchPlan &Plan) {
  return static_cast<uint64_t>(&P - Plan.Parties.data());
}

static Value *loadAt(IRBuilder<> &B, Type *Type, Value *Base, uint64_t Offset) {
  return B.CreateLoad(Type, B.CreatePtrAdd(Base, B.getInt64(Offset)));
}

static uint64_t gateOffset(uint64_t Number) {
  return offsetof(mai_batch, gates) + Number * sizeof(mai_gate);
}

/// Takes a record from the bucket's open sheet, if it can, and goes to \p
/// Record's block. Otherwise it goes on at \p B.
static void tryInline(IRBuilder<> &B, Value *Batch, uint64_t Gate,
                      uint64_t RecordBytes, uint64_t AccessBytes,
                      const Fork &Ways) {
  LLVMContext &Context = B.getContext();
  MDNode *Rarely = MDBuilder(Context).createUnlikelyBranchWeights();
  BasicBlock *Taken = Ways.WithRecord->getParent();
  auto Block = [&](StringRef Name) {
    return BasicBlock::Create(Context, Name, Taken->getParent(), Taken);
  };
  BasicBlock *Whole = Block("whole"), *Inside = Block("inside");
  BasicBlock *Fast = Block("fast"), *Slow = Block("slow");
  Type *Int64 = B.getInt64Ty(), *Ptr = B.getPtrTy();
  B.CreateCondBr(B.CreateICmpUGT(B.CreateAnd(Ways.Address, BucketBytes - 1),
                                 B.getInt64(BucketBytes - AccessBytes)),
                 Slow, Whole, Rarely);

  B.SetInsertPoint(Whole);
  Value *Index =
      B.CreateSub(B.CreateLShr(Ways.Address, MAI_BUCKET_SHIFT),
                  loadAt(B, Int64, Batch, Gate + offsetof(mai_gate, first)));
  B.CreateCondBr(
      B.CreateICmpULT(
          Index, loadAt(B, Int64, Batch, Gate + offsetof(mai_gate, count))),
      Inside, Ways.Direct->getParent());

  B.SetInsertPoint(Inside);
  Value *Bucket =
      B.CreatePtrAdd(loadAt(B, Ptr, Batch, Gate + offsetof(mai_gate, buckets)),
                     B.CreateMul(Index, B.getInt64(sizeof(mai_bucket))));
  Value *Next = loadAt(B, Ptr, Bucket, offsetof(mai_bucket, next));
  B.CreateCondBr(
      B.CreateICmpEQ(Next, loadAt(B, Ptr, Bucket, offsetof(mai_bucket, end))),
      Slow, Fast, Rarely);

  B.SetInsertPoint(Fast);
  B.CreateStore(B.CreatePtrAdd(Next, B.getInt64(RecordBytes)), Bucket);
  B.CreateIntrinsic(Intrinsic::prefetch, Ptr,
                    {B.CreatePtrAdd(Next, B.getInt64(MAI_RECORD_PREFETCH)),
                     /*Write=*/B.getInt32(0), /*Locality=*/B.getInt32(2),
                     /*Data=*/B.getInt32(1)});
  B.CreateBr(Taken);
  cast<PHINode>(Ways.Record)->addIncoming(Next, Fast);
  B.SetInsertPoint(Slow);
}

Fork mai::takeRecord(Instruction *Before, Value *Batch, const BatchPlan &Plan,
                     const Party &Lane, const Tap &T, Value *Pointer) {
  LLVMContext &Context = Before->getContext();
  BasicBlock *Start = Before->getParent();
  BasicBlock *Join = Start->splitBasicBlock(Before);
  auto *Taken = BasicBlock::Create(Context, "taken", Start->getParent(), Join);
  auto *Direct =
      BasicBlock::Create(Context, "direct", Start->getParent(), Join);
  Start->getTerminator()->eraseFromParent();
  IRBuilder<> B(Start);
  PHINode *Record = PHINode::Create(B.getPtrTy(), 2, "", Taken);
  Fork Ways{BranchInst::Create(Join, Taken), BranchInst::Create(Join, Direct),
            Record,
            B.CreateAdd(B.CreatePtrToInt(Pointer, B.getInt64Ty()),
                        B.getInt64(static_cast<uint64_t>(T.low())))};

  uint64_t Number = numberOf(Lane, Plan);
  if (!Plan.isBulky())
    tryInline(B, Batch, gateOffset(Number), Lane.recordBytes(), T.bytes(),
              Ways);
  Value *Given = B.CreateCall(
      runtime::batchRecord(*Start->getModule()),
      {Batch, B.getInt64(Number), Ways.Address, B.getInt64(T.bytes())});
  B.CreateCondBr(B.CreateIsNull(Given), Direct, Taken);
  Record->addIncoming(Given, B.GetInsertBlock());
  return Ways;
}

void mai::guard(Instruction *Before, Value *Batch, const BatchPlan &Plan,
                const Party &P, Value *Address, Value *Bytes) {
  if (!Plan.mayStray(P))
    return;
  IRBuilder<> B(Before);
  Type *Int64 = B.getInt64Ty();
  uint64_t Number = numberOf(P, Plan), Gate = gateOffset(Number);
  Address = B.CreateFreeze(B.CreateBitOrPointerCast(Address, Int64));
  Bytes = B.CreateZExt(Bytes, Int64);
  Value *Low = loadAt(B, Int64, Batch, Gate + offsetof(mai_gate, clear_low));
  Value *High = loadAt(B, Int64, Batch, Gate + offsetof(mai_gate, clear_high));
  Value *Outside =
      B.CreateOr(B.CreateICmpULT(Address, Low),
                 B.CreateICmpUGT(B.CreateAdd(Address, Bytes), High));
  B.SetInsertPoint(SplitBlockAndInsertIfThen(
      Outside, Before, /*Unreachable=*/false,
      MDBuilder(B.getContext()).createUnlikelyBranchWeights()));
  B.CreateCall(runtime::batchStray(*Before->getModule()),
               {Batch, B.getInt64(Number), Address, Bytes});
}
