#include "Prefetch/DeadData.h"

#include "Analysis/Aliases.h"
#include "include/mai_abi.h"

#include "llvm/Analysis/MemoryBuiltins.h"
#include "llvm/Analysis/ScalarEvolutionExpressions.h"
#include "llvm/IR/IntrinsicInst.h"

using namespace llvm;
using namespace mai;

static constexpr size_t MaxBlocksToFree = 32;

/// Whether \p I could leave the loop, let another thread look, or read memory
/// in a way that collectAccesses does not see.
static bool isOpaque(const Instruction &I) {
  if (I.isAtomic() || I.isVolatile())
    return true;
  if (isa<LoadInst, StoreInst, MemIntrinsic>(I))
    return false;
  if (auto *Intrinsic = dyn_cast<IntrinsicInst>(&I))
    if (Intrinsic->isAssumeLikeIntrinsic())
      return false;
  return I.mayReadFromMemory() || I.mayThrow() || !I.willReturn();
}

/// Where \p Branch goes only if \p Pointer is null; or null.
static const BasicBlock *successorIfNull(const BranchInst &Branch,
                                         const Value *Pointer) {
  auto *Test = Branch.isConditional()
                   ? dyn_cast<ICmpInst>(Branch.getCondition())
                   : nullptr;
  if (!Test || !Test->isEquality() || Test->getOperand(0) != Pointer ||
      !isa<ConstantPointerNull>(Test->getOperand(1)) ||
      Branch.getSuccessor(0) == Branch.getSuccessor(1))
    return nullptr;
  return Branch.getSuccessor(Test->getPredicate() == CmpInst::ICMP_EQ ? 0 : 1);
}

namespace {

class Prover {
public:
  Prover(const Loop &Nest, ArrayRef<Access> Accesses, ArrayRef<Stream> Streams,
         ScalarEvolution &SE, const DominatorTree &DT, AAResults &AA)
      : Nest(Nest), SE(SE), DT(DT), Memory(Nest, AA) {
    for (const BasicBlock *Block : Nest.blocks())
      IsTransparent &= none_of(*Block, isOpaque);
    IsTransparent &= count_if(Streams, [](const Stream &S) {
                       return !S.isRoute();
                     }) <= MAI_MAX_STREAMS;
    for (const Access &A : Accesses)
      if (!A.IsWrite && !A.isAffine())
        UndescribedReads.push_back(&A);
    for (const Stream &S : Streams)
      for (const Member &M : S.Members)
        if (!M.What.IsWrite && !S.IsExact)
          UndescribedReads.push_back(&M.What);
  }

  /// Fills in the conditions of \p S as it goes.
  bool overwrites(Stream &S) const {
    return objectOf(S, SE) && !S.reads() && isGapless(S) &&
           isCertainAndAlone(S);
  }

  /// The same.
  bool readsLast(Stream &S, const TargetLibraryInfo &TLI) const {
    size_t Patience = MaxBlocksToFree;
    // The corners of a stencil's bounds may lie outside the block.
    return objectOf(S, SE) && keepsToItsIteration(S) &&
           Nest.getUniqueExitBlock() &&
           leadsToFree(*Nest.getUniqueExitBlock(), objectOf(S, SE), TLI,
                       Patience) &&
           isCertainAndAlone(S) &&
           // A condition withdraws the whole stream, and other proofs need its
           // reads described.
           (S.Conditions.empty() || all_of(S.Members, [&](const Member &M) {
              return M.What.Inst->getParent() == S.first().Inst->getParent();
            }));
  }

private:
  /// Whether all its accesses happen, and any read of its data is described.
  bool isCertainAndAlone(Stream &S) const {
    return IsTransparent && S.IsExact &&
           all_of(S.Members, [&](const Member &M) {
             return alwaysRuns(M.What, S) &&
                    all_of(UndescribedReads, [&](const Access *Read) {
                      return isApart(*Read, M.What);
                    });
           });
  }

  /// Whether every path from \p Block frees \p Object before it could be read.
  bool leadsToFree(const BasicBlock &Block, const Value *Object,
                   const TargetLibraryInfo &TLI, size_t &Patience) const {
    // A path that comes round again uses it all up.
    if (Patience == 0)
      return false;
    --Patience;
    for (const Instruction &I : Block) {
      auto *Call = dyn_cast<CallBase>(&I);
      const Value *Freed = Call ? getFreedOperand(Call, &TLI) : nullptr;
      if (Freed == Object)
        return true;
      if (!Freed && (isOpaque(I) || mayRead(I, Object)))
        return false;
    }
    auto *Branch = dyn_cast<BranchInst>(Block.getTerminator());
    return Branch && all_of(successors(&Block), [&](const BasicBlock *Next) {
             return Next == successorIfNull(*Branch, Object) ||
                    leadsToFree(*Next, Object, TLI, Patience);
           });
  }

