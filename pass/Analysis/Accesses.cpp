#include "Analysis/Accesses.h"

#include "Analysis/Affine.h"
#include "Sites/Statics.h"
#include "Support/Compat.h"
#include "include/mai_abi.h"

#include "llvm/Analysis/ScalarEvolutionExpressions.h"
#include "llvm/Analysis/ValueTracking.h"
#include "llvm/IR/IntrinsicInst.h"
#include "llvm/Transforms/Utils/ScalarEvolutionExpander.h"

using namespace llvm;
using namespace mai;

namespace {

/// Evaluates an expression in the first or the last iteration of a nest.
class CornerRewriter : public SCEVRewriteVisitor<CornerRewriter> {
public:
  CornerRewriter(const Loop &Nest, bool Last, ScalarEvolution &SE)
      : SCEVRewriteVisitor(SE), Nest(Nest), Last(Last) {}

  const SCEV *visitAddRecExpr(const SCEVAddRecExpr *S) {
    if (!Nest.contains(S->getLoop()) || !S->isAffine())
      return S;
    const SCEV *Count = SE.getSymbolicMaxBackedgeTakenCount(S->getLoop());
    if (!Last || isa<SCEVCouldNotCompute>(Count))
      return visit(S->getStart());
    return visit(S->evaluateAtIteration(Count, SE));
  }

private:
  const Loop &Nest;
  bool Last;
};

class Collector {
public:
  Collector(const Loop &Nest, const LoopInfo &LI, ScalarEvolution &SE,
            Guesser &Guesses)
      : Nest(Nest), LI(LI), SE(SE), Guesses(Guesses),
        Expander(makeExpander(SE)), Int64(Type::getInt64Ty(SE.getContext())) {}

  void visit(Instruction &I) {
    if (isa<LoadInst, StoreInst>(I)) {
      TypeSize Size = SE.getDataLayout().getTypeStoreSize(getLoadStoreType(&I));
      add(I, getLoadStorePointerOperand(&I), isa<StoreInst>(I),
          SE.getSizeOfExpr(Int64, Size));
    } else if (auto *Call = dyn_cast<MemIntrinsic>(&I)) {
      const SCEV *Bytes =
          SE.getTruncateOrZeroExtend(SE.getSCEV(Call->getLength()), Int64);
      if (auto *Copy = dyn_cast<MemTransferInst>(Call))
        add(I, Copy->getRawSource(), false, Bytes);
      add(I, Call->getRawDest(), true, Bytes);
    } else if (auto *Masked = dyn_cast<IntrinsicInst>(&I)) {
      visitMasked(*Masked);
    }
  }

  SmallVector<Access> Accesses;

private:
  /// What the vectorizer makes of an access under a condition.
  void visitMasked(IntrinsicInst &Call) {
    bool IsWrite = Call.getIntrinsicID() == Intrinsic::masked_store;
    if (!IsWrite && Call.getIntrinsicID() != Intrinsic::masked_load)
      return;
    Type *Vector = IsWrite ? Call.getArgOperand(0)->getType() : Call.getType();
    add(Call, Call.getArgOperand(IsWrite ? 1 : 0), IsWrite,
        SE.getSizeOfExpr(Int64, SE.getDataLayout().getTypeStoreSize(Vector)),
        /*IsMasked=*/true);
  }

  void add(Instruction &I, Value *Pointer, bool IsWrite, const SCEV *Bytes,
           bool IsMasked = false) {
    if (!mayBeOnHeap(Pointer))
      return;
    Access A{&I, Pointer, IsWrite, Bytes};
    A.IsExact = !IsMasked;
    if (!describe(A, Pointer, I)) {
      A.Start = nullptr;
      A.Hops.clear();
    }
    Accesses.push_back(std::move(A));
  }

  bool isAvailable(const SCEV *S) const {
    return SE.isLoopInvariant(S, &Nest) &&
           Expander.isSafeToExpandAt(S,
                                     Nest.getLoopPreheader()->getTerminator());
  }

  /// A count that varies, as in a triangle or a tile, is taken at its larger
  /// end.
  const SCEV *bound(const SCEV *Count, Access &A) const {
    if (Count && !SE.isLoopInvariant(Count, &Nest)) {
      A.IsExact = false;
      Count = SE.getSMaxExpr(CornerRewriter(Nest, false, SE).visit(Count),
                             CornerRewriter(Nest, true, SE).visit(Count));
    }
    return Count && isAvailable(Count) ? Count : nullptr;
  }

  const SCEV *guess(const SCEV *S, Access &A) const {
    const SCEV *Guess = Guesses.guess(S, Nest, SE);
    A.IsExact &= Guess == S;
    return Guess;
  }

  const SCEV *tripsOf(const Loop &L, Access &A) const {
    const SCEV *Count = Guesses.guessCount(L, Nest, SE);
    // The bound of a search may be so loose that its reach overflows.
    A.IsExact &= Count == SE.getBackedgeTakenCount(&L);
    const SCEV *Bound = bound(Count, A);
    return Bound ? tripsFrom(Bound, SE) : nullptr;
  }

