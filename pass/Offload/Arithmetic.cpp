#include "Offload/Arithmetic.h"

#include "Analysis/Vectorization.h"

#include "llvm/Analysis/ValueTracking.h"
#include "llvm/IR/IntrinsicInst.h"
#include "llvm/IR/Operator.h"

using namespace llvm;
using namespace mai;

static constexpr unsigned WordBits = 64;

/// Returns false for floating-point types other than float and double, because
/// some target computes each of those with a library.
static bool isNative(const Type *T) {
  T = T->getScalarType();
  return !T->isFloatingPointTy() || T->isFloatTy() || T->isDoubleTy();
}

static bool isWide(const Type *T) {
  return T->getScalarSizeInBits() > WordBits;
}

static bool anyType(const Instruction &I, function_ref<bool(Type *)> Test) {
  return Test(I.getType()) || any_of(I.operands(), [&](const Use &Operand) {
           return Test(Operand->getType());
         });
}

/// Whether \p Call is to an intrinsic that is always compiled to instructions,
/// and never to a library call.
static bool isInline(const CallBase &Call) {
  using namespace Intrinsic;
  if (is_contained({Intrinsic::minnum, Intrinsic::maxnum},
                   Call.getIntrinsicID()))
    return !Call.getFunction()->hasMinSize();
  return isa<MinMaxIntrinsic, BinaryOpIntrinsic>(Call) ||
         is_contained({Intrinsic::abs, Intrinsic::fabs, Intrinsic::copysign,
                       Intrinsic::sqrt, fmuladd, is_fpclass, ctpop, ctlz, cttz,
                       bswap, bitreverse, fshl, fshr, scmp, ucmp},
                      Call.getIntrinsicID());
}

/// Whether the code generator may turn \p I into a library call.
static bool mayBecomeCall(const Instruction &I) {
  auto *Call = dyn_cast<CallBase>(&I);
  if (I.getOpcode() == Instruction::FRem || (Call && !isInline(*Call)) ||
      anyType(I, [](Type *T) { return !isNative(T); }))
    return true;
  return anyType(I, isWide) &&
         (Call || I.isIntDivRem() ||
          anyType(I, [](Type *T) { return T->isFPOrFPVectorTy(); }));
}

/// Whether fast-math flags leave the compiler free to round the kernel's
/// results in more than one way.
static bool roundingMayVary(const OffloadPlan &Plan) {
  bool MayContractProduct = false, MayContractSum = false;
  for (const Instruction *I : Plan.Body) {
    if (!isa<FPMathOperator>(I))
      continue;
    FastMathFlags Flags = I->getFastMathFlags();
    bool Contracts = Flags.allowContract();
    Flags.setAllowContract(false);
    if (Flags.any())
      return true;
    MayContractProduct |=
        Contracts &&
        is_contained({Instruction::FMul, Instruction::FDiv}, I->getOpcode());
    MayContractSum |=
        Contracts &&
        is_contained({Instruction::FAdd, Instruction::FSub}, I->getOpcode());
  }
  return MayContractProduct && MayContractSum &&
         mayFuse(*Plan.TheLoop->getHeader()->getParent());
}

StringRef mai::obstacleToKernel(const OffloadPlan &Plan,
                                const TargetLibraryInfo &TLI) {
  const Function &F = *Plan.TheLoop->getHeader()->getParent();
  if (F.hasFnAttribute(Attribute::StrictFP) ||
      roundingDependsOnVectorizer(*Plan.TheLoop, TLI) || roundingMayVary(Plan))
    return "a second version might round differently";
  for (const Instruction *I : Plan.Body) {
    if (I->isIntDivRem() && !isSafeToSpeculativelyExecute(I))
      return "it has a division that may trap";
    if (mayBecomeCall(*I))
      return "it has an operation that may need a library";
  }
  return "";
}

uint64_t mai::operationsOf(const OffloadPlan &Plan) {
  uint64_t Count = 0;
  for (const Instruction *I : Plan.Body) {
    if (auto *Switch = dyn_cast<SwitchInst>(I))
      Count += Switch->getNumCases();
    else if (!isa<LoadInst, StoreInst, PHINode, CastInst, BranchInst>(I))
      ++Count;
  }
  return Count;
}

/// Returns the latency of \p I in cycles of a typical core.
static unsigned latencyOf(const Instruction &I) {
  constexpr unsigned Division = 14, FloatingPoint = 4, Product = 3;
  auto *Call = dyn_cast<IntrinsicInst>(&I);
  if (isa<PHINode>(I))
    return 0;
  if (I.isIntDivRem() || I.getOpcode() == Instruction::FDiv ||
      (Call && Call->getIntrinsicID() == Intrinsic::sqrt))
    return Division;
  if (I.getType()->isFPOrFPVectorTy() && !isa<SelectInst>(I))
    return FloatingPoint;
  return I.getOpcode() == Instruction::Mul ? Product : 1;
}

using Delays = DenseMap<const Value *, std::optional<unsigned>>;

/// Returns the number of cycles from a header phi to \p V, or nothing if \p V
/// does not depend on that phi. \p Known caches the results, and the caller
/// selects the phi by entering it there with a delay of 0.
static std::optional<unsigned> delayOf(Value *V, const OffloadPlan &Plan,
                                       Delays &Known) {
  if (auto Found = Known.find(V); Found != Known.end())
    return Found->second;
  Known[V] = std::nullopt;
  auto *I = dyn_cast<Instruction>(V);
  if (!I || !Plan.Body.contains(I) || Plan.State.contains(I))
    return std::nullopt;
  std::optional<unsigned> Longest;
  for (Value *Operand : I->operand_values())
    Longest = std::max(Longest, delayOf(Operand, Plan, Known));
  if (Longest)
    Known[V] = *Longest + latencyOf(*I);
  return Known[V];
}

float mai::estimateNsPerTrip(const OffloadPlan &Plan) {
  constexpr float InstructionsPerCycle = 3, CyclesPerNs = 3;
  const Loop &L = *Plan.TheLoop;
  unsigned Chain = 0;
  for (PHINode &Phi : L.getHeader()->phis()) {
    Delays Known;
    Known[&Phi] = 0;
    Value *Next = Phi.getIncomingValueForBlock(L.getLoopLatch());
    Chain = std::max(Chain, delayOf(Next, Plan, Known).value_or(0));
  }
  float Issue = static_cast<float>(Plan.Body.size()) / InstructionsPerCycle;
  return std::max(static_cast<float>(Chain), Issue) / CyclesPerNs;
}
