#include "Analysis/LoopTraits.h"

#include "Support/Compat.h"
#include "Support/Options.h"

#include "llvm/Analysis/ScalarEvolutionExpressions.h"

using namespace llvm;
using namespace mai;

/// Innermost and outer loops that are known to have fewer iterations than these
/// are left alone.
static constexpr unsigned MinInnerTrips = 256;
static constexpr unsigned MinOuterTrips = 8;
static constexpr size_t MaxCopiedInstructions = 200;

bool mai::anyInstruction(const Loop &L,
                         function_ref<bool(Instruction &)> Test) {
  return any_of(L.blocks(),
                [&](BasicBlock *Block) { return any_of(*Block, Test); });
}

size_t mai::sizeOf(const Loop &L) {
  size_t Size = 0;
  for (const BasicBlock *Block : L.blocks())
    Size += Block->size();
  return Size;
}

bool mai::isSmall(const Loop &L) { return sizeOf(L) <= MaxCopiedInstructions; }

bool mai::hasExpensiveBody(const Loop &L) {
  return !isSmall(L) || anyInstruction(L, [](const Instruction &I) {
    return isa<CallBase>(I) && !isa<IntrinsicInst>(I);
  });
}

bool mai::isShort(const Loop &L, ScalarEvolution &SE) {
  unsigned Most = SE.getSmallConstantMaxTripCount(&L);
  return !isChecking() && Most > 0 &&
         Most < (L.isInnermost() ? MinInnerTrips : MinOuterTrips);
}

const SCEV *mai::tripsFrom(const SCEV *BackedgeCount, ScalarEvolution &SE) {
  Type *Int64 = Type::getInt64Ty(SE.getContext());
  if (!BackedgeCount || isa<SCEVCouldNotCompute>(BackedgeCount) ||
      SE.getTypeSizeInBits(BackedgeCount->getType()) >
          Int64->getIntegerBitWidth())
    return nullptr;
  return SE.getAddExpr(SE.getNoopOrZeroExtend(BackedgeCount, Int64),
                       SE.getOne(Int64));
}

bool mai::canExpandBefore(const SCEV *S, const Loop &L, ScalarEvolution &SE) {
  return makeExpander(SE).isSafeToExpandAt(
      S, L.getLoopPreheader()->getTerminator());
}

bool mai::isKnownBefore(const SCEV *S, const Loop &L, ScalarEvolution &SE) {
  return S && SE.isLoopInvariant(S, &L) && canExpandBefore(S, L, SE);
}

const SCEV *mai::inductionStep(PHINode &Phi, const Loop &L,
                               ScalarEvolution &SE) {
  auto *Induction = SE.isSCEVable(Phi.getType())
                        ? dyn_cast<SCEVAddRecExpr>(SE.getSCEV(&Phi))
                        : nullptr;
  if (!Induction || Induction->getLoop() != &L || !Induction->isAffine())
    return nullptr;
  const SCEV *Step = Induction->getOperand(1);
  return canExpandBefore(Step, L, SE) ? Step : nullptr;
}

bool mai::isTestedByLatch(const Value *V, const Loop &L) {
  ICmpInst *Test = L.getLatchCmpInst();
  auto IsBound = [&](const Value *Operand) {
    return L.isLoopInvariant(Operand);
  };
  auto IsTested = [&](const Value *Operand) {
    return Operand == V || (isa<TruncInst, ZExtInst, SExtInst>(Operand) &&
                            cast<CastInst>(Operand)->getOperand(0) == V);
  };
  return Test && any_of(Test->operand_values(), IsBound) &&
         any_of(Test->operand_values(), IsTested);
}

PHINode *mai::counterOf(const Loop &L, ScalarEvolution &SE) {
  for (PHINode &Phi : L.getHeader()->phis())
    if (isa_and_nonnull<SCEVConstant>(inductionStep(Phi, L, SE)) &&
        (isTestedByLatch(&Phi, L) ||
         isTestedByLatch(Phi.getIncomingValueForBlock(L.getLoopLatch()), L)))
      return &Phi;
  return nullptr;
}
