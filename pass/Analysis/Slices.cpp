#include "Analysis/Slices.h"

#include "llvm/IR/Instructions.h"

using namespace llvm;
using namespace mai;

Slice::Slice(const Loop &L, const PostDominatorTree &PDT) : L(&L), PDT(&PDT) {
  SmallVector<BasicBlock *> Exiting;
  L.getExitingBlocks(Exiting);
  for (BasicBlock *Block : Exiting)
    insert(Block->getTerminator());
  add({L.getLoopLatch()->getTerminator()}, L.getHeader());
}

SmallVector<const StoreInst *> Slice::storesFor(const LoadInst &Load,
                                                const Loop &L) {
  SmallVector<const StoreInst *> Stores;
  const Value *Address = Load.getPointerOperand();
  if (!L.isLoopInvariant(Address))
    return Stores;
  for (const BasicBlock *Block : L.blocks())
    for (const Instruction &I : *Block)
      if (isa<StoreInst>(I) && getLoadStorePointerOperand(&I) == Address)
        Stores.push_back(cast<StoreInst>(&I));
  return Stores;
}

void Slice::insert(const Value *V) {
  auto *I = dyn_cast<Instruction>(V);
  if (!I || !L->contains(I) || !Live.insert(I))
    return;
  Reached.insert(I->getParent());
  for (const Value *Operand : I->operand_values())
    insert(Operand);
  if (auto *Load = dyn_cast<LoadInst>(I))
    for (const StoreInst *Store : storesFor(*Load, *L))
      insert(Store);
}

BasicBlock *Slice::bypassOf(const BasicBlock *Block) const {
  const DomTreeNode *Node = PDT->getNode(Block);
  return Node && Node->getIDom() ? Node->getIDom()->getBlock() : nullptr;
}

/// Whether anything in the slice depends on which successor \p Block takes.
bool Slice::dependsOnBranch(const BasicBlock &Block) const {
  const BasicBlock *Join = bypassOf(&Block);
  if (!Join || !L->contains(Join) ||
      any_of(Join->phis(), [&](const PHINode &Phi) { return contains(&Phi); }))
    return true;
  SmallSetVector<const BasicBlock *, 8> Between(succ_begin(&Block),
                                                succ_end(&Block));
  for (size_t Next = 0; Next < Between.size(); ++Next) {
    const BasicBlock *Side = Between[Next];
    if (Side == Join)
      continue;
    if (Reached.contains(Side) || !L->contains(Side))
      return true;
    Between.insert(succ_begin(Side), succ_end(Side));
  }
  return false;
}

void Slice::add(ArrayRef<Value *> Values, const BasicBlock *Block) {
  Reached.insert(Block);
  for (const Value *V : Values)
    insert(V);
  // Adding a branch adds its condition, which may depend on further branches,
  // so repeat until nothing changes.
  for (size_t Before = 0; Before != Live.size();) {
    Before = Live.size();
    for (const BasicBlock *Branching : L->blocks()) {
      const Instruction *Branch = Branching->getTerminator();
      if (Branch->getNumSuccessors() > 1 && !contains(Branch) &&
          dependsOnBranch(*Branching))
        insert(Branch);
    }
  }
}
