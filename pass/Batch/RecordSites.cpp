#include "Batch/RecordSites.h"

#include "include/mai_abi.h"

#include "llvm/Analysis/ValueTracking.h"
#include "llvm/IR/IntrinsicInst.h"

using namespace llvm;
using namespace mai;

static constexpr int64_t MaxFieldDistance = 1024;

Instruction *Tap::last() const {
  if (Branch)
    return Branch;
  return Write ? Write->Inst : first().Inst;
}

SmallVector<const Touch *> Tap::touches() const {
  SmallVector<const Touch *> All;
  for (const Field &Next : Fields)
    All.push_back(Next.Read);
  if (Write)
    All.push_back(Write);
  return All;
}

int64_t Tap::low() const {
  int64_t Low = 0;
  for (const Field &Next : Fields)
    Low = std::min(Low, Next.Offset);
  return Low;
}

uint64_t Tap::bytes() const {
  uint64_t Bytes = Write ? Write->Bytes : 0;
  for (const Field &Next : Fields)
    Bytes = std::max(Bytes, static_cast<uint64_t>(Next.Offset - low()) +
                                Next.Read->Bytes);
  return Bytes;
}

uint64_t Tap::recordBytes() const {
  uint64_t Asked = RecordHeadBytes, Answered = 0;
  for (const Value *Operand : Operands)
    Asked += first().Inst->getDataLayout().getTypeStoreSize(Operand->getType());
  if (Write && isa<MemTransferInst>(Write->Inst))
    Asked += Write->Bytes;
  for (const Field &Next : Fields)
    Answered += Next.Read->Bytes;
  return alignTo(std::max(Asked, Answered), RecordHeadBytes);
}

bool mai::isFusable(const Instruction &I) {
  return I.getOpcode() == Instruction::FMul && I.hasAllowContract() &&
         I.hasOneUse() && I.user_back()->getParent() == I.getParent() &&
         !isa<PHINode>(I.user_back());
}

/// Whether \p Read may see a write that comes after \p Earlier in their block.
static bool isWrittenSince(const Touch &Earlier, const Touch &Read,
                           const Touches &Memory) {
  return any_of(Memory.all(), [&](const Touch &Other) {
    return Other.Inst->getParent() == Read.Inst->getParent() &&
           !Other.Inst->comesBefore(Earlier.Inst) &&
           Other.Inst->comesBefore(Read.Inst) && Memory.conflict(Read, Other);
  });
}

