// Both proofs need the following:
//
// 1. The loop has no instruction that could leave it unexpectedly, let another
//    thread observe it, or read memory without being listed as an Access.
// 2. The stream's description is exact, and each of its accesses happens in
//    every iteration. An access may be behind a loop-invariant condition, which
//    is then tested when the loop is announced.
// 3. Every read that may see the stream's data belongs to an exact stream, so
//    that the runtime can check it for overlap.
//
// An overwrite must also read nothing, and leave no gap within an iteration.
// For a last read, every path from the loop's exit must free the object before
// anything could read it.
#include "Prefetch/DeadData.h"

#include "Analysis/Aliases.h"
#include "include/mai_abi.h"

#include "llvm/Analysis/MemoryBuiltins.h"
#include "llvm/Analysis/ScalarEvolutionExpressions.h"
#include "llvm/IR/IntrinsicInst.h"

using namespace llvm;
using namespace mai;

/// The most basic blocks that are searched for the call that frees an object.
static constexpr size_t MaxBlocksToFree = 32;

/// Whether \p I could leave the loop, let another thread observe memory, or
/// read memory in a way that collectAccesses does not see.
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

/// Returns the successor that \p Branch takes only when \p Pointer is null, or
/// null if it has no such successor.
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
      SeesAllAccesses &= none_of(*Block, isOpaque);
    SeesAllAccesses &= count_if(Streams, [](const Stream &S) {
                         return !S.isIndirect();
                       }) <= MAI_MAX_STREAMS;
    for (const Access &A : Accesses)
      if (!A.IsWrite && !A.isAffine())
        UndescribedReads.push_back(&A);
    for (const Stream &S : Streams)
      for (const Member &M : S.Members)
        if (!M.TheAccess.IsWrite && !S.IsExact)
          UndescribedReads.push_back(&M.TheAccess);
  }

  /// Whether \p S overwrites its data. Adds the conditions that the proof needs
  /// to \p S, even if the proof then fails.
  bool overwrites(Stream &S) const {
    return objectOf(S, SE) && !S.reads() && isGapless(S) && isFullyDescribed(S);
  }

  /// Whether \p S is the last read of its data. Adds conditions to \p S as
  /// overwrites() does.
  bool readsLast(Stream &S, const TargetLibraryInfo &TLI) const {
    size_t BlocksLeft = MaxBlocksToFree;
    // A stencil is excluded, because the corners of the box around its accesses
    // may lie outside the allocation.
    return objectOf(S, SE) && hasNoIterationOffset(S) &&
           Nest.getUniqueExitBlock() &&
           leadsToFree(*Nest.getUniqueExitBlock(), objectOf(S, SE), TLI,
                       BlocksLeft) &&
           isFullyDescribed(S) &&
           // A false condition withdraws the whole stream, but other proofs
           // rely on its reads being described. So all its reads must be behind
           // the same conditions.
           (S.Conditions.empty() || all_of(S.Members, [&](const Member &M) {
              return M.TheAccess.Inst->getParent() ==
                     S.first().Inst->getParent();
            }));
  }

private:
  /// Whether every access of \p S certainly happens, and every read that may
  /// see its data is described by an exact stream.
  bool isFullyDescribed(Stream &S) const {
    return SeesAllAccesses && S.IsExact &&
           all_of(S.Members, [&](const Member &M) {
             return alwaysRuns(M.TheAccess, S) &&
                    all_of(UndescribedReads, [&](const Access *Read) {
                      return isDisjoint(*Read, M.TheAccess);
                    });
           });
  }

  /// Whether every path from \p Block frees \p Object before anything could
  /// read it.
  bool leadsToFree(const BasicBlock &Block, const Value *Object,
                   const TargetLibraryInfo &TLI, size_t &BlocksLeft) const {
    // This also rejects a path with a cycle, which uses up the whole allowance.
    if (BlocksLeft == 0)
      return false;
    --BlocksLeft;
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
                    leadsToFree(*Next, Object, TLI, BlocksLeft);
           });
  }

  /// Whether \p I, which must not be opaque, may read \p Object.
  bool mayRead(const Instruction &I, const Value *Object) const {
    const Value *Source = nullptr;
    if (auto *Load = dyn_cast<LoadInst>(&I))
      Source = Load->getPointerOperand();
    else if (auto *Copy = dyn_cast<MemTransferInst>(&I))
      Source = Copy->getRawSource();
    return Source && Memory.mayShareObject(Source, Object);
  }

  /// Whether no member of \p S is a whole number of strides from another, as
  /// the points of a stencil are.
  static bool hasNoIterationOffset(const Stream &S) {
    return all_of(S.Iterations, [](OffsetRange R) { return R.Low == R.High; });
  }

  /// Whether the members of \p S together cover all the bytes of one iteration.
  static bool isGapless(const Stream &S) {
    if (!hasNoIterationOffset(S))
      return false;
    if (S.Members.size() == 1)
      return true;
    SmallVector<std::pair<int64_t, int64_t>> Parts;
    for (const Member &M : S.Members)
      Parts.push_back(
          {M.Offset,
           cast<SCEVConstant>(M.TheAccess.Bytes)->getAPInt().getSExtValue()});
    sort(Parts);
    int64_t Filled = S.Bytes.Low;
    for (auto [Offset, Bytes] : Parts) {
      if (Offset > Filled)
        return false;
      Filled = std::max(Filled, Offset + Bytes);
    }
    return true;
  }

  /// Whether every iteration of \p L reaches \p Block, provided that certain
  /// conditions hold which are invariant in the nest. Adds those to \p S.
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

  /// Whether \p A happens in every iteration of every loop around it, and each
  /// of those loops runs for exactly its computed trip count.
  bool alwaysRuns(const Access &A, Stream &S) const {
    BasicBlock *Block = A.Inst->getParent();
    for (const LoopLevel &Around : A.Levels) {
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

  /// Whether \p Read cannot see the data of \p Own. Types are ignored, because
  /// a loop may convert an array from one type to another in place.
  bool isDisjoint(const Access &Read, const Access &Own) const {
    return Own.IsWrite ? !Memory.mayConflict({Read.Inst, Read.Pointer, false},
                                             {Own.Inst, Own.Pointer, true},
                                             TypeRule::None)
                       : !Memory.mayShareObject(Read.Pointer, Own.Pointer);
  }

  const Loop &Nest;
  ScalarEvolution &SE;
  const DominatorTree &DT;
  Aliases Memory;
  /// True if the loop has no opaque instruction, and few enough direct streams
  /// for all of them to be announced.
  bool SeesAllAccesses = true;
  /// The reads that the runtime cannot check, because no exact stream has them.
  SmallVector<const Access *> UndescribedReads;
};

} // namespace

/// Whether \p S seems to write in every iteration. A wrong answer is harmless:
/// it only decides whether the runtime checks if a line is still clean.
static bool usuallyWrites(const Stream &S, const DominatorTree &DT) {
  return any_of(S.Members, [&](const Member &M) {
    const BasicBlock *Latch =
        M.TheAccess.Levels.front().TheLoop->getLoopLatch();
    return M.TheAccess.IsWrite && Latch &&
           isa<StoreInst, MemIntrinsic>(M.TheAccess.Inst) &&
           DT.dominates(M.TheAccess.Inst->getParent(), Latch);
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
