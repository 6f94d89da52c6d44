// The hard case is a read-modify-write. Each write is paired, if possible, with
// a read of the same address that leads straight to it. The computation of the
// written value is then split in two. The part that depends on the read is the
// update, which moves to the function that applies the records. Its other
// inputs are the operands, which the loop computes and stores in the record.
//
// A record is applied in one step, so the read and the write then happen
// together. The sites are rejected if that could reorder them with another
// access to the same data.
#include "Batch/RecordSites.h"

#include "include/mai_abi.h"

#include "llvm/Analysis/ValueTracking.h"
#include "llvm/IR/IntrinsicInst.h"

using namespace llvm;
using namespace mai;

static constexpr int64_t MaxFieldDistance = 1024;

Instruction *RecordSite::last() const {
  if (Branch)
    return Branch;
  return Write ? Write->Inst : first().Inst;
}

SmallVector<const MemoryOp *> RecordSite::accesses() const {
  SmallVector<const MemoryOp *> All;
  for (const Field &Next : Fields)
    All.push_back(Next.Read);
  if (Write)
    All.push_back(Write);
  return All;
}

int64_t RecordSite::low() const {
  int64_t Low = 0;
  for (const Field &Next : Fields)
    Low = std::min(Low, Next.Offset);
  return Low;
}

uint64_t RecordSite::bytes() const {
  uint64_t Bytes = Write ? Write->Bytes : 0;
  for (const Field &Next : Fields)
    Bytes = std::max(Bytes, static_cast<uint64_t>(Next.Offset - low()) +
                                Next.Read->Bytes);
  return Bytes;
}

uint64_t RecordSite::recordBytes() const {
  uint64_t RequestBytes = RecordHeaderBytes, ResultBytes = 0;
  for (const Value *Operand : Operands)
    RequestBytes +=
        first().Inst->getDataLayout().getTypeStoreSize(Operand->getType());
  if (Write && isa<MemTransferInst>(Write->Inst))
    RequestBytes += Write->Bytes;
  for (const Field &Next : Fields)
    ResultBytes += Next.Read->Bytes;
  return alignTo(std::max(RequestBytes, ResultBytes), RecordHeaderBytes);
}

bool mai::isFusable(const Instruction &I) {
  return I.getOpcode() == Instruction::FMul && I.hasAllowContract() &&
         I.hasOneUse() && I.user_back()->getParent() == I.getParent() &&
         !isa<PHINode>(I.user_back());
}

/// Whether a write that may conflict with \p Read lies between \p Earlier and
/// \p Read in their block.
static bool isWrittenSince(const MemoryOp &Earlier, const MemoryOp &Read,
                           const MemoryOps &Memory) {
  return any_of(Memory.all(), [&](const MemoryOp &Other) {
    return Other.Inst->getParent() == Read.Inst->getParent() &&
           !Other.Inst->comesBefore(Earlier.Inst) &&
           Other.Inst->comesBefore(Read.Inst) && Memory.conflict(Read, Other);
  });
}

std::vector<RecordSite> mai::sitesForReads(ArrayRef<const MemoryOp *> Reads,
                                           const MemoryOps &Memory) {
  std::vector<RecordSite> Sites;
  for (const MemoryOp *Read : Reads) {
    // Only reads in the same block share a site, so that no field is read that
    // the original loop would not have read.
    auto Join = [&](RecordSite &Earlier) {
      std::optional<int64_t> Offset = Memory.distance(Earlier.first(), *Read);
      if (Earlier.first().Inst->getParent() != Read->Inst->getParent() ||
          !Offset || *Offset < -MaxFieldDistance ||
          *Offset > MaxFieldDistance ||
          Earlier.recordBytes() + Read->Bytes > MAI_MAX_RECORD_BYTES ||
          isWrittenSince(Earlier.first(), *Read, Memory))
        return false;
      Earlier.Fields.push_back({Read, *Offset});
      return true;
    };
    if (none_of(Sites, Join))
      Sites.push_back({{{Read, 0}}});
  }
  return Sites;
}