  /// For an instruction that is not opaque.
  bool mayRead(const Instruction &I, const Value *Object) const {
    const Value *Source = nullptr;
    if (auto *Load = dyn_cast<LoadInst>(&I))
      Source = Load->getPointerOperand();
    else if (auto *Copy = dyn_cast<MemTransferInst>(&I))
      Source = Copy->getRawSource();
    return Source && Memory.mayShareObject(Source, Object);
  }

  static bool keepsToItsIteration(const Stream &S) {
    return all_of(S.Iterations, [](Reach R) { return R.Low == R.High; });
  }

  /// Whether the members fill the bytes of one iteration between them.
  static bool isGapless(const Stream &S) {
    if (!keepsToItsIteration(S))
      return false;
    if (S.Members.size() == 1)
      return true;
    SmallVector<std::pair<int64_t, int64_t>> Pieces;
    for (const Member &M : S.Members)
      Pieces.push_back(
          {M.Offset,
           cast<SCEVConstant>(M.What.Bytes)->getAPInt().getSExtValue()});
    sort(Pieces);
    int64_t Filled = S.Bytes.Low;
    for (auto [Offset, Bytes] : Pieces) {
      if (Offset > Filled)
        return false;
      Filled = std::max(Filled, Offset + Bytes);
    }
    return true;
  }

  /// Whether each iteration of \p L reaches \p Block, given conditions that do
  /// not change in the nest.
  bool reaches(const Loop &L, BasicBlock *Block, Stream &S) const {
    while (!DT.dominates(Block, L.getLoopLatch())) {
      BasicBlock *From = Block->getSinglePredecessor();
      auto *Branch =
          From ? dyn_cast<BranchInst>(From->getTerminator()) : nullptr;
      if (!Branch)
        return false;
      if (Branch->isConditional()) {
        if (!Nest.isLoopInvariant(Branch->getCondition()))
          return false;
        S.Conditions.push_back(
            {Branch->getCondition(), Branch->getSuccessor(0) == Block});
      }
      Block = From;
    }
    return true;
  }

  bool alwaysRuns(const Access &A, Stream &S) const {
    BasicBlock *Block = A.Inst->getParent();
    for (const Level &Around : A.Levels) {
      const Loop &L = *Around.TheLoop;
      const SCEV *Count = SE.getBackedgeTakenCount(&L);
      if (!L.isLoopSimplifyForm() || L.getExitingBlock() != L.getLoopLatch() ||
          isa<SCEVCouldNotCompute>(Count) ||
          Count != SE.getSymbolicMaxBackedgeTakenCount(&L) ||
          !reaches(L, Block, S))
        return false;
      Block = L.getLoopPreheader();
    }
    return true;
  }

  /// Types are left out of it, since a loop may convert an array in place.
  bool isApart(const Access &Read, const Access &Own) const {
    return Own.IsWrite ? !Memory.mayConflict({Read.Inst, Read.Pointer, false},
                                             {Own.Inst, Own.Pointer, true},
                                             TypeRule::None)
                       : !Memory.mayShareObject(Read.Pointer, Own.Pointer);
  }

  const Loop &Nest;
  ScalarEvolution &SE;
  const DominatorTree &DT;
  Aliases Memory;
  bool IsTransparent = true;
  SmallVector<const Access *> UndescribedReads;
};

} // namespace

/// A guess, which only decides whether the runtime checks for a clean line.
static bool usuallyWrites(const Stream &S, const DominatorTree &DT) {
  return any_of(S.Members, [&](const Member &M) {
    const BasicBlock *Latch = M.What.Levels.front().TheLoop->getLoopLatch();
    return M.What.IsWrite && Latch &&
           isa<StoreInst, MemIntrinsic>(M.What.Inst) &&
           DT.dominates(M.What.Inst->getParent(), Latch);
  });
}

void mai::classifyStreams(const Loop &L, ArrayRef<Access> Accesses,
                          MutableArrayRef<Stream> Streams, ScalarEvolution &SE,
                          const DominatorTree &DT, AAResults &AA,
                          const TargetLibraryInfo &TLI) {
  Prover Proof(L, Accesses, Streams, SE, DT, AA);
  for (Stream &S : Streams) {
    if (!S.writes()) {
      bool Last = !S.stride()->isZero() && Proof.readsLast(S, TLI);
      S.Letter = Last ? MAI_SHAPE_LAST_READ : MAI_SHAPE_READ;
    } else if (!S.stride()->isZero() && Proof.overwrites(S)) {
      S.Letter = MAI_SHAPE_OVERWRITE;
    } else {
      S.Letter = usuallyWrites(S, DT) ? MAI_SHAPE_WRITE : MAI_SHAPE_MAY_WRITE;
    }
    if (!S.hasProof())
      S.Conditions.clear();
  }
}
