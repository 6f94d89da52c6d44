#include "Analysis/Vectorization.h"

#include "Analysis/LoopTraits.h"

#include "llvm/Analysis/ScalarEvolutionExpressions.h"
#include "llvm/IR/InstIterator.h"
#include "llvm/IR/IntrinsicInst.h"
#include "llvm/IR/Operator.h"
#include "llvm/TargetParser/Triple.h"
#include "llvm/Transforms/Utils/LoopUtils.h"

using namespace llvm;
using namespace mai;

bool mai::mayFuse(const Function &F) {
  StringRef Features = F.getFnAttribute("target-features").getValueAsString();
  return !is_contained({"x86-64", "x86-64-v2"},
                       F.getFnAttribute("target-cpu").getValueAsString()) ||
         Features.contains("+fma") || Features.contains("+avx512");
}

static bool isApproximate(const Instruction &I) {
  return isa<FPMathOperator>(I) &&
         (I.hasAllowReassoc() || I.hasAllowReciprocal() || I.hasApproxFunc());
}

/// Whether \p I is a product that the code generator may fuse with a sum.
static bool isContractibleProduct(const Instruction &I) {
  return I.getOpcode() == Instruction::FMul && I.hasAllowContract() &&
         mayFuse(*I.getFunction());
}

/// Whether \p Product flows into a sum in another block, or through a phi or a
/// select. The code generator fuses a product only with a sum in the same
/// block, and vectorizing or unrolling \p L may bring the two together.
static bool reachesDistantSum(const Instruction &Product, const Loop &L) {
  SmallSetVector<std::pair<const Instruction *, unsigned>, 8> Paths;
  Paths.insert({&Product, /*IsDistant=*/0});
  for (size_t Next = 0; Next < Paths.size(); ++Next) {
    auto [From, WasDistant] = Paths[Next];
    for (const User *U : From->users()) {
      auto *To = cast<Instruction>(U);
      bool IsDistant = WasDistant || isa<PHINode, SelectInst>(To) ||
                       To->getParent() != From->getParent();
      bool IsSum =
          is_contained({Instruction::FAdd, Instruction::FSub}, To->getOpcode());
      if (L.contains(To) && IsSum && IsDistant)
        return true;
      if (L.contains(To) && isa<PHINode, SelectInst, UnaryOperator>(To))
        Paths.insert({To, IsDistant});
    }
  }
  return false;
}

/// Whether vectorizing may change a floating-point reduction that has no
/// fast-math flags. A vectorization pragma allows the sum in any order. On
/// AArch64 the vectorizer keeps the order, but it rounds each product that the
/// scalar loop would have fused.
static bool hasReorderableSum(const Loop &L) {
  if (none_of(L.getHeader()->phis(), [](const PHINode &Phi) {
        return Phi.getType()->isFPOrFPVectorTy();
      }))
    return false;
  return hasVectorizeTransformation(&L) & TM_Enable ||
         (Triple(L.getHeader()->getModule()->getTargetTriple()).isAArch64() &&
          anyInstruction(L, [](const Instruction &I) {
            auto *Call = dyn_cast<IntrinsicInst>(&I);
            return isContractibleProduct(I) ||
                   (Call && Call->getIntrinsicID() == Intrinsic::fmuladd);
          }));
}

bool mai::roundingDependsOnVectorizer(const Loop &L,
                                      const TargetLibraryInfo &TLI) {
  return hasReorderableSum(L) || anyInstruction(L, [&](const Instruction &I) {
           auto *Call = dyn_cast<CallBase>(&I);
           const Function *Callee = Call ? Call->getCalledFunction() : nullptr;
           return (Callee && TLI.isFunctionVectorizable(Callee->getName())) ||
                  isApproximate(I) ||
                  (isContractibleProduct(I) && reachesDistantSum(I, L));
         });
}

bool mai::roundingDependsOnBlocks(const Function &F) {
  return any_of(instructions(F), [](const Instruction &I) {
    return isApproximate(I) || isContractibleProduct(I);
  });
}

bool mai::isYetToBeOptimized(const Loop &L, Phase When) {
  return When == Phase::Early ||
         (L.getHeader()->getModule()->getModuleFlag("EnableSplitLTOUnit") &&
          !getBooleanLoopAttribute(&L, "llvm.loop.isvectorized"));
}

bool mai::hasPragma(const Loop &L) {
  return is_contained({hasVectorizeTransformation(&L),
                       hasUnrollTransformation(&L),
                       hasDistributeTransformation(&L)},
                      TM_ForcedByUser);
}

bool mai::canCopy(const Loop &L, const TargetLibraryInfo &TLI, Phase When) {
  return L.isSafeToClone() && isSmall(L) &&
         !(isYetToBeOptimized(L, When) && roundingDependsOnVectorizer(L, TLI));
}

/// Whether \p S is a counter that has been cast, or divided by a constant.
static bool dependsOnStart(const SCEV *S) {
  auto *Quotient = dyn_cast<SCEVUDivExpr>(S);
  if (Quotient ? !isa<SCEVConstant>(Quotient->getRHS())
               : !isa<SCEVIntegralCastExpr>(S))
    return false;
  auto *Recurrence = dyn_cast<SCEVAddRecExpr>(S->operands().front());
  return Recurrence && Recurrence->isAffine();
}

/// Whether \p L writes an object at one address and also accesses that object
/// at another.
static bool mayDependOnItself(const Loop &L, ScalarEvolution &SE) {
  return anyInstruction(L, [&](Instruction &Write) {
    if (!isa<StoreInst>(Write))
      return false;
    const SCEV *Written = SE.getSCEV(getLoadStorePointerOperand(&Write));
    return anyInstruction(L, [&](Instruction &Other) {
      Value *Pointer = getLoadStorePointerOperand(&Other);
      const SCEV *Address = Pointer ? SE.getSCEV(Pointer) : Written;
      return Address != Written &&
             SE.getPointerBase(Address) == SE.getPointerBase(Written);
    });
  });
}

bool mai::stripsHinderVectorizer(const Loop &L, ScalarEvolution &SE) {
  if (!L.getExitingBlock() || hasExpensiveBody(L))
    return false;
  bool NeedsCount =
      SE.getSmallConstantTripCount(&L) > 0 &&
      (L.getNumBlocks() > 1 || L.getHeader()->getParent()->hasOptSize() ||
       mayDependOnItself(L, SE));
  auto NeedsStart = [&](Instruction &I) {
    Value *Pointer = getLoadStorePointerOperand(&I);
    return Pointer && SCEVExprContains(SE.getSCEV(Pointer), dependsOnStart);
  };
  return !counterOf(L, SE) || NeedsCount || anyInstruction(L, NeedsStart);
}
