#include "LoopTraits.h"

#include "Options.h"
#include "Versions.h"

#include "llvm/IR/Operator.h"
#include "llvm/Transforms/Utils/LoopUtils.h"

using namespace llvm;
using namespace mai;

/// Loops that are known to be shorter than these are left alone.
static constexpr unsigned MinInnerTrips = 256;
static constexpr unsigned MinOuterTrips = 8;
static constexpr size_t MaxCopiedInstructions = 200;

static bool anyInstruction(const Loop &L,
                           function_ref<bool(const Instruction &)> Test) {
  return any_of(L.blocks(),
                [&](const BasicBlock *Block) { return any_of(*Block, Test); });
}

bool mai::hasReorderableSum(const Loop &L) {
  if (none_of(L.getHeader()->phis(), [](const PHINode &Phi) {
        return Phi.getType()->isFPOrFPVectorTy();
      }))
    return false;
  return hasVectorizeTransformation(&L) & TM_Enable ||
         anyInstruction(L, [](const Instruction &I) {
           return isa<FPMathOperator>(I) && I.hasAllowReassoc();
         });
}

bool mai::roundingDependsOnVectorizer(const Loop &L,
                                      const TargetLibraryInfo &TLI) {
  return hasReorderableSum(L) || anyInstruction(L, [&](const Instruction &I) {
           auto *Call = dyn_cast<CallBase>(&I);
           const Function *Callee = Call ? Call->getCalledFunction() : nullptr;
           return (Callee && TLI.isFunctionVectorizable(Callee->getName())) ||
                  (isa<FPMathOperator>(I) &&
                   (I.hasAllowReassoc() || I.hasAllowReciprocal() ||
                    I.hasApproxFunc()));
         });
}

size_t mai::sizeOf(const Loop &L) {
  size_t Size = 0;
  for (const BasicBlock *Block : L.blocks())
    Size += Block->size();
  return Size;
}

bool mai::canCopy(const Loop &L, const TargetLibraryInfo &TLI) {
  return L.isSafeToClone() && sizeOf(L) <= MaxCopiedInstructions &&
         !roundingDependsOnVectorizer(L, TLI);
}

bool mai::isHeavy(const Loop &L) {
  return sizeOf(L) > MaxCopiedInstructions ||
         anyInstruction(L, [](const Instruction &I) {
           return isa<CallBase>(I) && !isa<IntrinsicInst>(I);
         });
}

bool mai::isShort(const Loop &L, ScalarEvolution &SE) {
  unsigned Most = SE.getSmallConstantMaxTripCount(&L);
  return !isChecking() && Most > 0 &&
         Most < (L.isInnermost() ? MinInnerTrips : MinOuterTrips);
}

const SCEV *mai::inductionStep(PHINode &Phi, const Loop &L,
                               ScalarEvolution &SE) {
  auto *Induction = SE.isSCEVable(Phi.getType())
                        ? dyn_cast<SCEVAddRecExpr>(SE.getSCEV(&Phi))
                        : nullptr;
  if (!Induction || Induction->getLoop() != &L || !Induction->isAffine())
    return nullptr;
  const SCEV *Step = Induction->getOperand(1);
  return makeExpander(SE).isSafeToExpandAt(
             Step, L.getLoopPreheader()->getTerminator())
             ? Step
             : nullptr;
}