std::vector<Tap> mai::tapsForReads(ArrayRef<const Touch *> Reads,
                                   const Touches &Memory) {
  std::vector<Tap> Taps;
  for (const Touch *Read : Reads) {
    // Within a block, so that no field is read that would not have been.
    auto Join = [&](Tap &Earlier) {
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
    if (none_of(Taps, Join))
      Taps.push_back({{{Read, 0}}});
  }
  return Taps;
}

/// Whether another thread can compute \p I, needed or not, with the same
/// result.
static bool isPortable(const Instruction &I) {
  auto IsExtended = [](const Value *V) { return V->getType()->isX86_FP80Ty(); };
  return !isa<PHINode>(I) && !I.mayReadOrWriteMemory() &&
         isSafeToSpeculativelyExecute(&I) &&
         none_of(I.operands(), IsExtended) && !I.getType()->isPointerTy() &&
         !IsExtended(&I);
}

namespace {

/// Splits what a write needs into its update and its operands.
class Updater {
public:
  explicit Updater(Tap &T)
      : T(T), Read(T.Fields.empty() ? nullptr : T.first().Inst) {
    if (!Read)
      return;
    Dependents.insert(Read);
    for (BasicBlock *Block : {Read->getParent(), T.Write->Inst->getParent()})
      for (Instruction &I : *Block)
        if (!isa<PHINode>(I) && any_of(I.operand_values(), [&](Value *V) {
              return Dependents.contains(V);
            }))
          Dependents.insert(&I);
  }

  bool run() {
    Instruction *Write = T.Write->Inst;
    if (isa<MemTransferInst>(Write))
      return true;
    Value *Written = isa<StoreInst>(Write)
                         ? Write->getOperand(0)
                         : cast<MemSetInst>(Write)->getValue();
    if ((T.Branch && !need(T.Branch->getCondition())) || !need(Written))
      return false;
    T.IsObserved =
        Read && (isUsedElsewhere(Read) || decidesMore() ||
                 any_of(T.Update, [&](Instruction *I) {
                   return Dependents.contains(I) && isUsedElsewhere(I);
                 }));
    return T.recordBytes() <= MAI_MAX_RECORD_BYTES;
  }

private:
  bool need(Value *V, bool ForUpdate = false) {
    auto *I = dyn_cast<Instruction>(V);
    if (V == Read || isa<ConstantData>(V) || is_contained(T.Update, I))
      return true;
    bool IsLate = I && T.Branch && I->getParent() == T.Write->Inst->getParent();
    if (!Dependents.contains(V) && !IsLate &&
        !(ForUpdate && I && isFusable(*I))) {
      T.Operands.insert(V);
      return true;
    }
    if (!isPortable(*I))
      return false;
    auto *Call = dyn_cast<CallInst>(I);
    for (Value *Operand : Call ? Call->args() : I->operands())
      if (!need(Operand, /*ForUpdate=*/true))
        return false;
    T.Update.push_back(I);
    return !Call || isa<IntrinsicInst>(Call);
  }

  bool isUsedElsewhere(Instruction *I) const {
    return any_of(I->users(), [&](User *U) {
      return U != T.Write->Inst && U != T.Branch && !is_contained(T.Update, U);
    });
  }

  /// Whether the branch does more than skip the write.
  bool decidesMore() const {
    if (!T.Branch)
      return false;
    BasicBlock *Side = T.Write->Inst->getParent();
    BasicBlock *Join = Side->getSingleSuccessor();
    return !Join || !is_contained(T.Branch->successors(), Join) ||
           any_of(*Side,
                  [&](Instruction &I) {
                    return &I != T.Write->Inst && I.mayHaveSideEffects() &&
                           !isAnnotation(I);
                  }) ||
           any_of(Join->phis(), [&](PHINode &Phi) {
             return Phi.getIncomingValueForBlock(Side) !=
                    Phi.getIncomingValueForBlock(T.Branch->getParent());
           });
  }

  Tap &T;
  Instruction *Read;
  SmallPtrSet<Value *, 16> Dependents;
};

} // namespace

/// Whether \p I runs between the read and the write of \p T.
static bool isWithin(const Instruction *I, const Tap &T) {
  const Instruction *Read = T.first().Inst, *Write = T.Write->Inst;
  bool After = I->getParent() == Read->getParent() && Read->comesBefore(I);
  bool Before = I->getParent() == Write->getParent() && I->comesBefore(Write);
  return T.Branch ? After || Before : After && Before;
}

/// \p Write with \p Read, if that leads straight to it.
static std::optional<Tap> pair(const Touch &Read, const Touch &Write,
                               const Touches &Memory) {
  if (!isa<LoadInst>(Read.Inst) || !isa<StoreInst>(Write.Inst) ||
      Read.Bytes != Write.Bytes || Memory.distance(Read, Write) != 0)
    return std::nullopt;
  Tap T{{{&Read, 0}}, &Write};
  BasicBlock *From = Read.Inst->getParent(), *To = Write.Inst->getParent();
  if (To->getSinglePredecessor() == From)
    T.Branch = dyn_cast<BranchInst>(From->getTerminator());
  bool Leads = T.Branch ? T.Branch->isConditional()
                        : From == To && Read.Inst->comesBefore(Write.Inst);
  return Leads && Updater(T).run() ? std::optional(T) : std::nullopt;
}

static bool isApart(const Touch &A, const Touch &B, const Touches &Memory) {
  std::optional<int64_t> Distance = Memory.distance(A, B);
  return Distance && (*Distance >= static_cast<int64_t>(A.Bytes) ||
                      *Distance <= -static_cast<int64_t>(B.Bytes));
}

/// A deferred update reads and writes at one place, T.last(). Whether that
/// takes either past \p Other, and \p Other may be of the same bytes.
static bool isMovedPast(const Tap &T, const Touch &Other,
                        const Touches &Memory) {
  bool PassesWrite =
      T.Branch && Other.Inst->getParent() == T.Write->Inst->getParent();
  return isWithin(Other.Inst, T) && !isApart(*T.Write, Other, Memory) &&
         Memory.conflict(PassesWrite ? *T.Write : T.first(), Other);
}

std::vector<Tap> mai::tapsInOrder(ArrayRef<const Touch *> Accesses,
                                  const Touches &Memory) {
  std::vector<Tap> Taps;
  SmallVector<const Touch *> Reads;
  copy_if(Accesses, std::back_inserter(Reads),
          [](const Touch *T) { return !T->IsWrite; });
  for (const Touch *Write : Accesses) {
    if (!Write->IsWrite)
      continue;
    std::optional<Tap> Next;
    for (const Touch *Read : reverse(Reads))
      Next = Next ? Next : pair(*Read, *Write, Memory);
    if (Next)
      erase(Reads, &Next->first());
    Taps.push_back(Next ? *Next : Tap{{}, Write});
    if (!Next && !Updater(Taps.back()).run())
      return {};
    Taps.back().IsObserved &= Next.has_value();
  }
  for (const Touch *Read : Reads)
    Taps.push_back({{{Read, 0}}});

  // A tap acts at one instant. Those that are observed are also read back in
  // the order in which they were made, and a copy cannot be made in advance.
  bool IsObserved = any_of(Taps, [](const Tap &T) { return T.IsObserved; });
  for (const Tap &T : Taps) {
    if (IsObserved && isa<MemIntrinsic>(T.first().Inst))
      return {};
    if (!T.Write || T.Fields.empty())
      continue;
    bool Interleaves = IsObserved
                           ? any_of(Accesses,
                                    [&](const Touch *Other) {
                                      return isWithin(Other->Inst, T);
                                    })
                           : any_of(Memory.all(), [&](const Touch &Other) {
                               return isMovedPast(T, Other, Memory);
                             });
    if (Interleaves)
      return {};
  }
  return Taps;
}