  /// Describes the access of `A.Bytes` at \p Pointer by \p I, which is the
  /// access of \p A or loads an index for it.
  bool describe(Access &A, Value *Pointer, const Instruction &I) const {
    const Loop *Innermost = LI.getLoopFor(I.getParent());
    if (Pointer->getType()->getPointerAddressSpace() != 0)
      return false;
    std::optional<Affine> Form =
        linearize(guess(SE.getSCEVAtScope(Pointer, Innermost), A), Nest, SE);
    if (!Form || !isAvailable(Form->Start))
      return false;
    A.IsExact &= !Form->IsApproximate;
    A.Bytes = bound(guess(A.Bytes, A), A);
    return Form->Index ? describeHop(A, *Form, Innermost)
                       : describeLevels(A, *Form, Innermost);
  }

  bool describeHop(Access &A, Affine &Form, const Loop *Innermost) const {
    uint64_t IndexBits = SE.getTypeSizeInBits(Form.Index->getType());
    if (A.Hops.size() == MAI_MAX_HOPS || !isAvailable(Form.Scale) ||
        (IndexBits != 32 && IndexBits != 64))
      return false;
    Hop Next{MAI_SHAPE_HOP_INT64, Form.Start, Form.Scale, A.Bytes, nullptr};
    if (IndexBits == 32)
      Next.Letter =
          Form.IndexIsUnsigned ? MAI_SHAPE_HOP_UINT32 : MAI_SHAPE_HOP_INT32;
    for (const Loop *L = Innermost; L != &Nest; L = L->getParentLoop()) {
      auto Entry = Form.Strides.extract(L);
      if (!Entry || !isAvailable(Entry.mapped()))
        continue;
      const SCEV *Stride = Entry.mapped(), *Trips = tripsOf(*L, A);
      bool Backward = SE.isKnownNegative(Stride);
      const SCEV *Step = Backward ? SE.getNegativeSCEV(Stride) : Stride;
      const SCEV *Reach =
          Trips ? SE.getMulExpr(Step, SE.getMinusSCEV(Trips, SE.getOne(Int64)))
                : nullptr;
      Next.Step = Next.Step ? Next.Step : Step;
      Next.Bytes =
          Next.Bytes && Reach ? SE.getAddExpr(Next.Bytes, Reach) : nullptr;
      if (Backward && Reach)
        Next.Base = SE.getAddExpr(Next.Base, SE.getNegativeSCEV(Reach));
    }
    Next.Step = Next.Step ? Next.Step : SE.getZero(Int64);
    Next.Bytes = Next.Bytes ? Next.Bytes : SE.getZero(Int64);
    A.Hops.insert(A.Hops.begin(), Next);
    A.IsExact = false;
    A.Bytes = SE.getConstant(Int64, IndexBits / 8);
    return Form.Strides.empty() &&
           describe(A, Form.Index->getPointerOperand(), *Form.Index);
  }

  bool describeLevels(Access &A, Affine &Form, const Loop *Innermost) const {
    A.Start = Form.Start;
    for (const Loop *L = Innermost; Nest.contains(L); L = L->getParentLoop()) {
      auto Stride = Form.Strides.extract(L);
      Level Next{L, Stride ? Stride.mapped() : SE.getZero(Int64), nullptr};
      bool Repeats = !Next.Stride->isZero() && L != &Nest;
      Next.Trips = Repeats ? tripsOf(*L, A) : nullptr;
      if ((Repeats && !Next.Trips) || !isAvailable(Next.Stride))
        return false;
      A.Levels.push_back(Next);
    }
    // One repetition is kept free for the reach of a stencil.
    return A.Bytes && Form.Strides.empty() &&
           A.Levels.size() <= MAI_MAX_REPEATS;
  }

  const Loop &Nest;
  const LoopInfo &LI;
  ScalarEvolution &SE;
  Guesser &Guesses;
  SCEVExpander Expander;
  Type *Int64;
};

} // namespace

bool mai::mayBeOnHeap(const Value *Pointer) {
  const Value *Object = getUnderlyingObject(Pointer);
  if (auto *Global = dyn_cast<GlobalVariable>(Object))
    return mayBeManaged(*Global);
  return !isa<AllocaInst>(Object);
}

static constexpr char BatchedKey[] = "mai.batched";

void mai::markBatched(Instruction &I) {
  I.setMetadata(BatchedKey, MDNode::get(I.getContext(), {}));
}

bool mai::isBatched(const Value *V) {
  auto *I = dyn_cast<Instruction>(V);
  return I && I->hasMetadataOtherThanDebugLoc() && I->hasMetadata(BatchedKey);
}

SmallVector<Access> mai::collectAccesses(const Loop &L, const LoopInfo &LI,
                                         ScalarEvolution &SE,
                                         Guesser &Guesses) {
  Collector Found(L, LI, SE, Guesses);
  for (BasicBlock *Block : L.blocks())
    for (Instruction &I : *Block)
      if (!isBatched(&I))
        Found.visit(I);
  return std::move(Found.Accesses);
}

const SCEV *mai::tripsFrom(const SCEV *BackedgeCount, ScalarEvolution &SE) {
  Type *Int64 = Type::getInt64Ty(SE.getContext());
  if (!BackedgeCount || isa<SCEVCouldNotCompute>(BackedgeCount) ||
      SE.getTypeSizeInBits(BackedgeCount->getType()) >
          Int64->getIntegerBitWidth())
    return nullptr;
  return SE.getAddExpr(SE.getNoopOrZeroExtend(BackedgeCount, Int64),
                       SE.getOne(Int64));
}
