#include "Offload/Kernels.h"

#include "Offload/Bitcode.h"
#include "Support/Markers.h"
#include "Utils/LoopVersioning.h"
#include "include/mai_abi.h"

#include "llvm/IR/InstIterator.h"
#include "llvm/IR/IntrinsicInst.h"
#include "llvm/Transforms/Utils/Cloning.h"

using namespace llvm;
using namespace mai;

Value *mai::wordOf(IRBuilder<> &B, Value *State, unsigned Word) {
  return Word == 0 ? State : B.CreateConstGEP1_64(B.getInt64Ty(), State, Word);
}

static void dropMetadata(Instruction &I) {
  SmallVector<std::pair<unsigned, MDNode *>> All;
  I.getAllMetadata(All);
  for (unsigned Kind : make_first_range(All))
    I.setMetadata(Kind, nullptr);
}

namespace {

/// Fills in the body of a kernel. Entry loads the arguments, Head tests the
/// count, copies of the loop's blocks follow, Next is the latch, and Stop
/// stores the state and returns.
class KernelBuilder {
public:
  KernelBuilder(const OffloadPlan &Plan, Function &Kernel)
      : Plan(Plan), L(*Plan.TheLoop), Kernel(Kernel), B(Kernel.getContext()),
        Entry(block()), Head(block()) {
    for (BasicBlock *Block : L.blocks())
      Copies[Block] = block();
    Next = block();
    Stop = block();
  }

  void run() {
    loadArguments();
    B.SetInsertPoint(Head);
    Iteration = B.CreatePHI(B.getInt64Ty(), 2);
    Iteration->addIncoming(B.getInt64(0), Entry);
    SmallVector<PHINode *> Carried;
    for (PHINode &Phi : L.getHeader()->phis()) {
      if (!Plan.Body.contains(&Phi))
        continue;
      PHINode *Copy = B.CreatePHI(Phi.getType(), 2);
      Copy->addIncoming(std::exchange(Copies[&Phi], Copy), Entry);
      Carried.push_back(&Phi);
    }
    B.CreateCondBr(B.CreateICmpEQ(Iteration, Kernel.getArg(2)), Stop,
                   copyOf(L.getHeader()));
    copyBody();

    B.SetInsertPoint(Next);
    Iteration->addIncoming(B.CreateAdd(Iteration, B.getInt64(1)), Next);
    B.CreateBr(Head)->setMetadata(LLVMContext::MD_loop,
                                  noTransformsLoopID(B.getContext()));
    B.SetInsertPoint(Stop);
    for (PHINode *Phi : Carried) {
      Value *Last = Phi->getIncomingValueForBlock(L.getLoopLatch());
      copyOf(Phi)->addIncoming(copyOf(Last), Next);
      B.CreateAlignedStore(copyOf(Phi),
                           wordOf(B, Kernel.getArg(0), Plan.State.lookup(Phi)),
                           WordAlign);
    }
    B.CreateRet(Iteration);
  }

private:
  BasicBlock *block() {
    return BasicBlock::Create(Kernel.getContext(), "", &Kernel);
  }

  template <typename T> T *copyOf(T *Original) const {
    Value *Copy = Copies.lookup(Original);
    return Copy ? cast<T>(Copy) : Original;
  }

  void loadArguments() {
    // The ABI calls a strided operand a strand.
    static_assert(sizeof(mai_strand) == 2 * sizeof(uint64_t));
    B.SetInsertPoint(Entry);
    auto Load = [&](Type *Type, Value *Words, unsigned Word) -> Value * {
      return B.CreateAlignedLoad(Type, wordOf(B, Words, Word), WordAlign);
    };
    for (auto [Original, Word] : Plan.State)
      Copies[Original] = Load(Original->getType(), Kernel.getArg(0), Word);
    for (unsigned I = 0; I < Plan.Operands.size(); ++I)
      Operands.push_back({Load(B.getPtrTy(), Kernel.getArg(1), 2 * I),
                          Load(B.getInt64Ty(), Kernel.getArg(1), 2 * I + 1)});
    B.CreateBr(Head);
  }

