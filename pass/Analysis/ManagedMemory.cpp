#include "Analysis/ManagedMemory.h"

#include "Support/Options.h"
#include "include/mai_abi.h"

#include "llvm/Analysis/ValueTracking.h"
#include "llvm/IR/Instructions.h"

using namespace llvm;
using namespace mai;

/// The smallest size at which an array is sure to contain a whole line of the
/// runtime's cache, however it is aligned.
static constexpr uint64_t MinStaticBytes = uint64_t{4} << 20;

uint64_t mai::bytesOfGlobal(const GlobalVariable &Global) {
  Type *Type = Global.getValueType();
  return Type->isSized()
             ? Global.getDataLayout().getTypeAllocSize(Type).getFixedValue()
             : 0;
}

bool mai::isManagedStatic(const GlobalVariable &Global) {
  return bytesOfGlobal(Global) >= (isChecking() ? 1 : MinStaticBytes) &&
         !Global.getName().starts_with("llvm.") &&
         !Global.getName().starts_with("__mai") &&
         !Global.isDeclarationForLinker() && !Global.isConstant() &&
         !Global.isThreadLocal() && !Global.hasSection() &&
         Global.getAddressSpace() == 0;
}

/// Whether this module, or the one that defines \p Global, may register it.
static bool mayBeRegistered(const GlobalVariable &Global) {
  if (Global.hasExactDefinition() || Global.isThreadLocal())
    return isManagedStatic(Global);
  return isChecking() || bytesOfGlobal(Global) == 0 ||
         bytesOfGlobal(Global) > MAI_STATIC_HEAD;
}

bool mai::mayBeManaged(const Value *Pointer) {
  const Value *Object = getUnderlyingObject(Pointer);
  if (auto *Global = dyn_cast<GlobalVariable>(Object))
    return mayBeRegistered(*Global);
  return !isa<AllocaInst>(Object);
}