/// Whether \p I can move into the function that applies records. Another thread
/// may compute it there, even when the loop would not have, and must get the
/// same result.
static bool canMoveToApply(const Instruction &I) {
  auto IsExtended = [](const Value *V) { return V->getType()->isX86_FP80Ty(); };
  return !isa<PHINode>(I) && !I.mayReadOrWriteMemory() &&
         isSafeToSpeculativelyExecute(&I) &&
         none_of(I.operands(), IsExtended) && !I.getType()->isPointerTy() &&
         !IsExtended(&I);
}

namespace {

/// Splits the computation that a site's write needs into its Update and its
/// Operands.
class UpdateSplitter {
public:
  explicit UpdateSplitter(RecordSite &Site)
      : Site(Site), Read(Site.Fields.empty() ? nullptr : Site.first().Inst) {
    if (!Read)
      return;
    Dependents.insert(Read);
    for (BasicBlock *Block : {Read->getParent(), Site.Write->Inst->getParent()})
      for (Instruction &I : *Block)
        if (!isa<PHINode>(I) && any_of(I.operand_values(), [&](Value *V) {
              return Dependents.contains(V);
            }))
          Dependents.insert(&I);
  }

  /// Fills in the site. Returns false if the write cannot be put in a record.
  bool run() {
    Instruction *Write = Site.Write->Inst;
    if (isa<MemTransferInst>(Write))
      return true;
    Value *Written = isa<StoreInst>(Write)
                         ? Write->getOperand(0)
                         : cast<MemSetInst>(Write)->getValue();
    if ((Site.Branch && !need(Site.Branch->getCondition())) || !need(Written))
      return false;
    Site.IsReadUsed =
        Read && (isUsedElsewhere(Read) || decidesMore() ||
                 any_of(Site.Update, [&](Instruction *I) {
                   return Dependents.contains(I) && isUsedElsewhere(I);
                 }));
    return Site.recordBytes() <= MAI_MAX_RECORD_BYTES;
  }

private:
  /// Makes \p V available when the record is applied, and returns false if that
  /// is impossible. \p V becomes an operand unless it depends on the read, is
  /// computed only behind the branch, or is a product that may be fused with
  /// the update. In those cases it becomes part of the update.
  bool need(Value *V, bool ForUpdate = false) {
    auto *I = dyn_cast<Instruction>(V);
    if (V == Read || isa<ConstantData>(V) || is_contained(Site.Update, I))
      return true;
    bool IsLate =
        I && Site.Branch && I->getParent() == Site.Write->Inst->getParent();
    if (!Dependents.contains(V) && !IsLate &&
        !(ForUpdate && I && isFusable(*I))) {
      Site.Operands.insert(V);
      return true;
    }
    if (!canMoveToApply(*I))
      return false;
    auto *Call = dyn_cast<CallInst>(I);
    for (Value *Operand : Call ? Call->args() : I->operands())
      if (!need(Operand, /*ForUpdate=*/true))
        return false;
    Site.Update.push_back(I);
    return !Call || isa<IntrinsicInst>(Call);
  }

  bool isUsedElsewhere(Instruction *I) const {
    return any_of(I->users(), [&](User *U) {
      return U != Site.Write->Inst && U != Site.Branch &&
             !is_contained(Site.Update, U);
    });
  }

  /// Whether the branch has any effect besides skipping the write.
  bool decidesMore() const {
    if (!Site.Branch)
      return false;
    BasicBlock *Side = Site.Write->Inst->getParent();
    BasicBlock *Join = Side->getSingleSuccessor();
    return !Join || !is_contained(Site.Branch->successors(), Join) ||
           any_of(*Side,
                  [&](Instruction &I) {
                    return &I != Site.Write->Inst && I.mayHaveSideEffects() &&
                           !isAnnotation(I);
                  }) ||
           any_of(Join->phis(), [&](PHINode &Phi) {
             return Phi.getIncomingValueForBlock(Side) !=
                    Phi.getIncomingValueForBlock(Site.Branch->getParent());
           });
  }

  RecordSite &Site;
  Instruction *Read;
  /// The read, and the instructions of the site's blocks that depend on it.
  SmallPtrSet<Value *, 16> Dependents;
};

} // namespace