  /// Copies one instruction of the body. A load or store is rebuilt without
  /// alignment or metadata, because the runtime may pass packed copies of the
  /// data, for which nothing known about the loop's addresses holds.
  Instruction *copy(Instruction &I) {
    if (isa<LoadInst, StoreInst>(I)) {
      auto [First, Stride] = Operands[Plan.OperandOf.lookup(&I)];
      Value *Element = B.CreatePtrAdd(First, B.CreateMul(Iteration, Stride));
      if (auto *Store = dyn_cast<StoreInst>(&I))
        return B.CreateAlignedStore(Store->getValueOperand(), Element, Align());
      return B.CreateAlignedLoad(I.getType(), Element, Align());
    }
    if (Plan.CountedExits.contains(&I))
      return B.CreateBr(I.getSuccessor(L.contains(I.getSuccessor(0)) ? 0 : 1));
    Instruction *Copy = B.Insert(I.clone());
    dropMetadata(*Copy);
    // The original loop has no operations that get fused, and the server's
    // compiler must not fuse any either.
    if (isa<FPMathOperator>(Copy))
      Copy->setHasAllowContract(false);
    return Copy;
  }

  void copyBody() {
    SmallVector<Instruction *> Made;
    for (BasicBlock *Block : L.blocks()) {
      B.SetInsertPoint(copyOf(Block));
      for (Instruction &I : *Block)
        if (Plan.Body.contains(&I) && !Plan.State.contains(&I))
          Copies[&I] = Made.emplace_back(copy(I));
    }
    for (Instruction *I : Made) {
      for (Use &Operand : I->operands()) {
        auto *Target = dyn_cast<BasicBlock>(Operand);
        if (Target && !L.contains(Target))
          Operand = Stop;
        else
          Operand = Target == L.getHeader() ? Next : copyOf(Operand.get());
      }
      if (auto *Phi = dyn_cast<PHINode>(I))
        for (unsigned K = 0; K < Phi->getNumIncomingValues(); ++K)
          Phi->setIncomingBlock(K, copyOf(Phi->getIncomingBlock(K)));
    }
  }

  const OffloadPlan &Plan;
  const Loop &L;
  Function &Kernel;
  IRBuilder<> B;
  BasicBlock *Entry, *Head, *Next, *Stop;
  PHINode *Iteration = nullptr;
  /// The first address and the stride of each operand.
  SmallVector<std::pair<Value *, Value *>> Operands;
  DenseMap<Value *, Value *> Copies;
};

} // namespace

Constant *mai::addKernel(const OffloadPlan &Plan) {
  Function &Host = *Plan.TheLoop->getHeader()->getParent();
  IRBuilder<> B(Host.getContext());
  PointerType *Ptr = B.getPtrTy();
  Function *Kernel = addHelper(
      Host,
      FunctionType::get(B.getInt64Ty(), {Ptr, Ptr, B.getInt64Ty()}, false),
      Helper::Kernel);
  Kernel->addFnAttr(Attribute::OptimizeForSize);
  KernelBuilder(Plan, *Kernel).run();

  std::array<uint8_t, MAI_MAX_STRANDS> Bytes{}, Uses{};
  for (auto [I, S] : enumerate(Plan.Operands)) {
    Bytes[I] = static_cast<uint8_t>(S.Bytes);
    // An element that the kernel may leave unchanged counts as read, because a
    // packed copy must hold its old value.
    Uses[I] = static_cast<uint8_t>(
        (S.IsRead || !S.IsAlwaysWritten ? MAI_STRAND_READS : 0) |
        (S.IsWritten ? MAI_STRAND_WRITES : 0));
  }
  // embedKernels fills in the bitcode, its size and the kernel's name.
  Constant *ToBeFilled = ConstantPointerNull::get(Ptr);
  Constant *Fields = ConstantStruct::getAnon(
      {Kernel, ToBeFilled, ToBeFilled, B.getInt32(0),
       B.getInt32(Plan.StateWords),
       B.getInt32(static_cast<uint32_t>(Plan.Operands.size())),
       ConstantFP::get(B.getFloatTy(), Plan.NsPerTrip),
       ConstantDataArray::get(B.getContext(), Bytes),
       ConstantDataArray::get(B.getContext(), Uses)});
  // "mai.errand" names the descriptor of an offloadable loop.
  auto *Descriptor = new GlobalVariable(
      *Host.getParent(), Fields->getType(), /*isConstant=*/true,
      GlobalValue::PrivateLinkage, Fields, "mai.errand");
  Descriptor->setAlignment(Align(alignof(mai_errand)));
  return Descriptor;
}

