#include "Support/Runtime.h"

#include "Support/Compat.h"

#include "llvm/Support/ModRef.h"
#include "llvm/Transforms/Utils/ModuleUtils.h"

using namespace llvm;
using namespace mai;

static FunctionType *parseSignature(StringRef Signature, LLVMContext &Context) {
  bool IsVarArg = Signature.consume_back(".");
  SmallVector<Type *> Types;
  for (char Letter : Signature) {
    if (Letter == 'v')
      Types.push_back(Type::getVoidTy(Context));
    else if (Letter == 'p')
      Types.push_back(PointerType::getUnqual(Context));
    else
      Types.push_back(Letter == 'i' ? Type::getInt32Ty(Context)
                                    : Type::getInt64Ty(Context));
  }
  return FunctionType::get(Types[0], ArrayRef(Types).drop_front(), IsVarArg);
}

FunctionCallee runtime::EntryPoint::in(Module &M) const {
  FunctionCallee Callee =
      M.getOrInsertFunction(Name, parseSignature(Signature, M.getContext()));
  auto *F = dyn_cast<Function>(Callee.getCallee());
  if (!F)
    return Callee;
  // Calls go through the GOT, which saves a jump in each call and a PLT entry.
  F->addFnAttr(Attribute::NonLazyBind);
  if (Kind != Effects::Any)
    F->setDoesNotThrow();
  if (Kind == Effects::Leaf) {
    F->setMemoryEffects(MemoryEffects::inaccessibleOrArgMemOnly());
    F->setWillReturn();
  }
  return Callee;
}

SmallVector<CallBase *> runtime::EntryPoint::callsIn(Module &M) const {
  SmallVector<CallBase *> Calls;
  if (Function *F = M.getFunction(Name))
    for (User *U : F->users())
      if (auto *Call = dyn_cast<CallBase>(U))
        Calls.push_back(Call);
  return Calls;
}

FunctionCallee runtime::declareSample(Module &M) {
  FunctionCallee Callee = Sample.in(M);
  // The call may clear __mai_sampling, so LLVM must not hoist a test of that
  // variable over it.
  if (auto *F = dyn_cast<Function>(Callee.getCallee())) {
    F->setMemoryEffects(MemoryEffects::unknown());
    F->addParamAttr(0, noCapture(M.getContext()));
  }
  return Callee;
}

Value *runtime::peek(IRBuilder<> &B, Value *Address, uint64_t Bytes) {
  Module &M = *B.GetInsertBlock()->getModule();
  CallInst *Call = B.CreateCall(Peek.in(M), {Address, B.getInt64(Bytes)});
  Call->addParamAttr(0, noCapture(M.getContext()));
  Call->addParamAttr(0, Attribute::ReadOnly);
  return Call;
}

/// Loads one of the runtime's 64-bit variables. The load is atomic because
/// another thread may change the variable.
static Value *read(IRBuilder<> &B, StringRef Name) {
  Module &M = *B.GetInsertBlock()->getModule();
  LoadInst *Load =
      B.CreateLoad(B.getInt64Ty(), M.getOrInsertGlobal(Name, B.getInt64Ty()));
  Load->setAtomic(AtomicOrdering::Unordered);
  return Load;
}

Value *runtime::minTrips(IRBuilder<> &B) {
  return read(B, MAI_SYMBOL(__mai_min_trips));
}

Value *runtime::minUnlikelyTrips(IRBuilder<> &B) {
  return read(B, MAI_SYMBOL(__mai_min_unlikely_trips));
}

Value *runtime::minOffloadTrips(IRBuilder<> &B) {
  return read(B, MAI_SYMBOL(__mai_min_errand_trips));
}

Value *runtime::sampling(IRBuilder<> &B) {
  return read(B, MAI_SYMBOL(__mai_sampling));
}

std::pair<Value *, Value *> runtime::countDown(IRBuilder<> &B) {
  Value *Skip = B.CreateThreadLocalAddress(new GlobalVariable(
      *B.GetInsertBlock()->getModule(), B.getInt32Ty(), /*isConstant=*/false,
      GlobalValue::PrivateLinkage, B.getInt32(0), "mai.skip", nullptr,
      GlobalValue::GeneralDynamicTLSModel));
  Value *Left = B.CreateSub(B.CreateLoad(B.getInt32Ty(), Skip), B.getInt32(1));
  B.CreateStore(Left, Skip);
  return {Skip, B.CreateIsNeg(Left)};
}

void runtime::requireSecondVersion(Module &M) {
  constexpr char Name[] = "__mai_needs_2";
  if (M.getNamedGlobal(Name))
    return;
  // Referring to any symbol of version MAI_2 is enough for the dynamic linker
  // to require that version. The linker keeps one copy of the reference. The
  // variable is writable, so that it costs nothing but a relocation.
  auto *Newer = cast<Constant>(Offload.in(M).getCallee());
  auto *Reference =
      new GlobalVariable(M, Newer->getType(), /*isConstant=*/false,
                         GlobalValue::LinkOnceODRLinkage, Newer, Name);
  Reference->setVisibility(GlobalValue::HiddenVisibility);
  Reference->setComdat(M.getOrInsertComdat(Name));
  appendToUsed(M, Reference);
}

void runtime::dropInferredEffects(Function &F) {
  F.removeFnAttr(Attribute::Memory);
  F.removeFnAttr(Attribute::Speculatable);
}

Instruction *runtime::addConstructor(Module &M, StringRef Name, int Priority) {
  LLVMContext &Context = M.getContext();
  Function *Constructor =
      Function::Create(FunctionType::get(Type::getVoidTy(Context), false),
                       GlobalValue::InternalLinkage, Name, M);
  appendToGlobalCtors(M, Constructor, Priority);
  return ReturnInst::Create(Context,
                            BasicBlock::Create(Context, "", Constructor));
}
