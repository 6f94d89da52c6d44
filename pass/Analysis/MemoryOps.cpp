#include "Analysis/MemoryOps.h"

#include "Analysis/Accesses.h"
#include "Support/Compat.h"

#include "llvm/Analysis/MemoryBuiltins.h"
#include "llvm/Analysis/ScalarEvolutionExpressions.h"
#include "llvm/Analysis/ValueTracking.h"
#include "llvm/IR/IRBuilder.h"
#include "llvm/IR/IntrinsicInst.h"
#include "llvm/Transforms/Utils/ScalarEvolutionExpander.h"

using namespace llvm;
using namespace mai;

bool mai::isAnnotation(const Instruction &I) {
  auto *Call = dyn_cast<IntrinsicInst>(&I);
  return Call && Call->isAssumeLikeIntrinsic() && Call->getType()->isVoidTy();
}

static constexpr char ErrnoFunction[] = "__errno_location";
static constexpr uint64_t ErrnoBytes = 4;

/// Such a function writes nothing but errno. lgamma also sets signgam.
static bool isMathematical(const CallBase &Call, const TargetLibraryInfo &TLI) {
  LibFunc Which;
  return TLI.getLibFunc(Call, Which) &&
         !Call.getCalledFunction()->getName().contains("lgamma") &&
         Call.getType()->isFloatingPointTy() && Call.arg_size() > 0 &&
         all_of(Call.args(), [](const Use &Argument) {
           return Argument->getType()->isFloatingPointTy();
         });
}

static bool isUnusual(const Value *V) {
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
          (isa_and_nonnull<CallInst>(Call) && isMathematical(*Call, TLI)))
        continue;
      if (Call && !isa<MemIntrinsic>(Call) &&
          (Call->mayReadFromMemory() || Call->mayHaveSideEffects() ||
           Call->isTerminator() || Call->isConvergent()))
        return "it has a call that may touch memory";
      if (isa<AllocaInst, VAArgInst>(I) || any_of(I.operands(), isUnusual) ||
          isUnusual(&I) || Block->hasAddressTaken() ||
          (I.isTerminator() && !isa<BranchInst, SwitchInst>(I)))
        return "it has an instruction that cannot be copied";
    }
  }
  return "";
}

std::pair<Value *, int64_t> mai::placeOf(LoadInst &Load) {
  int64_t Offset = 0;
  Value *Pointer = GetPointerBaseWithConstantOffset(
      Load.getPointerOperand(), Offset, Load.getDataLayout());
  return {Pointer, Offset};
}

Touches::Touches(const Loop &L, ScalarEvolution &SE, const DominatorTree &DT,
                 AAResults &AA, const TargetLibraryInfo &TLI)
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
                 Call && Call->mayWriteToMemory() &&
                 isMathematical(*Call, TLI)) {
        All.push_back({&I, 0, errnoAddress(), /*IsWrite=*/true, ErrnoBytes});
      }
    }
  }
  for (Touch &T : All)
    T.Reach = extentOf(T);
}

Touches::~Touches() {
  if (AddedCall && AddedCall->use_empty())
    AddedCall->eraseFromParent();
}

void Touches::add(Instruction &I, unsigned Operand, bool IsWrite,
                  uint64_t Bytes) {
  All.push_back({&I, Operand, I.getOperand(Operand), IsWrite, Bytes});
}

Value *Touches::errnoAddress() {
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

const Touch *Touches::of(const Value *Load) const {
  auto Found = find_if(All, [&](const Touch &T) { return T.Inst == Load; });
  return Found == All.end() ? nullptr : &*Found;
}

bool Touches::isStable(Value *Base) const {
  auto *Load = dyn_cast<LoadInst>(Base);
  return L.isLoopInvariant(Base) || (Load && isStable(placeOf(*Load).first));
}

Extent Touches::extentOf(const Touch &T) const {
  const SCEV *Address = SE.getSCEV(T.Pointer);
  auto *Base = dyn_cast<SCEVUnknown>(SE.getPointerBase(Address));
  Value *Object = Base ? getUnderlyingObject(Base->getValue()) : nullptr;
  Extent Reach{Object && isStable(Object) ? Object : nullptr};

  Type *Int64 = Type::getInt64Ty(SE.getContext());
  const SCEV *First = Address, *Stride = SE.getZero(Int64);
  const SCEV *Count = SE.getOne(Int64);
  if (auto *Walk = dyn_cast<SCEVAddRecExpr>(Address);
      Walk && Walk->getLoop() == &L && Walk->isAffine()) {
    First = Walk->getStart();
    Stride = Walk->getOperand(1);
    Count = tripsFrom(SE.getSymbolicMaxBackedgeTakenCount(&L), SE);
  }
  SCEVExpander Expander = makeExpander(SE);
  auto IsAvailable = [&](const SCEV *S) {
    return S && SE.isLoopInvariant(S, &L) &&
           Expander.isSafeToExpandAt(S, L.getLoopPreheader()->getTerminator());
  };
  if (T.Bytes > 0 && all_of(ArrayRef{First, Stride, Count}, IsAvailable))
    return {Reach.Base, First, Stride, Count, T.Bytes};

  uint64_t Size = 0;
  if (Reach.Base && !mayBeOnHeap(Reach.Base) &&
      getObjectSize(Reach.Base, Size, SE.getDataLayout(), nullptr) && Size > 0)
    return {Reach.Base, SE.getSCEV(Reach.Base), SE.getZero(Int64),
            SE.getOne(Int64), Size};
  return Reach;
}

std::optional<int64_t> Touches::distance(const Touch &A, const Touch &B) const {
  auto *Constant = dyn_cast<SCEVConstant>(
      SE.getMinusSCEV(SE.getSCEV(B.Pointer), SE.getSCEV(A.Pointer)));
  return Constant ? Constant->getAPInt().trySExtValue() : std::nullopt;
}

bool Touches::conflict(const Touch &A, const Touch &B, bool IsEarly) const {
  // A wider access is not one of errno.
  if ((A.Pointer == Errno || B.Pointer == Errno) &&
      std::max(A.Bytes, B.Bytes) > ErrnoBytes)
    return false;
  return Memory.mayConflict(
      {A.Inst, A.Pointer, A.IsWrite}, {B.Inst, B.Pointer, B.IsWrite},
      IsEarly && A.IsWrite ? TypeRule::Members : TypeRule::MembersAndReads);
}

bool Touches::maySee(const Touch &Read, const Touch &Write) const {
  if (!Write.IsWrite || !conflict(Read, Write))
    return false;
  // Two that advance together may keep to their own fields, or the read may
  // come first in each element.
  auto *Stride = dyn_cast_or_null<SCEVConstant>(Read.Reach.Stride);
  std::optional<int64_t> Apart = distance(Read, Write);
  if (!Stride || Stride->isZero() || Stride != Write.Reach.Stride || !Apart)
    return true;
  auto Step =
      static_cast<int64_t>(Stride->getAPInt().abs().getLimitedValue(INT32_MAX));
  auto ReadBytes = static_cast<int64_t>(Read.Bytes);
  auto WriteBytes = static_cast<int64_t>(Write.Bytes);
  if (Step == INT32_MAX)
    return true;
  if (*Apart == 0)
    return std::max(ReadBytes, WriteBytes) > Step ||
           !DT.dominates(Read.Inst, Write.Inst) ||
           any_of(L, [&](const Loop *Inner) {
             return Inner->contains(Read.Inst);
           });
  int64_t Field = (*Apart % Step + Step) % Step;
  return Field < ReadBytes || Field + WriteBytes > Step;
}
