#include "Analysis/MemoryOps.h"

#include "Analysis/LoopTraits.h"
#include "Analysis/ManagedMemory.h"

#include "llvm/Analysis/MemoryBuiltins.h"
#include "llvm/Analysis/ScalarEvolutionExpressions.h"
#include "llvm/Analysis/ValueTracking.h"
#include "llvm/IR/IRBuilder.h"
#include "llvm/IR/IntrinsicInst.h"

using namespace llvm;
using namespace mai;

bool mai::isAnnotation(const Instruction &I) {
  auto *Call = dyn_cast<IntrinsicInst>(&I);
  return Call && Call->isAssumeLikeIntrinsic() && Call->getType()->isVoidTy();
}

static constexpr char ErrnoFunction[] = "__errno_location";
static constexpr uint64_t ErrnoBytes = 4;

/// Whether \p Call is to a math library function that writes nothing but errno.
/// lgamma is excluded because it also sets signgam.
static bool isMathCall(const CallBase &Call, const TargetLibraryInfo &TLI) {
  LibFunc Which;
  return TLI.getLibFunc(Call, Which) &&
         !Call.getCalledFunction()->getName().contains("lgamma") &&
         Call.getType()->isFloatingPointTy() && Call.arg_size() > 0 &&
         all_of(Call.args(), [](const Use &Argument) {
           return Argument->getType()->isFloatingPointTy();
         });
}

static bool hasUnsupportedType(const Value *V) {
  Type *Type = V->getType()->getScalarType();
  return V->getType()->isScalableTy() || Type->isTokenTy() ||
         (Type->isPointerTy() && Type->getPointerAddressSpace() != 0);
}

StringRef mai::opaquePartOf(const Loop &L, const TargetLibraryInfo &TLI) {
  for (const BasicBlock *Block : L.blocks()) {
    for (const Instruction &I : *Block) {
      if (I.isAtomic() || I.isVolatile())
        return "it has a volatile or atomic access";
      auto *Call = dyn_cast<CallBase>(&I);
      if (isAnnotation(I) ||
          (isa_and_nonnull<CallInst>(Call) && isMathCall(*Call, TLI)))
        continue;
      if (Call && !isa<MemIntrinsic>(Call) &&
          (Call->mayReadFromMemory() || Call->mayHaveSideEffects() ||
           Call->isTerminator() || Call->isConvergent()))
        return "it has a call that may access memory";
      if (isa<AllocaInst, VAArgInst>(I) ||
          any_of(I.operands(), hasUnsupportedType) || hasUnsupportedType(&I) ||
          Block->hasAddressTaken() ||
          (I.isTerminator() && !isa<BranchInst, SwitchInst>(I)))
        return "it has an instruction that cannot be copied";
    }
  }
  return "";
}

std::pair<Value *, int64_t> mai::baseAndOffsetOf(LoadInst &Load) {
  int64_t Offset = 0;
  Value *Pointer = GetPointerBaseWithConstantOffset(
      Load.getPointerOperand(), Offset, Load.getDataLayout());
  return {Pointer, Offset};
}

MemoryOps::MemoryOps(const Loop &L, ScalarEvolution &SE,
                     const DominatorTree &DT, AAResults &AA,
                     const TargetLibraryInfo &TLI)
    : L(L), SE(SE), DT(DT), Memory(L, AA) {
  for (BasicBlock *Block : L.blocks()) {
    for (Instruction &I : *Block) {
      if (isa<LoadInst, StoreInst>(I)) {
        TypeSize Size =
            I.getDataLayout().getTypeStoreSize(getLoadStoreType(&I));
        add(I, isa<StoreInst>(I), isa<StoreInst>(I), Size.getKnownMinValue());
      } else if (auto *Transfer = dyn_cast<MemIntrinsic>(&I)) {
        auto *Length = dyn_cast<ConstantInt>(Transfer->getLength());
        uint64_t Bytes = Length ? Length->getZExtValue() : 0;
        if (isa<MemTransferInst>(Transfer))
          add(I, 1, /*IsWrite=*/false, Bytes);
        add(I, 0, /*IsWrite=*/true, Bytes);
      } else if (auto *Call = dyn_cast<CallInst>(&I);
                 Call && Call->mayWriteToMemory() && isMathCall(*Call, TLI)) {
        All.push_back({&I, 0, errnoAddress(), /*IsWrite=*/true, ErrnoBytes});
      }
    }
  }
  for (MemoryOp &Op : All)
    Op.Range = extentOf(Op);
}

MemoryOps::~MemoryOps() {
  if (AddedCall && AddedCall->use_empty())
    AddedCall->eraseFromParent();
}

void MemoryOps::add(Instruction &I, unsigned Operand, bool IsWrite,
                    uint64_t Bytes) {
  All.push_back({&I, Operand, I.getOperand(Operand), IsWrite, Bytes});
}

