#include "Support/Runtime.h"

#include "Support/Compat.h"

#include "llvm/Support/ModRef.h"
#include "llvm/Transforms/Utils/ModuleUtils.h"

using namespace llvm;
using namespace mai;

// Naming the C declaration makes a misspelling a compile error.
#define ENTRY_POINT(Name) (static_cast<void>(sizeof(&(Name))), #Name)

/// \p Signature has a letter for the result and for each parameter: v for void,
/// p for a pointer, i for an int and l for 64 bits. A final dot means varargs.
static FunctionCallee declare(Module &M, StringRef Name, StringRef Signature) {
  LLVMContext &Context = M.getContext();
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
  FunctionCallee Callee = M.getOrInsertFunction(
      Name,
      FunctionType::get(Types[0], ArrayRef(Types).drop_front(), IsVarArg));
  // Calls go through the GOT, which spares each a jump and the program a PLT.
  if (auto *F = dyn_cast<Function>(Callee.getCallee()))
    F->addFnAttr(Attribute::NonLazyBind);
  return Callee;
}

/// For those that may change any memory, as by applying records.
static FunctionCallee declareNoThrow(Module &M, StringRef Name,
                                     StringRef Signature) {
  FunctionCallee Callee = declare(M, Name, Signature);
  if (auto *F = dyn_cast<Function>(Callee.getCallee()))
    F->setDoesNotThrow();
  return Callee;
}

/// For those that change nothing the program can see, except through their
/// arguments. A walk that will overwrite its data may do so in advance.
static FunctionCallee declareLeaf(Module &M, StringRef Name,
                                  StringRef Signature) {
  FunctionCallee Callee = declareNoThrow(M, Name, Signature);
  if (auto *F = dyn_cast<Function>(Callee.getCallee())) {
    F->setMemoryEffects(MemoryEffects::inaccessibleOrArgMemOnly());
    F->setWillReturn();
  }
  return Callee;
}

FunctionCallee runtime::allocate(Module &M) {
  return declare(M, ENTRY_POINT(__mai_allocate), "plllpp");
}

FunctionCallee runtime::mark(Module &M) {
  return declareLeaf(M, ENTRY_POINT(__mai_mark), "l");
}

FunctionCallee runtime::claim(Module &M) {
  return declareLeaf(M, ENTRY_POINT(__mai_claim), "vlpp");
}

FunctionCallee runtime::walk(Module &M) {
  return declareLeaf(M, ENTRY_POINT(__mai_walk), "lplp.");
}

FunctionCallee runtime::observe(Module &M) {
  return declareLeaf(M, ENTRY_POINT(__mai_observe), "lplppp.");
}

FunctionCallee runtime::step(Module &M) {
  return declareLeaf(M, ENTRY_POINT(__mai_step), "lpl.");
}

Value *runtime::peek(IRBuilder<> &B, Value *Address, uint64_t Bytes) {
  Module &M = *B.GetInsertBlock()->getModule();
  CallInst *Call = B.CreateCall(declareLeaf(M, ENTRY_POINT(__mai_peek), "lpl"),
                                {Address, B.getInt64(Bytes)});
  Call->addParamAttr(0, noCapture(M.getContext()));
  Call->addParamAttr(0, Attribute::ReadOnly);
  return Call;
}

FunctionCallee runtime::batchOpen(Module &M) {
  return declareNoThrow(M, ENTRY_POINT(__mai_batch_open), "pppllll");
}

FunctionCallee runtime::batchStage(Module &M) {
  return declareNoThrow(M, ENTRY_POINT(__mai_batch_stage), "lpl");
}

FunctionCallee runtime::batchRecord(Module &M) {
  return declareNoThrow(M, ENTRY_POINT(__mai_batch_record), "pplll");
}

FunctionCallee runtime::batchStray(Module &M) {
  return declareNoThrow(M, ENTRY_POINT(__mai_batch_stray), "vplll");
}

FunctionCallee runtime::batchClose(Module &M) {
  return declareNoThrow(M, ENTRY_POINT(__mai_batch_close), "vp");
}

FunctionCallee runtime::errand(Module &M) {
  return declareNoThrow(M, ENTRY_POINT(__mai_errand), "lpppl");
}

FunctionCallee runtime::offerStatic(Module &M) {
  return declare(M, ENTRY_POINT(__mai_static), "vplp");
}

FunctionCallee runtime::memcpy(Module &M) {
  return declareLeaf(M, ENTRY_POINT(__mai_memcpy), "pppl");
}

FunctionCallee runtime::memmove(Module &M) {
  return declareLeaf(M, ENTRY_POINT(__mai_memmove), "pppl");
}

FunctionCallee runtime::memset(Module &M) {
  return declareLeaf(M, ENTRY_POINT(__mai_memset), "ppil");
}

FunctionCallee runtime::check(Module &M) {
  return declare(M, ENTRY_POINT(__mai_check), "v");
}

FunctionCallee runtime::train(Module &M) {
  return declare(M, ENTRY_POINT(__mai_train), "vp");
}

FunctionCallee runtime::sample(Module &M) {
  FunctionCallee Callee = declareLeaf(M, ENTRY_POINT(__mai_sample), "vplp");
  // It clears __mai_sampling, so a test of that must not be hoisted.
  if (auto *F = dyn_cast<Function>(Callee.getCallee())) {
    F->setMemoryEffects(MemoryEffects::unknown());
    F->addParamAttr(0, noCapture(M.getContext()));
  }
  return Callee;
}

static Value *read(IRBuilder<> &B, StringRef Name) {
  Module &M = *B.GetInsertBlock()->getModule();
  LoadInst *Load =
      B.CreateLoad(B.getInt64Ty(), M.getOrInsertGlobal(Name, B.getInt64Ty()));
  Load->setAtomic(AtomicOrdering::Unordered);
  return Load;
}

Value *runtime::minTrips(IRBuilder<> &B) {
  return read(B, ENTRY_POINT(__mai_min_trips));
}

Value *runtime::minUnlikelyTrips(IRBuilder<> &B) {
  return read(B, ENTRY_POINT(__mai_min_unlikely_trips));
}

Value *runtime::minErrandTrips(IRBuilder<> &B) {
  return read(B, ENTRY_POINT(__mai_min_errand_trips));
}

Value *runtime::sampling(IRBuilder<> &B) {
  return read(B, ENTRY_POINT(__mai_sampling));
}

void runtime::requireSecondVersion(Module &M) {
  constexpr char Name[] = "__mai_needs_2";
  if (M.getNamedGlobal(Name))
    return;
  // The linker keeps one. It is writable, so that it only takes a relocation.
  auto *Newer = cast<Constant>(errand(M).getCallee());
  auto *Reference =
      new GlobalVariable(M, Newer->getType(), /*isConstant=*/false,
                         GlobalValue::LinkOnceODRLinkage, Newer, Name);
  Reference->setVisibility(GlobalValue::HiddenVisibility);
  Reference->setComdat(M.getOrInsertComdat(Name));
  appendToUsed(M, Reference);
}

void runtime::noteCalls(Function &F) {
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
