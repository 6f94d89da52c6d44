#include "Sites/Calls.h"

#include "Analysis/Accesses.h"
#include "Analysis/ManagedMemory.h"
#include "Support/Options.h"
#include "Support/Remarks.h"
#include "Support/Runtime.h"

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
  // The two prefixes match every form of operator new and operator new[].
  return is_contained({LibFunc_malloc, LibFunc_valloc, LibFunc_calloc,
                       LibFunc_realloc, LibFunc_aligned_alloc, LibFunc_memalign,
                       LibFunc_posix_memalign},
                      Which) ||
         Callee->getName().starts_with("_Znwm") ||
         Callee->getName().starts_with("_Znam");
}

/// Replaces \p Call with a call of __mai_allocate, which is given the original
/// function, its arguments and \p Descriptor.
static void rewriteSite(CallBase &Call, Constant *Descriptor) {
  IRBuilder<> B(&Call);
  SmallVector<Value *> Arguments(AllocatorArguments, B.getInt64(0));
  for (Use &Argument : Call.args())
    Arguments[Argument.getOperandNo()] =
        B.CreateBitOrPointerCast(Argument, B.getInt64Ty());
  Arguments.append({Call.getCalledOperand(), Descriptor});

  // The new call keeps the original's result type. That works for
  // posix_memalign too, whose int is returned in the same register as a
  // pointer.
  FunctionCallee Allocate = runtime::Allocate.in(*Call.getModule());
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

/// Whether \p Call can be replaced, and may access enough managed memory for
/// that to pay.
static bool mayBeLarge(const MemIntrinsic &Call) {
  auto *Copy = dyn_cast<MemTransferInst>(&Call);
  if (Call.isVolatile() ||
      is_contained({Intrinsic::memcpy_inline, Intrinsic::memset_inline},
                   Call.getIntrinsicID()) ||
      Call.getDestAddressSpace() != 0 ||
      (Copy && Copy->getSourceAddressSpace() != 0))
    return false;
  if (!mayBeManaged(Call.getDest()) &&
      !(Copy && mayBeManaged(Copy->getSource())))
    return false;
  return isChecking() ||
         computeConstantRange(Call.getLength(), /*ForSigned=*/false)
             .getUnsignedMax()
             .uge(MinStreamBytes);
}

static void rewriteTransfer(MemIntrinsic &Call) {
  IRBuilder<> B(&Call);
  Module &M = *Call.getModule();
  Value *Bytes = B.CreateZExtOrTrunc(Call.getLength(), B.getInt64Ty());
  if (auto *Fill = dyn_cast<MemSetInst>(&Call))
    B.CreateCall(runtime::Memset.in(M),
                 {Call.getRawDest(),
                  B.CreateZExt(Fill->getValue(), B.getInt32Ty()), Bytes});
  else
    B.CreateCall(
        isa<MemMoveInst>(Call) ? runtime::Memmove.in(M) : runtime::Memcpy.in(M),
        {Call.getRawDest(), cast<MemTransferInst>(Call).getRawSource(), Bytes});
  Call.eraseFromParent();
}

OptimizationRemark mai::remarkOnSite(const CallBase &Call, uint64_t Id,
                                     const mai_section_plan *Section) {
  OptimizationRemark Remark(RemarkName, "Site", &Call);
  Remark << "allocation site " << ore::NV("Id", formatId(Id));
  if (Section)
    Remark << ": in the " << mai_structure_names[Section->structure]
           << " section '" << ore::NV("Section", StringRef(Section->name))
           << "'";
  return Remark;
}

void mai::rewriteCalls(Function &F, FunctionAnalysisManager &FAM,
                       SiteIds &Ids) {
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
      uint64_t Id = Ids.idOf(F, I.getDebugLoc());
      ORE.emit([&] { return remarkOnSite(*Call, Id, Ids.sectionOf(Id)); });
      rewriteSite(*Call, Ids.describe(F, I.getDebugLoc()));
    }
  }
}

void mai::addModeConstructor(Module &M) {
  if (!isTraining() && !isChecking())
    return;
  // It must run before the program's own constructors, which may allocate.
  constexpr int Priority = 1;
  IRBuilder<> B(runtime::addConstructor(M, "mai.mode", Priority));
  if (isTraining())
    B.CreateCall(runtime::Train.in(M),
                 B.CreateGlobalString(trainingDirectory()));
  if (isChecking())
    B.CreateCall(runtime::Check.in(M));
}