/// Whether \p I runs between the read and the write of \p Site.
static bool isWithin(const Instruction *I, const RecordSite &Site) {
  const Instruction *Read = Site.first().Inst, *Write = Site.Write->Inst;
  bool After = I->getParent() == Read->getParent() && Read->comesBefore(I);
  bool Before = I->getParent() == Write->getParent() && I->comesBefore(Write);
  return Site.Branch ? After || Before : After && Before;
}

/// Returns a site that combines \p Read with \p Write, if they have the same
/// address and the read leads straight to the write.
static std::optional<RecordSite>
pair(const MemoryOp &Read, const MemoryOp &Write, const MemoryOps &Memory) {
  if (!isa<LoadInst>(Read.Inst) || !isa<StoreInst>(Write.Inst) ||
      Read.Bytes != Write.Bytes || Memory.distance(Read, Write) != 0)
    return std::nullopt;
  RecordSite Site{{{&Read, 0}}, &Write};
  BasicBlock *From = Read.Inst->getParent(), *To = Write.Inst->getParent();
  if (To->getSinglePredecessor() == From)
    Site.Branch = dyn_cast<BranchInst>(From->getTerminator());
  bool Leads = Site.Branch ? Site.Branch->isConditional()
                           : From == To && Read.Inst->comesBefore(Write.Inst);
  return Leads && UpdateSplitter(Site).run() ? std::optional(Site)
                                             : std::nullopt;
}

static bool isDisjoint(const MemoryOp &A, const MemoryOp &B,
                       const MemoryOps &Memory) {
  std::optional<int64_t> Distance = Memory.distance(A, B);
  return Distance && (*Distance >= static_cast<int64_t>(A.Bytes) ||
                      *Distance <= -static_cast<int64_t>(B.Bytes));
}

/// A scatter does both its read and its write at Site.last(). Returns whether
/// that moves one of them past \p Other, and \p Other may access the same
/// bytes.
static bool isMovedPast(const RecordSite &Site, const MemoryOp &Other,
                        const MemoryOps &Memory) {
  bool PassesWrite =
      Site.Branch && Other.Inst->getParent() == Site.Write->Inst->getParent();
  return isWithin(Other.Inst, Site) &&
         !isDisjoint(*Site.Write, Other, Memory) &&
         Memory.conflict(PassesWrite ? *Site.Write : Site.first(), Other);
}

std::vector<RecordSite> mai::sitesInOrder(ArrayRef<const MemoryOp *> Accesses,
                                          const MemoryOps &Memory) {
  std::vector<RecordSite> Sites;
  SmallVector<const MemoryOp *> Reads;
  copy_if(Accesses, std::back_inserter(Reads),
          [](const MemoryOp *Op) { return !Op->IsWrite; });
  for (const MemoryOp *Write : Accesses) {
    if (!Write->IsWrite)
      continue;
    std::optional<RecordSite> Next;
    for (const MemoryOp *Read : reverse(Reads))
      Next = Next ? Next : pair(*Read, *Write, Memory);
    if (Next)
      erase(Reads, &Next->first());
    Sites.push_back(Next ? *Next : RecordSite{{}, Write});
    if (!Next && !UpdateSplitter(Sites.back()).run())
      return {};
    Sites.back().IsReadUsed &= Next.has_value();
  }
  for (const MemoryOp *Read : Reads)
    Sites.push_back({{{Read, 0}}});

  // A site's read and write happen at one instant, so no conflicting access may
  // lie between them. If the loop uses the values read, the sites form an
  // exchange, which is stricter. Its records are read back in the order in
  // which they were written, so no other access of the object may lie within a
  // site. And it cannot include a memcpy or memset, which cannot be done in
  // advance.
  bool IsReadUsed =
      any_of(Sites, [](const RecordSite &Site) { return Site.IsReadUsed; });
  for (const RecordSite &Site : Sites) {
    if (IsReadUsed && isa<MemIntrinsic>(Site.first().Inst))
      return {};
    if (!Site.Write || Site.Fields.empty())
      continue;
    bool Interleaves = IsReadUsed
                           ? any_of(Accesses,
                                    [&](const MemoryOp *Other) {
                                      return isWithin(Other->Inst, Site);
                                    })
                           : any_of(Memory.all(), [&](const MemoryOp &Other) {
                               return isMovedPast(Site, Other, Memory);
                             });
    if (Interleaves)
      return {};
  }
  return Sites;
}
