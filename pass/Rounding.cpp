#include "Rounding.h"

#include "llvm/Transforms/Utils/LoopUtils.h"

using namespace llvm;
using namespace mai;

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
