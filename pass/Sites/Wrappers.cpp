#include "Sites/Wrappers.h"

#include "Sites/Calls.h"
#include "Support/Options.h"
#include "Support/Runtime.h"

#include "llvm/Analysis/OptimizationRemarkEmitter.h"
#include "llvm/Analysis/TargetLibraryInfo.h"
#include "llvm/IR/IRBuilder.h"
#include "llvm/IR/InstIterator.h"
#include "llvm/Transforms/Utils/BasicBlockUtils.h"

using namespace llvm;
using namespace mai;

/// Whether \p Name is a function of std::vector or of the Fortran runtime that
/// allocates a block and stores it in an object, instead of returning it.
static bool fillsContainer(StringRef Name) {
  if (Name.starts_with("_FortranA"))
    return Name.ends_with("Allocate");
  return Name.starts_with("_ZNSt6vector") &&
         any_of(std::array{"_M_default_append", "_M_fill_", "_M_realloc_",
                           "7reserve", "6resize", "EEC2"},
                [&](const char *Part) { return Name.contains(Part); });
}

/// Whether \p Call looks like a call of a wrapper: it takes an integer that
/// could be a size, returns a pointer, and is not to a known library function.
static bool mayReturnBlock(const CallBase &Call, const TargetLibraryInfo &TLI) {
  const Function *Callee = Call.getCalledFunction();
  LibFunc Known;
  return Call.getType()->isPointerTy() &&
         Call.getType()->getPointerAddressSpace() == 0 &&
         !Call.onlyReadsMemory() && !Callee->isIntrinsic() &&
         !TLI.getLibFunc(*Callee, Known) &&
         !Callee->getName().starts_with("__") &&
         !Callee->getName().starts_with("_Fortran") &&
         any_of(Call.args(), [](const Use &Argument) {
           return Argument->getType()->isIntegerTy(32) ||
                  Argument->getType()->isIntegerTy(64);
         });
}

static void bracket(CallBase &Call, bool Returns, Constant *Descriptor) {
  IRBuilder<> B(&Call);
  FunctionCallee Claim = runtime::Claim.in(*Call.getModule());
  Value *Null = ConstantPointerNull::get(B.getPtrTy());
  Value *Mark = B.CreateCall(runtime::Mark.in(*Call.getModule()));
  if (auto *Invoke = dyn_cast<InvokeInst>(&Call))
    B.SetInsertPoint(SplitEdge(Invoke->getParent(), Invoke->getNormalDest())
                         ->getFirstInsertionPt());
  else
    B.SetInsertPoint(std::next(Call.getIterator()));
  B.SetCurrentDebugLocation(Call.getDebugLoc());
  B.CreateCall(Claim, {Mark, Returns ? &Call : Null, Descriptor});
}

void mai::bracketWrappers(Function &F, FunctionAnalysisManager &FAM,
                          SiteIds &Ids) {
  if (!isTraining() && usedPlan().sites.count == 0)
    return;
  auto &TLI = FAM.getResult<TargetLibraryAnalysis>(F);
  auto &ORE = FAM.getResult<OptimizationRemarkEmitterAnalysis>(F);
  SmallVector<CallBase *> Calls;
  for (Instruction &I : instructions(F)) {
    auto *Call = dyn_cast<CallBase>(&I);
    if (Call && Call->getCalledFunction() && !Call->isMustTailCall() &&
        (fillsContainer(Call->getCalledFunction()->getName()) ||
         mayReturnBlock(*Call, TLI)))
      Calls.push_back(Call);
  }
  for (CallBase *Call : Calls) {
    uint64_t Id = Ids.idOf(F, Call->getDebugLoc());
    const mai_section_plan *Section = Ids.sectionOf(Id);
    if (!isTraining() && !Section)
      continue;
    if (!isTraining())
      ORE.emit([&] { return remarkOnSite(*Call, Id, Section); });
    bracket(*Call, !fillsContainer(Call->getCalledFunction()->getName()),
            Ids.describe(F, Call->getDebugLoc()));
  }
}
