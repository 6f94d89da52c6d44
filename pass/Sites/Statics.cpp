#include "Sites/Statics.h"

#include "Support/Options.h"
#include "Support/SiteIds.h"
#include "Support/Runtime.h"

#include "llvm/IR/IRBuilder.h"

using namespace llvm;
using namespace mai;

/// The least that is sure to hold a whole line.
static constexpr uint64_t MinStaticBytes = uint64_t{4} << 20;

static uint64_t bytesOfGlobal(const GlobalVariable &Global) {
  Type *Type = Global.getValueType();
  return Type->isSized()
             ? Global.getDataLayout().getTypeAllocSize(Type).getFixedValue()
             : 0;
}

static bool isOffered(const GlobalVariable &Global) {
  return bytesOfGlobal(Global) >= (isChecking() ? 1 : MinStaticBytes) &&
         !Global.getName().starts_with("llvm.") &&
         !Global.getName().starts_with("__mai") &&
         !Global.isDeclarationForLinker() && !Global.isConstant() &&
         !Global.isThreadLocal() && !Global.hasSection() &&
         Global.getAddressSpace() == 0;
}

bool mai::mayBeManaged(const GlobalVariable &Global) {
  if (Global.hasExactDefinition() || Global.isThreadLocal())
    return isOffered(Global);
  return isChecking() || bytesOfGlobal(Global) == 0 ||
         bytesOfGlobal(Global) > MAI_STATIC_HEAD;
}

void mai::offerStatics(Module &M) {
  SmallVector<GlobalVariable *> Arrays;
  for (GlobalVariable &Global : M.globals())
    if (isOffered(Global))
      Arrays.push_back(&Global);
  if (Arrays.empty())
    return;

  // After the one that starts training, and before the program's own.
  constexpr int Priority = 2;
  IRBuilder<> B(runtime::addConstructor(M, "mai.statics", Priority));
  Places Where(M);
  for (GlobalVariable *Array : Arrays)
    B.CreateCall(
        runtime::offerStatic(M),
        {Array, B.getInt64(bytesOfGlobal(*Array)), Where.describe(*Array)});
}
