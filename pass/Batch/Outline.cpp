#include "Batch/Outline.h"

#include "Analysis/Accesses.h"
#include "Batch/Records.h"
#include "Support/Runtime.h"
#include "Batch/Stage.h"

#include "llvm/IR/InstIterator.h"
#include "llvm/IR/IntrinsicInst.h"
#include "llvm/Transforms/Utils/BasicBlockUtils.h"
#include "llvm/Transforms/Utils/Local.h"

using namespace llvm;
using namespace mai;

static constexpr char BodyKey[] = "mai-batched";
static constexpr char ApplyKey[] = "mai-apply";

bool mai::isBatchedVersion(const Function &F) {
  return F.hasFnAttribute(BodyKey);
}

bool mai::isApply(const Function &F) { return F.hasFnAttribute(ApplyKey); }

Function *mai::addHelper(Function &Host, FunctionType *Type, StringRef Key) {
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

static Constant *describeParties(const BatchPlan &Plan, Function &Host) {
  IRBuilder<> B(Host.getContext());
  PointerType *Ptr = B.getPtrTy();
  auto Word = [&](uint64_t Value) {
    return B.getInt32(static_cast<uint32_t>(Value));
  };
  SmallVector<Constant *> Parties;
  for (const Party &P : Plan.Parties) {
    Constant *Apply = ConstantPointerNull::get(Ptr);
    uint64_t AccessBytes = 0;
    for (const Tap &T : P.Taps)
      AccessBytes = std::max(AccessBytes, T.bytes());
    if (!P.Taps.empty()) {
      Apply = addHelper(
          Host, FunctionType::get(B.getVoidTy(), {Ptr, Ptr, Ptr, Ptr}, false),
          ApplyKey);
      defineApply(*cast<Function>(Apply), P);
    }
    Parties.push_back(ConstantStruct::getAnon(
        {Apply, B.getInt64(P.Rivals), Word(P.Role), Word(P.Stage),
         Word(P.recordBytes()), Word(AccessBytes)}));
  }
  auto *Type = ArrayType::get(Parties.front()->getType(), Parties.size());
  return new GlobalVariable(*Host.getParent(), Type, /*isConstant=*/true,
                            GlobalValue::PrivateLinkage,
                            ConstantArray::get(Type, Parties), "mai.parties");
}

StructType *Outline::resultsAt(const BasicBlock &Block) {
  SmallVector<Type *> Types;
  for (const PHINode &Phi : Block.phis())
    Types.push_back(Phi.getType());
  return StructType::get(Block.getContext(), Types);
}

/// LLVM may already have concluded that no argument points to such a variable.
/// So the body takes its address as an argument too.
static bool namesStaticVariable(const Value *V) {
  if (auto *Global = dyn_cast<GlobalValue>(V))
    return isa<GlobalVariable>(Global) && Global->hasLocalLinkage() &&
           !Global->isThreadLocal();
  auto *C = dyn_cast<Constant>(V);
  return C && any_of(C->operand_values(), namesStaticVariable);
}

static SmallVector<Value *> inputsOf(const Loop &L,
                                     ArrayRef<Loop::Edge> Exits) {
  SetVector<Value *> Inputs;
  auto Note = [&](Value *V) {
    if ((isa<Argument, Instruction>(V) && L.isLoopInvariant(V)) ||
        namesStaticVariable(V))
      Inputs.insert(V);
  };
  for (BasicBlock *Block : L.blocks())
    for (Instruction &I : *Block)
      if (!isAnnotation(I))
        for_each(I.operand_values(), Note);
  for (auto [From, Exit] : Exits)
    for (PHINode &Phi : Exit->phis())
      Note(Phi.getIncomingValueForBlock(From));
  return {Inputs.begin(), Inputs.end()};
}

namespace {

class Builder {
public:
  Builder(const BatchPlan &Plan, Outline &Made)
      : Plan(Plan), L(*Plan.TheLoop), Made(Made), F(*Made.Body),
        B(F.getContext()) {}

  void run() {
    for (auto [Original, Input] : zip(Made.Inputs, drop_begin(F.args(), 2)))
      Inputs[Original] = &Input;
    BasicBlock *Entry = block("entry"), *Head = block("batch");
    BranchInst::Create(Head, Entry);
    B.SetInsertPoint(Head);
    for (PHINode &Original : L.getHeader()->phis()) {
      Value *Start = Original.getIncomingValueForBlock(L.getLoopPreheader());
      PHINode *Phi = B.CreatePHI(Original.getType(), 2);
      Phi->addIncoming(Inputs.contains(Start) ? Inputs[Start] : Start, Entry);
      Inputs[&Original] = Phi;
    }
    for (unsigned Number = 0; Number < Plan.Inspectors.size(); ++Number)
      addInspector(Number);
    addExecutor(Head);
    tidy();
  }

private:
  BasicBlock *block(StringRef Name) {
    return BasicBlock::Create(F.getContext(), Name, &F);
  }

  /// Returns where the stage starts, and goes on where it is skipped.
  BasicBlock *offerStage(uint64_t Number) {
    BasicBlock *Start = block("stage"), *Skipped = block("skipped");
    Value *Wanted = B.CreateCall(runtime::batchStage(*F.getParent()),
                                 {F.getArg(0), B.getInt64(Number)});
    B.CreateCondBr(B.CreateIsNotNull(Wanted), Start, Skipped);
    B.SetInsertPoint(Skipped);
    return Start;
  }

  void noteOriginals(const Stage &Copy) {
    for (BasicBlock *Block : L.blocks())
      for (Instruction &I : *Block)
        if (I.mayReadOrWriteMemory() && !isAnnotation(I))
          Originals.emplace_back(Copy.copyOf(static_cast<Value *>(&I)));
  }

  void addInspector(unsigned Number) {
    Stage Inspector(Plan, F.getArg(0), offerStage(Number), Inputs);
    BranchInst::Create(B.GetInsertBlock(), Inspector.done());
    for (Loop::Edge Exit : Made.Exits)
      Inspector.redirect(Exit, Inspector.done());
    noteOriginals(Inspector);
    Inspector.makeInspector(Number);
  }

  void emitReturn(BasicBlock &Target, size_t Number,
                  function_ref<Value *(PHINode &)> Result) {
    StructType *Type = Outline::resultsAt(Target);
    unsigned Index = 0;
    for (PHINode &Phi : Target.phis())
      B.CreateStore(Result(Phi), B.CreateStructGEP(Type, F.getArg(1), Index++));
    B.CreateRet(B.getInt32(static_cast<uint32_t>(Number)));
  }

  void addExecutor(BasicBlock *Head) {
    Stage Executor(Plan, F.getArg(0), offerStage(Plan.Inspectors.size()),
                   Inputs);
    emitReturn(*L.getHeader(), Made.Exits.size(),
               [&](PHINode &Phi) { return Inputs[&Phi]; });
    BranchInst::Create(Head, Executor.done());
    for (PHINode &Phi : L.getHeader()->phis())
      cast<PHINode>(Inputs[&Phi])
          ->addIncoming(
              Executor.copyOf(Phi.getIncomingValueForBlock(L.getLoopLatch())),
              Executor.done());
    for (size_t Number = 0; Number < Made.Exits.size(); ++Number) {
      Loop::Edge Exit = Made.Exits[Number];
      B.SetInsertPoint(block("exit"));
      Executor.redirect(Exit, B.GetInsertBlock());
      emitReturn(*Exit.second, Number, [&](PHINode &Phi) {
        return Executor.copyOf(Phi.getIncomingValueForBlock(Exit.first));
      });
    }
    noteOriginals(Executor);
    Executor.makeExecutor();
  }

  /// What the loop accessed and still does gets the usual hints.
  void tidy() {
    removeUnreachableBlocks(F);
    SmallPtrSet<Value *, 32> Kept(Originals.begin(), Originals.end());
    SmallVector<WeakTrackingVH> All;
    for (Instruction &I : instructions(F)) {
      All.emplace_back(&I);
      if (I.mayReadOrWriteMemory() && !Kept.contains(&I))
        markBatched(I);
    }
    RecursivelyDeleteTriviallyDeadInstructionsPermissive(All);
  }

  const BatchPlan &Plan;
  const Loop &L;
  Outline &Made;
  Function &F;
  IRBuilder<> B;
  DenseMap<Value *, Value *> Inputs;
  SmallVector<WeakVH> Originals;
};

} // namespace

Outline mai::outline(const BatchPlan &Plan) {
  const Loop &L = *Plan.TheLoop;
  Function &Host = *L.getHeader()->getParent();
  Outline Made;
  SmallVector<Loop::Edge> Edges;
  L.getExitEdges(Edges);
  for (Loop::Edge Edge : Edges)
    if (!is_contained(Made.Exits, Edge))
      Made.Exits.push_back(Edge);
  Made.Inputs = inputsOf(L, Made.Exits);

  IRBuilder<> B(Host.getContext());
  SmallVector<Type *> Parameters{B.getPtrTy(), B.getPtrTy()};
  for (Value *Input : Made.Inputs)
    Parameters.push_back(Input->getType());
  Made.Body = addHelper(
      Host, FunctionType::get(B.getInt32Ty(), Parameters, false), BodyKey);
  if (Plan.isBulky())
    Made.Body->addFnAttr(Attribute::OptimizeForSize);
  Builder(Plan, Made).run();
  Made.Parties = describeParties(Plan, Host);
  return Made;
}
