#include "Utils/LoopVersioning.h"

#include "llvm/IR/IRBuilder.h"
#include "llvm/IR/MDBuilder.h"
#include "llvm/Transforms/Utils/Cloning.h"
#include "llvm/Transforms/Utils/SSAUpdater.h"

using namespace llvm;
using namespace mai;

MDNode *mai::noTransformsLoopID(LLVMContext &Context) {
  MDNode *Id = MDNode::getDistinct(
      Context,
      {nullptr,
       MDNode::get(Context,
                   MDString::get(Context, "llvm.loop.disable_nonforced"))});
  Id->replaceOperandWith(0, Id);
  return Id;
}

VersionedLoop::VersionedLoop(const Loop &L, Value *Condition)
    : Originals(L.blocks()) {
  BasicBlock *Header = L.getHeader(), *Latch = L.getLoopLatch();
  BasicBlock *Entry = L.getLoopPreheader();
  SmallVector<BasicBlock *> Blocks;
  for (BasicBlock *Block : Originals) {
    Blocks.push_back(
        CloneBasicBlock(Block, Copies, ".clone", Block->getParent()));
    Copies[Block] = Blocks.back();
  }
  remapInstructionsInBlocks(Blocks, Copies);

  auto *NewLatch = cast<BasicBlock>(Copies[Latch]);
  NewLatch->getTerminator()->setMetadata(
      LLVMContext::MD_loop, noTransformsLoopID(Header->getContext()));
  SmallVector<Loop::Edge> Exits;
  L.getExitEdges(Exits);
  for (auto [From, Exit] : Exits) {
    for (PHINode &Phi : Exit->phis()) {
      Value *Result = Phi.getIncomingValueForBlock(From);
      Value *Copy = Copies.lookup(Result);
      Phi.addIncoming(Copy ? Copy : Result, cast<BasicBlock>(Copies[From]));
    }
  }

  Instruction *Jump = Entry->getTerminator();
  IRBuilder<>(Jump).CreateCondBr(
      Condition, cast<BasicBlock>(Copies[Header]), Header,
      MDBuilder(Header->getContext()).createUnlikelyBranchWeights());
  Jump->eraseFromParent();
}

void VersionedLoop::mergeResults() {
  SmallPtrSet<BasicBlock *, 8> Inside(Originals.begin(), Originals.end());
  for (BasicBlock *Block : Originals) {
    for (Instruction &I : *Block) {
      SmallVector<Use *> Later;
      for (Use &U : I.uses()) {
        auto *User = cast<Instruction>(U.getUser());
        auto *Phi = dyn_cast<PHINode>(User);
        if (!Inside.contains(Phi ? Phi->getIncomingBlock(U)
                                 : User->getParent()))
          Later.push_back(&U);
      }
      if (Later.empty())
        continue;
      SSAUpdater Merge;
      Merge.Initialize(I.getType(), I.getName());
      Merge.AddAvailableValue(Block, &I);
      Merge.AddAvailableValue(cast<BasicBlock>(Copies[Block]), Copies[&I]);
      for (Use *U : Later)
        Merge.RewriteUse(*U);
    }
  }
}
