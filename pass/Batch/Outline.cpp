#include "Batch/Outline.h"

#include "Batch/Records.h"
#include "Batch/Stage.h"
#include "Support/Markers.h"
#include "Support/Runtime.h"

#include "llvm/IR/InstIterator.h"
#include "llvm/IR/IntrinsicInst.h"
#include "llvm/Transforms/Utils/BasicBlockUtils.h"
#include "llvm/Transforms/Utils/Local.h"

using namespace llvm;
using namespace mai;

/// Builds the array of mai_party, which is the ABI's name for an access group,
/// and the function that applies the records of each bucketed group.
static Constant *describeGroups(const BatchPlan &Plan, Function &Host) {
  IRBuilder<> B(Host.getContext());
  PointerType *Ptr = B.getPtrTy();
  auto Word = [&](uint64_t Value) {
    return B.getInt32(static_cast<uint32_t>(Value));
  };
  SmallVector<Constant *> Groups;
  for (const AccessGroup &Group : Plan.Groups) {
    Constant *Apply = ConstantPointerNull::get(Ptr);
    uint64_t AccessBytes = 0;
    for (const RecordSite &Site : Group.Sites)
      AccessBytes = std::max(AccessBytes, Site.bytes());
    if (!Group.Sites.empty()) {
      Apply = addHelper(
          Host, FunctionType::get(B.getVoidTy(), {Ptr, Ptr, Ptr, Ptr}, false),
          Helper::Apply);
      defineApply(*cast<Function>(Apply), Group);
    }
    Groups.push_back(ConstantStruct::getAnon(
        {Apply, B.getInt64(Group.MayAlias), Word(Group.Role), Word(Group.Stage),
         Word(Group.recordBytes()), Word(AccessBytes)}));
  }
  auto *Type = ArrayType::get(Groups.front()->getType(), Groups.size());
  return new GlobalVariable(*Host.getParent(), Type, /*isConstant=*/true,
                            GlobalValue::PrivateLinkage,
                            ConstantArray::get(Type, Groups), "mai.parties");
}

StructType *Outline::resultsAt(const BasicBlock &Block) {
  SmallVector<Type *> Types;
  for (const PHINode &Phi : Block.phis())
    Types.push_back(Phi.getType());
  return StructType::get(Block.getContext(), Types);
}

/// Whether \p V is, or contains, the address of a variable with internal
/// linkage. LLVM may already have concluded that no argument points to such a
/// variable. The batched version could receive a pointer into it, so it must
/// not also name the variable, and takes the address as an argument instead.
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

class OutlineBuilder {
public:
  OutlineBuilder(const BatchPlan &Plan, Outline &Batched)
      : Plan(Plan), L(*Plan.TheLoop), Batched(Batched), F(*Batched.Body),
        B(F.getContext()) {}

  void run() {
    for (auto [Original, Input] : zip(Batched.Inputs, drop_begin(F.args(), 2)))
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
    cleanUp();
  }

private:
  BasicBlock *block(StringRef Name) {
    return BasicBlock::Create(F.getContext(), Name, &F);
  }

  /// Emits the call that asks whether a stage should run. Returns the block in
  /// which the stage starts, and leaves the builder in the block that is
  /// reached if it is skipped.
  BasicBlock *beginStage(uint64_t Number) {
    BasicBlock *Start = block("stage"), *Skipped = block("skipped");
    Value *Wanted = B.CreateCall(runtime::BatchStage.in(*F.getParent()),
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
    Stage Inspector(Plan, F.getArg(0), beginStage(Number), Inputs);
    BranchInst::Create(B.GetInsertBlock(), Inspector.done());
    for (Loop::Edge Exit : Batched.Exits)
      Inspector.redirect(Exit, Inspector.done());
    noteOriginals(Inspector);
    Inspector.makeInspector(Number);
  }

  /// Stores the result for each phi of \p Target, and returns \p Number.
  void emitReturn(BasicBlock &Target, size_t Number,
                  function_ref<Value *(PHINode &)> Result) {
    StructType *Type = Outline::resultsAt(Target);
    unsigned Index = 0;
    for (PHINode &Phi : Target.phis())
      B.CreateStore(Result(Phi), B.CreateStructGEP(Type, F.getArg(1), Index++));
    B.CreateRet(B.getInt32(static_cast<uint32_t>(Number)));
  }

  void addExecutor(BasicBlock *Head) {
    Stage Executor(Plan, F.getArg(0), beginStage(Plan.Inspectors.size()),
                   Inputs);
    emitReturn(*L.getHeader(), Batched.Exits.size(),
               [&](PHINode &Phi) { return Inputs[&Phi]; });
    BranchInst::Create(Head, Executor.done());
    for (PHINode &Phi : L.getHeader()->phis())
      cast<PHINode>(Inputs[&Phi])
          ->addIncoming(
              Executor.copyOf(Phi.getIncomingValueForBlock(L.getLoopLatch())),
              Executor.done());
    for (size_t Number = 0; Number < Batched.Exits.size(); ++Number) {
      Loop::Edge Exit = Batched.Exits[Number];
      B.SetInsertPoint(block("exit"));
      Executor.redirect(Exit, B.GetInsertBlock());
      emitReturn(*Exit.second, Number, [&](PHINode &Phi) {
        return Executor.copyOf(Phi.getIncomingValueForBlock(Exit.first));
      });
    }
    noteOriginals(Executor);
    Executor.makeExecutor();
  }

  /// Deletes dead code, and marks the accesses that batching has added. The
  /// loop's own remaining accesses stay unmarked, so they are prefetched as
  /// usual.
  void cleanUp() {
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
  Outline &Batched;
  Function &F;
  IRBuilder<> B;
  DenseMap<Value *, Value *> Inputs;
  /// The stages' copies of the loop's own memory accesses.
  SmallVector<WeakVH> Originals;
};

} // namespace

Outline mai::outline(const BatchPlan &Plan) {
  const Loop &L = *Plan.TheLoop;
  Function &Host = *L.getHeader()->getParent();
  Outline Batched;
  SmallVector<Loop::Edge> Edges;
  L.getExitEdges(Edges);
  for (Loop::Edge Edge : Edges)
    if (!is_contained(Batched.Exits, Edge))
      Batched.Exits.push_back(Edge);
  Batched.Inputs = inputsOf(L, Batched.Exits);

  IRBuilder<> B(Host.getContext());
  SmallVector<Type *> Parameters{B.getPtrTy(), B.getPtrTy()};
  for (Value *Input : Batched.Inputs)
    Parameters.push_back(Input->getType());
  Batched.Body =
      addHelper(Host, FunctionType::get(B.getInt32Ty(), Parameters, false),
                Helper::BatchedVersion);
  // A stage waits for memory, so unrolling or aligning it would gain nothing.
  Batched.Body->addFnAttr(Attribute::OptimizeForSize);
  if (Plan.IsCold)
    Batched.Body->addFnAttr(Attribute::Cold);
  OutlineBuilder(Plan, Batched).run();
  Batched.Groups = describeGroups(Plan, Host);
  return Batched;
}
