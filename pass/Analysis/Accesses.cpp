// Each address goes through three steps:
//
// 1. AssumedInvariants replaces the values that the nest keeps reloading with
//    invariant placeholders.
// 2. linearize() splits the result into a start, a stride for each loop, and at
//    most one loaded index.
// 3. If there is no index, each enclosing loop becomes a LoopLevel. Otherwise
//    the access becomes an IndexLevel, and the same steps are applied to the
//    address from which the index is loaded.
#include "Analysis/Accesses.h"

#include "Analysis/Affine.h"
#include "Analysis/LoopTraits.h"
#include "Analysis/ManagedMemory.h"
#include "Support/Markers.h"
#include "include/mai_abi.h"

#include "llvm/Analysis/ScalarEvolutionExpressions.h"
#include "llvm/IR/IntrinsicInst.h"

using namespace llvm;
using namespace mai;

namespace {

/// Evaluates an expression with every loop of a nest in its first iteration, or
/// with every loop in its last.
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
            AssumedInvariants &Assumed)
      : Nest(Nest), LI(LI), SE(SE), Assumed(Assumed),
        Int64(Type::getInt64Ty(SE.getContext())) {}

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
  /// Handles the masked loads and stores into which the vectorizer turns
  /// conditional accesses.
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
    if (!mayBeManaged(Pointer))
      return;
    Access A{&I, Pointer, IsWrite, Bytes};
    A.IsExact = !IsMasked;
    if (!describe(A, Pointer, I)) {
      A.Start = nullptr;
      A.IndexLevels.clear();
    }
    Accesses.push_back(std::move(A));
  }

  bool isAvailable(const SCEV *S) const { return isKnownBefore(S, Nest, SE); }

  /// Returns \p Count in a form that is known before the nest, or null. A count
  /// that varies within the nest, as in a triangular or tiled loop, is replaced
  /// by the larger of its first and last values.
  const SCEV *bound(const SCEV *Count, Access &A) const {
    if (Count && !SE.isLoopInvariant(Count, &Nest)) {
      A.IsExact = false;
      Count = SE.getSMaxExpr(CornerRewriter(Nest, false, SE).visit(Count),
                             CornerRewriter(Nest, true, SE).visit(Count));
    }
    return isAvailable(Count) ? Count : nullptr;
  }

  const SCEV *rewrite(const SCEV *S, Access &A) const {
    const SCEV *Rewritten = Assumed.rewrite(S, Nest, SE);
    A.IsExact &= Rewritten == S;
    return Rewritten;
  }

  const SCEV *tripsOf(const Loop &L, Access &A) const {
    const SCEV *Count = Assumed.estimateCount(L, Nest, SE);
    // The upper bound of a search loop may be so loose that the range of
    // addresses computed from it overflows. Only an exact count will do for a
    // proof.
    A.IsExact &= Count == SE.getBackedgeTakenCount(&L);
    const SCEV *Bound = bound(Count, A);
    return Bound ? tripsFrom(Bound, SE) : nullptr;
  }

  /// Describes the access of `A.Bytes` bytes that \p I makes at \p Pointer.
  /// \p I is either the instruction of \p A, or a load of an index that it
  /// depends on. Returns false if there is no description.
  bool describe(Access &A, Value *Pointer, const Instruction &I) const {
    const Loop *Innermost = LI.getLoopFor(I.getParent());
    if (Pointer->getType()->getPointerAddressSpace() != 0)
      return false;
    std::optional<Affine> Form =
        linearize(rewrite(SE.getSCEVAtScope(Pointer, Innermost), A), Nest, SE);
    if (!Form || !isAvailable(Form->Start))
      return false;
    A.IsExact &= !Form->IsApproximate;
    A.Bytes = bound(rewrite(A.Bytes, A), A);
    return Form->Index ? describeIndexLevel(A, *Form, Innermost)
                       : describeLevels(A, *Form, Innermost);
  }

  /// Adds the index level for an address that depends on a loaded index, and
  /// then describes the load of that index. Inner loops that advance from the
  /// indexed address become part of the level's size.
  bool describeIndexLevel(Access &A, Affine &Form,
                          const Loop *Innermost) const {
    uint64_t IndexBits = SE.getTypeSizeInBits(Form.Index->getType());
    // The ABI calls an index level a hop.
    if (A.IndexLevels.size() == MAI_MAX_HOPS || !isAvailable(Form.Scale) ||
        (IndexBits != 32 && IndexBits != 64))
      return false;
    IndexLevel Next{MAI_SHAPE_HOP_INT64, Form.Start, Form.Scale, A.Bytes,
                    nullptr};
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
      const SCEV *Span =
          Trips ? SE.getMulExpr(Step, SE.getMinusSCEV(Trips, SE.getOne(Int64)))
                : nullptr;
      Next.Step = Next.Step ? Next.Step : Step;
      Next.Bytes =
          Next.Bytes && Span ? SE.getAddExpr(Next.Bytes, Span) : nullptr;
      if (Backward && Span)
        Next.Base = SE.getAddExpr(Next.Base, SE.getNegativeSCEV(Span));
    }
    Next.Step = Next.Step ? Next.Step : SE.getZero(Int64);
    Next.Bytes = Next.Bytes ? Next.Bytes : SE.getZero(Int64);
    A.IndexLevels.insert(A.IndexLevels.begin(), Next);
    A.IsExact = false;
    A.Bytes = SE.getConstant(Int64, IndexBits / 8);
    return Form.Strides.empty() &&
           describe(A, Form.Index->getPointerOperand(), *Form.Index);
  }

  /// Estimates the length of a row whose bound is loaded, as that of a cell
  /// with room for a fixed number of items. It can hardly go on beyond the
  /// start of the next row. Returns null if that is not a constant distance.
  const SCEV *tripsToNextRow(const LoopLevel &Row, const Affine &Form,
                             Access &A) const {
    auto Outer = Form.Strides.find(Row.TheLoop->getParentLoop());
    if (Outer == Form.Strides.end())
      return nullptr;
    auto *Step = dyn_cast<SCEVConstant>(Row.Stride);
    auto *Distance = dyn_cast<SCEVConstant>(Outer->second);
    if (!Step || !Distance ||
        Distance->getAPInt().abs().ule(Step->getAPInt().abs()))
      return nullptr;
    A.IsExact = false;
    return SE.getConstant(
        Distance->getAPInt().abs().udiv(Step->getAPInt().abs()));
  }

  /// Completes \p A from an address that depends on loop counters alone.
  bool describeLevels(Access &A, Affine &Form, const Loop *Innermost) const {
    A.Start = Form.Start;
    for (const Loop *L = Innermost; Nest.contains(L); L = L->getParentLoop()) {
      auto Stride = Form.Strides.extract(L);
      LoopLevel Next{L, Stride ? Stride.mapped() : SE.getZero(Int64), nullptr};
      bool Repeats = !Next.Stride->isZero() && L != &Nest;
      Next.Trips = Repeats ? tripsOf(*L, A) : nullptr;
      if (Repeats && !Next.Trips)
        Next.Trips = tripsToNextRow(Next, Form, A);
      if ((Repeats && !Next.Trips) || !isAvailable(Next.Stride))
        return false;
      A.Levels.push_back(Next);
    }
    // The outermost level takes no repetition in the shape, so this leaves one
    // repetition free for the neighbours of a stencil.
    return A.Bytes && Form.Strides.empty() &&
           A.Levels.size() <= MAI_MAX_REPEATS;
  }

  const Loop &Nest;
  const LoopInfo &LI;
  ScalarEvolution &SE;
  AssumedInvariants &Assumed;
  Type *Int64;
};

} // namespace

SmallVector<Access> mai::collectAccesses(const Loop &L, const LoopInfo &LI,
                                         ScalarEvolution &SE,
                                         AssumedInvariants &Assumed) {
  Collector Found(L, LI, SE, Assumed);
  for (BasicBlock *Block : L.blocks())
    for (Instruction &I : *Block)
      if (!isBatched(&I))
        Found.visit(I);
  return std::move(Found.Accesses);
}