/// Returns the kernel that \p Global describes, or null if \p Global is not the
/// descriptor of a kernel.
static Function *kernelOf(GlobalVariable &Global) {
  auto *Fields = Global.hasInitializer()
                     ? dyn_cast<ConstantStruct>(Global.getInitializer())
                     : nullptr;
  auto *Kernel = Fields ? dyn_cast<Function>(Fields->getOperand(0)) : nullptr;
  return Kernel && isKernel(*Kernel) ? Kernel : nullptr;
}

static std::string nameOf(size_t Number) {
  return "kernel" + std::to_string(Number);
}

/// Copies \p Kernel into the module for the server, with only the attributes
/// that affect its results.
static void copyKernel(Function &Kernel, Module &Into, StringRef Name) {
  Function *Copy = Function::Create(Kernel.getFunctionType(),
                                    GlobalValue::ExternalLinkage, Name, Into);
  ValueToValueMapTy Map;
  for (auto [From, To] : zip(Kernel.args(), Copy->args()))
    Map[&From] = &To;
  for (Instruction &I : instructions(Kernel))
    if (auto *Call = dyn_cast<IntrinsicInst>(&I))
      Map[Call->getCalledFunction()] =
          Into.getOrInsertFunction(Call->getCalledFunction()->getName(),
                                   Call->getFunctionType())
              .getCallee();
  SmallVector<ReturnInst *> Returns;
  CloneFunctionInto(Copy, &Kernel, Map, CloneFunctionChangeType::ClonedModule,
                    Returns);
  // Without its loop metadata, the server is free to unroll and vectorize it.
  for_each(instructions(Copy), dropMetadata);

  Copy->setAttributes({});
  Copy->setDoesNotThrow();
  // Set these even if they are empty. Otherwise the server's own processor and
  // features would apply.
  for (StringRef Key : {"target-cpu", "target-features"})
    Copy->addFnAttr(Key, Kernel.getFnAttribute(Key).getValueAsString());
  for (StringRef Key : {"denormal-fp-math", "denormal-fp-math-f32"})
    if (Kernel.hasFnAttribute(Key))
      Copy->addFnAttr(Kernel.getFnAttribute(Key));
  if (Kernel.nullPointerIsDefined())
    Copy->addFnAttr(Attribute::NullPointerIsValid);
}

static SmallString<0> bitcodeOf(ArrayRef<GlobalVariable *> Descriptors,
                                const Module &Host) {
  Module Kernels("", Host.getContext());
  Kernels.setTargetTriple(Host.getTargetTriple());
  Kernels.setDataLayout(Host.getDataLayout());
  for (auto [Number, Descriptor] : enumerate(Descriptors))
    copyKernel(*kernelOf(*Descriptor), Kernels, nameOf(Number));
  return compactBitcodeOf(Kernels);
}

/// Embeds the kernels of \p Descriptors as one module, or as several if one
/// would exceed the ABI's limit, and completes the descriptors.
static void embed(ArrayRef<GlobalVariable *> Descriptors, Module &M) {
  SmallString<0> Bitcode = bitcodeOf(Descriptors, M);
  if (size_t Half = Descriptors.size() / 2;
      Half > 0 && Bitcode.size() > MAI_MAX_MODULE_BYTES) {
    embed(Descriptors.take_front(Half), M);
    embed(Descriptors.drop_front(Half), M);
    return;
  }
  IRBuilder<> B(M.getContext());
  GlobalVariable *Embedded =
      B.CreateGlobalString(Bitcode, "mai.kernels", 0, &M, /*AddNull=*/false);
  Embedded->setAlignment(Align(sizeof(uint32_t)));
  for (auto [Number, Descriptor] : enumerate(Descriptors)) {
    enum { Kernel, Module, Name, ModuleBytes };
    auto *Old = cast<ConstantStruct>(Descriptor->getInitializer());
    SmallVector<Constant *> Fields;
    for (Value *Field : Old->operand_values())
      Fields.push_back(cast<Constant>(Field));
    Fields[Module] = Embedded;
    Fields[Name] = B.CreateGlobalString(nameOf(Number), "mai.name", 0, &M);
    Fields[ModuleBytes] = B.getInt32(static_cast<uint32_t>(Bitcode.size()));
    Descriptor->setInitializer(ConstantStruct::get(Old->getType(), Fields));
  }
}

void mai::embedKernels(Module &M) {
  SmallVector<GlobalVariable *> Descriptors;
  for (GlobalVariable &Global : M.globals())
    if (kernelOf(Global))
      Descriptors.push_back(&Global);
  if (!Descriptors.empty())
    embed(Descriptors, M);
}