Value *MemoryOps::errnoAddress() {
  if (Errno)
    return Errno;
  IRBuilder<> B(L.getLoopPreheader()->getTerminator());
  FunctionCallee Locate = L.getHeader()->getModule()->getOrInsertFunction(
      ErrnoFunction, B.getPtrTy());
  for (User *U : Locate.getCallee()->users()) {
    auto *Call = dyn_cast<CallInst>(U);
    if (Call && Call->getFunction() == L.getHeader()->getParent() &&
        DT.dominates(Call, &*B.GetInsertPoint()))
      return Errno = Call;
  }
  CallInst *Call = B.CreateCall(Locate);
  Call->setDoesNotAccessMemory();
  Call->setDoesNotThrow();
  return Errno = AddedCall = Call;
}

const MemoryOp *MemoryOps::of(const Value *Load) const {
  auto Found =
      find_if(All, [&](const MemoryOp &Op) { return Op.Inst == Load; });
  return Found == All.end() ? nullptr : &*Found;
}

/// Whether \p Base is invariant, or is reached from an invariant pointer by a
/// chain of loads at constant offsets.
bool MemoryOps::isStable(Value *Base) const {
  auto *Load = dyn_cast<LoadInst>(Base);
  return L.isLoopInvariant(Base) ||
         (Load && isStable(baseAndOffsetOf(*Load).first));
}

Extent MemoryOps::extentOf(const MemoryOp &Op) const {
  const SCEV *Address = SE.getSCEV(Op.Pointer);
  auto *Base = dyn_cast<SCEVUnknown>(SE.getPointerBase(Address));
  Value *Object = Base ? getUnderlyingObject(Base->getValue()) : nullptr;
  Extent Range{Object && isStable(Object) ? Object : nullptr};

  Type *Int64 = Type::getInt64Ty(SE.getContext());
  const SCEV *First = Address, *Stride = SE.getZero(Int64);
  const SCEV *Count = SE.getOne(Int64);
  if (auto *Recurrence = dyn_cast<SCEVAddRecExpr>(Address);
      Recurrence && Recurrence->getLoop() == &L && Recurrence->isAffine()) {
    First = Recurrence->getStart();
    Stride = Recurrence->getOperand(1);
    Count = tripsFrom(SE.getSymbolicMaxBackedgeTakenCount(&L), SE);
  }
  auto IsAvailable = [&](const SCEV *S) { return isKnownBefore(S, L, SE); };
  if (Op.Bytes > 0 && all_of(ArrayRef{First, Stride, Count}, IsAvailable))
    return {Range.Base, First, Stride, Count, Op.Bytes};

  // An access to an unmanaged object of known size can be anywhere in that
  // object, but nowhere else.
  uint64_t Size = 0;
  if (Range.Base && !mayBeManaged(Range.Base) &&
      getObjectSize(Range.Base, Size, SE.getDataLayout(), nullptr) && Size > 0)
    return {Range.Base, SE.getSCEV(Range.Base), SE.getZero(Int64),
            SE.getOne(Int64), Size};
  return Range;
}

std::optional<int64_t> MemoryOps::distance(const MemoryOp &A,
                                           const MemoryOp &B) const {
  auto *Constant = dyn_cast<SCEVConstant>(
      SE.getMinusSCEV(SE.getSCEV(B.Pointer), SE.getSCEV(A.Pointer)));
  return Constant ? Constant->getAPInt().trySExtValue() : std::nullopt;
}

bool MemoryOps::conflict(const MemoryOp &A, const MemoryOp &B,
                         bool IsEarly) const {
  // An access that is wider than errno cannot be an access of errno.
  if ((A.Pointer == Errno || B.Pointer == Errno) &&
      std::max(A.Bytes, B.Bytes) > ErrnoBytes)
    return false;
  return Memory.mayConflict(
      {A.Inst, A.Pointer, A.IsWrite}, {B.Inst, B.Pointer, B.IsWrite},
      IsEarly && A.IsWrite ? TypeRule::Members : TypeRule::MembersAndReads);
}

bool MemoryOps::maySee(const MemoryOp &Read, const MemoryOp &Write) const {
  if (!Write.IsWrite || !conflict(Read, Write))
    return false;
  // Two accesses that advance by the same stride are still independent in two
  // cases: each stays within its own field of the elements, or both have the
  // same address and the read comes first in each element.
  auto *Stride = dyn_cast_or_null<SCEVConstant>(Read.Range.Stride);
  std::optional<int64_t> Distance = distance(Read, Write);
  if (!Stride || Stride->isZero() || Stride != Write.Range.Stride || !Distance)
    return true;
  auto Step =
      static_cast<int64_t>(Stride->getAPInt().abs().getLimitedValue(INT32_MAX));
  auto ReadBytes = static_cast<int64_t>(Read.Bytes);
  auto WriteBytes = static_cast<int64_t>(Write.Bytes);
  if (Step == INT32_MAX)
    return true;
  if (*Distance == 0)
    return std::max(ReadBytes, WriteBytes) > Step ||
           !DT.dominates(Read.Inst, Write.Inst) ||
           any_of(L, [&](const Loop *Inner) {
             return Inner->contains(Read.Inst);
           });
  int64_t Field = (*Distance % Step + Step) % Step;
  return Field < ReadBytes || Field + WriteBytes > Step;
}
