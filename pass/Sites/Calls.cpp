#include "Sites/Calls.h"

#include "Analysis/Accesses.h"
#include "Support/Options.h"
#include "Support/Runtime.h"

#include "llvm/ADT/StringExtras.h"
#include "llvm/Analysis/OptimizationRemarkEmitter.h"
#include "llvm/Analysis/TargetLibraryInfo.h"
#include "llvm/Analysis/ValueTracking.h"
#include "llvm/IR/IRBuilder.h"
#include "llvm/IR/InstIterator.h"
#include "llvm/IR/IntrinsicInst.h"
#include "llvm/Transforms/Utils/BasicBlockUtils.h"

using namespace llvm;
using namespace mai;

static constexpr unsigned AllocatorArguments = 3;

static bool allocates(const CallBase &Call, const TargetLibraryInfo &TLI) {
  LibFunc Which;
  const Function *Callee = Call.getCalledFunction();
  if (!Callee || !TLI.getLibFunc(*Callee, Which) || Call.isMustTailCall() ||
      Call.arg_size() > AllocatorArguments)
    return false;
  // Then every form of operator new and new[].
  return is_contained({LibFunc_malloc, LibFunc_valloc, LibFunc_calloc,
                       LibFunc_realloc, LibFunc_aligned_alloc, LibFunc_memalign,
                       LibFunc_posix_memalign},
                      Which) ||
         Callee->getName().starts_with("_Znwm") ||
         Callee->getName().starts_with("_Znam");
}

static void rewriteSite(CallBase &Call, Constant *Place) {
  IRBuilder<> B(&Call);
  SmallVector<Value *> Arguments(AllocatorArguments, B.getInt64(0));
  for (Use &Argument : Call.args())
    Arguments[Argument.getOperandNo()] =
        B.CreateBitOrPointerCast(Argument, B.getInt64Ty());
  Arguments.append({Call.getCalledOperand(), Place});

  // posix_memalign's int comes back in the same register as a pointer.
  FunctionCallee Allocate = runtime::allocate(*Call.getModule());
  FunctionType *Type = FunctionType::get(
      Call.getType(), Allocate.getFunctionType()->params(), false);
  CallBase *New;
  if (auto *Invoke = dyn_cast<InvokeInst>(&Call))
    New = B.CreateInvoke(Type, Allocate.getCallee(), Invoke->getNormalDest(),
                         Invoke->getUnwindDest(), Arguments);
  else
    New = B.CreateCall(Type, Allocate.getCallee(), Arguments);
  for (Attribute Known : Call.getAttributes().getRetAttrs())
    New->addRetAttr(Known);
  if (Call.doesNotThrow())
    New->setDoesNotThrow();
  New->takeName(&Call);
  Call.replaceAllUsesWith(New);
  Call.eraseFromParent();
}

static bool mayBeLarge(const MemIntrinsic &Call) {
  auto *Copy = dyn_cast<MemTransferInst>(&Call);
  if (Call.isVolatile() ||
      is_contained({Intrinsic::memcpy_inline, Intrinsic::memset_inline},
                   Call.getIntrinsicID()) ||
      Call.getDestAddressSpace() != 0 ||
      (Copy && Copy->getSourceAddressSpace() != 0))
    return false;
  if (!mayBeOnHeap(Call.getDest()) && !(Copy && mayBeOnHeap(Copy->getSource())))
    return false;
  return isChecking() ||
         computeConstantRange(Call.getLength(), /*ForSigned=*/false)
             .getUnsignedMax()
             .uge(MinWalkBytes);
}

static void rewriteTransfer(MemIntrinsic &Call) {
  IRBuilder<> B(&Call);
  Module &M = *Call.getModule();
  Value *Bytes = B.CreateZExtOrTrunc(Call.getLength(), B.getInt64Ty());
  if (auto *Fill = dyn_cast<MemSetInst>(&Call))
    B.CreateCall(runtime::memset(M),
                 {Call.getRawDest(),
                  B.CreateZExt(Fill->getValue(), B.getInt32Ty()), Bytes});
  else
    B.CreateCall(
        isa<MemMoveInst>(Call) ? runtime::memmove(M) : runtime::memcpy(M),
        {Call.getRawDest(), cast<MemTransferInst>(Call).getRawSource(), Bytes});
  Call.eraseFromParent();
}

OptimizationRemark mai::describeSite(const CallBase &Call, uint64_t Id,
                                     const mai_section_plan *Section) {
  OptimizationRemark Remark(RemarkName, "Site", &Call);
  Remark << "allocation site "
         << ore::NV("Id", utohexstr(Id, true, 2 * sizeof Id));
  if (Section)
    Remark << ": in the " << mai_structure_names[Section->structure]
           << " section '" << ore::NV("Section", StringRef(Section->name))
           << "'";
  return Remark;
}

void mai::rewriteCalls(Function &F, FunctionAnalysisManager &FAM,
                       Places &Where) {
  auto &TLI = FAM.getResult<TargetLibraryAnalysis>(F);
  auto &ORE = FAM.getResult<OptimizationRemarkEmitterAnalysis>(F);
  for (Instruction &I : make_early_inc_range(instructions(F))) {
    if (auto *Transfer = dyn_cast<MemIntrinsic>(&I)) {
      if (!mayBeLarge(*Transfer))
        continue;
      ORE.emit([&] {
        return OptimizationRemark(RemarkName, "Transfer", &I)
               << (isa<MemSetInst>(I) ? "fill" : "copy")
               << " is streamed when it is large";
      });
      rewriteTransfer(*Transfer);
    } else if (auto *Call = dyn_cast<CallBase>(&I)) {
      if (!allocates(*Call, TLI))
        continue;
      uint64_t Id = Where.idOf(F, I.getDebugLoc());
      ORE.emit([&] { return describeSite(*Call, Id, Where.sectionOf(Id)); });
      rewriteSite(*Call, Where.describe(F, I.getDebugLoc()));
    }
  }
}

void mai::addModeConstructor(Module &M) {
  if (!isTraining() && !isChecking())
    return;
  // Before the program's own constructors, which may allocate.
  constexpr int Priority = 1;
  IRBuilder<> B(runtime::addConstructor(M, "mai.mode", Priority));
  if (isTraining())
    B.CreateCall(runtime::train(M), B.CreateGlobalString(trainingDirectory()));
  if (isChecking())
    B.CreateCall(runtime::check(M));
}
