#include "Support/Markers.h"

#include "llvm/IR/Instruction.h"
#include "llvm/IR/Module.h"

using namespace llvm;
using namespace mai;

/// Returns the attribute that marks a helper, which is also the suffix of the
/// helper's name.
static StringRef keyOf(Helper Kind) {
  switch (Kind) {
  case Helper::BatchedVersion:
    return "mai-batched";
  case Helper::BatchCall:
    return "mai-open";
  case Helper::Apply:
    return "mai-apply";
  case Helper::Kernel:
    return "mai-kernel";
  }
  llvm_unreachable("unknown kind of helper");
}

Function *mai::addHelper(Function &Host, FunctionType *Type, Helper Kind) {
  StringRef Key = keyOf(Kind);
  Function *New =
      Function::Create(Type, GlobalValue::InternalLinkage,
                       Host.getName() + "." + Key, Host.getParent());
  for (Attribute Known : Host.getAttributes().getFnAttrs())
    if (Known.isStringAttribute() || Known.hasAttribute(Attribute::UWTable) ||
        Known.hasAttribute(Attribute::NullPointerIsValid))
      New->addFnAttr(Known);
  New->addFnAttr(Key);
  New->addFnAttr(Attribute::NoInline);
  New->setDoesNotThrow();
  return New;
}

bool mai::isBatchedVersion(const Function &F) {
  return F.hasFnAttribute(keyOf(Helper::BatchedVersion));
}

bool mai::isApply(const Function &F) {
  return F.hasFnAttribute(keyOf(Helper::Apply));
}

bool mai::isKernel(const Function &F) {
  return F.hasFnAttribute(keyOf(Helper::Kernel));
}

static constexpr char BatchedKey[] = "mai.batched";

void mai::markBatched(Instruction &I) {
  I.setMetadata(BatchedKey, MDNode::get(I.getContext(), {}));
}

bool mai::isBatched(const Value *V) {
  auto *I = dyn_cast<Instruction>(V);
  return I && I->hasMetadataOtherThanDebugLoc() && I->hasMetadata(BatchedKey);
}

static constexpr char SmallTableKey[] = "mai.small";

void mai::markInSmallTable(Instruction &I) {
  I.setMetadata(SmallTableKey, MDNode::get(I.getContext(), {}));
}

bool mai::isInSmallTable(const Instruction &I) {
  return I.hasMetadataOtherThanDebugLoc() && I.hasMetadata(SmallTableKey);
}
