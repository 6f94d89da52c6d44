#include "Batch/Buckets.h"

#include "Support/Runtime.h"
#include "Utils/UnlikelyBranch.h"

#include "llvm/IR/MDBuilder.h"

using namespace llvm;
using namespace mai;

static constexpr uint64_t BucketBytes = uint64_t{1} << MAI_BUCKET_SHIFT;

static uint64_t numberOf(const AccessGroup &Group, const BatchPlan &Plan) {
  return static_cast<uint64_t>(&Group - Plan.Groups.data());
}

static Value *loadAt(IRBuilder<> &B, Type *Type, Value *Base, uint64_t Offset) {
  return B.CreateLoad(Type, B.CreatePtrAdd(Base, B.getInt64(Offset)));
}

/// Returns the offset of an access group's descriptor within the mai_batch. The
/// ABI calls that descriptor a gate.
static uint64_t descriptorOffset(uint64_t Number) {
  return offsetof(mai_batch, gates) + Number * sizeof(mai_gate);
}

/// Emits the fast path, which takes a record from the bucket's current buffer
/// without calling the runtime. An address outside all the group's buckets goes
/// to the direct path. If the access straddles two buckets or the buffer is
/// full, control reaches the block in which \p B is left.
static void tryInline(IRBuilder<> &B, Value *Batch, uint64_t Descriptor,
                      uint64_t RecordBytes, uint64_t AccessBytes,
                      const RecordBranch &Paths) {
  LLVMContext &Context = B.getContext();
  MDNode *Rarely = MDBuilder(Context).createUnlikelyBranchWeights();
  BasicBlock *Taken = Paths.WithRecord->getParent();
  auto Block = [&](StringRef Name) {
    return BasicBlock::Create(Context, Name, Taken->getParent(), Taken);
  };
  BasicBlock *Whole = Block("whole"), *Inside = Block("inside");
  BasicBlock *Fast = Block("fast"), *Slow = Block("slow");
  Type *Int64 = B.getInt64Ty(), *Ptr = B.getPtrTy();
  B.CreateCondBr(B.CreateICmpUGT(B.CreateAnd(Paths.Address, BucketBytes - 1),
                                 B.getInt64(BucketBytes - AccessBytes)),
                 Slow, Whole, Rarely);

  B.SetInsertPoint(Whole);
  Value *Index = B.CreateSub(
      B.CreateLShr(Paths.Address, MAI_BUCKET_SHIFT),
      loadAt(B, Int64, Batch, Descriptor + offsetof(mai_gate, first)));
  B.CreateCondBr(
      B.CreateICmpULT(Index, loadAt(B, Int64, Batch,
                                    Descriptor + offsetof(mai_gate, count))),
      Inside, Paths.Direct->getParent());

  B.SetInsertPoint(Inside);
  Value *Bucket = B.CreatePtrAdd(
      loadAt(B, Ptr, Batch, Descriptor + offsetof(mai_gate, buckets)),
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
  cast<PHINode>(Paths.Record)->addIncoming(Next, Fast);
  B.SetInsertPoint(Slow);
}

RecordBranch mai::takeRecord(Instruction *Before, Value *Batch,
                             const BatchPlan &Plan, const AccessGroup &Group,
                             const RecordSite &Site, Value *Pointer) {
  LLVMContext &Context = Before->getContext();
  BasicBlock *Start = Before->getParent();
  BasicBlock *Join = Start->splitBasicBlock(Before);
  auto *Taken = BasicBlock::Create(Context, "taken", Start->getParent(), Join);
  auto *Direct =
      BasicBlock::Create(Context, "direct", Start->getParent(), Join);
  Start->getTerminator()->eraseFromParent();
  IRBuilder<> B(Start);
  PHINode *Record = PHINode::Create(B.getPtrTy(), 2, "", Taken);
  RecordBranch Paths{
      BranchInst::Create(Join, Taken), BranchInst::Create(Join, Direct), Record,
      B.CreateAdd(B.CreatePtrToInt(Pointer, B.getInt64Ty()),
                  B.getInt64(static_cast<uint64_t>(Site.low())))};

  uint64_t Number = numberOf(Group, Plan);
  if (!Plan.isCompact())
    tryInline(B, Batch, descriptorOffset(Number), Group.recordBytes(),
              Site.bytes(), Paths);
  Value *Given = B.CreateCall(
      runtime::BatchRecord.in(*Start->getModule()),
      {Batch, B.getInt64(Number), Paths.Address, B.getInt64(Site.bytes())});
  B.CreateCondBr(B.CreateIsNull(Given), Direct, Taken);
  Record->addIncoming(Given, B.GetInsertBlock());
  return Paths;
}

void mai::emitAliasCheck(Instruction *Before, Value *Batch,
                         const BatchPlan &Plan, const AccessGroup &Group,
                         Value *Address, Value *Bytes) {
  if (!Plan.needsAliasCheck(Group))
    return;
  IRBuilder<> B(Before);
  Type *Int64 = B.getInt64Ty();
  uint64_t Number = numberOf(Group, Plan),
           Descriptor = descriptorOffset(Number);
  Address = B.CreateFreeze(B.CreateBitOrPointerCast(Address, Int64));
  Bytes = B.CreateZExt(Bytes, Int64);
  Value *Low =
      loadAt(B, Int64, Batch, Descriptor + offsetof(mai_gate, clear_low));
  Value *High =
      loadAt(B, Int64, Batch, Descriptor + offsetof(mai_gate, clear_high));
  Value *Outside =
      B.CreateOr(B.CreateICmpULT(Address, Low),
                 B.CreateICmpUGT(B.CreateAdd(Address, Bytes), High));
  B.SetInsertPoint(insertUnlikelyIf(Outside, Before->getIterator()));
  B.CreateCall(runtime::BatchAliasCheck.in(*Before->getModule()),
               {Batch, B.getInt64(Number), Address, Bytes});
}
