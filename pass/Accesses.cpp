#include "Accesses.h"

#include "include/mai_abi.h"

#include "llvm/Analysis/ScalarEvolutionExpressions.h"
#include "llvm/Analysis/ValueTracking.h"
#include "llvm/IR/IntrinsicInst.h"
#include "llvm/Transforms/Utils/ScalarEvolutionExpander.h"

#include <map>

using namespace llvm;
using namespace mai;

namespace {

/// Start, plus the counter of each loop times its stride.
struct Affine {
  const SCEV *Start;
  std::map<const Loop *, const SCEV *> Strides = {};
};

/// Splits expressions into their affine form within one loop nest.
class Linearizer {
public:
  Linearizer(const Loop &Nest, ScalarEvolution &SE) : Nest(Nest), SE(SE) {}

  std::optional<Affine> visit(const SCEV *S) {
    if (SE.isLoopInvariant(S, &Nest))
      return Affine{S};
    if (auto *Recurrence = dyn_cast<SCEVAddRecExpr>(S))
      return visitRecurrence(Recurrence);
    if (auto *Sum = dyn_cast<SCEVAddExpr>(S))
      return visitSum(Sum);
    if (auto *Product = dyn_cast<SCEVMulExpr>(S))
      return visitProduct(Product);
    if (auto *Cast = dyn_cast<SCEVIntegralCastExpr>(S))
      return visitCast(Cast);
    return std::nullopt;
  }

  bool AssumedNoWrap = false;

private:
  void addStride(Affine &Form, const Loop *L, const SCEV *Stride) {
    const SCEV *&Known = Form.Strides[L];
    Known = Known ? SE.getAddExpr(Known, Stride) : Stride;
  }

  std::optional<Affine> visitRecurrence(const SCEVAddRecExpr *S) {
    if (!S->isAffine() || !SE.isLoopInvariant(S->getOperand(1), &Nest))
      return std::nullopt;
    std::optional<Affine> Form = visit(S->getStart());
    if (Form)
      addStride(*Form, S->getLoop(), S->getOperand(1));
    return Form;
  }

  std::optional<Affine> visitSum(const SCEVAddExpr *S) {
    Affine Sum{nullptr};
    SmallVector<const SCEV *> Starts;
    for (const SCEV *Operand : S->operands()) {
      std::optional<Affine> Term = visit(Operand);
      if (!Term)
        return std::nullopt;
      Starts.push_back(Term->Start);
      for (auto [L, Stride] : Term->Strides)
        addStride(Sum, L, Stride);
    }
    Sum.Start = SE.getAddExpr(Starts);
    return Sum;
  }

  std::optional<Affine> visitProduct(const SCEVMulExpr *S) {
    const SCEV *Factor = SE.getOne(S->getType());
    const SCEV *Varying = nullptr;
    for (const SCEV *Operand : S->operands()) {
      if (SE.isLoopInvariant(Operand, &Nest))
        Factor = SE.getMulExpr(Factor, Operand);
      else if (std::exchange(Varying, Operand))
        return std::nullopt;
    }
    std::optional<Affine> Form = visit(Varying);
    if (!Form)
      return Form;
    Form->Start = SE.getMulExpr(Form->Start, Factor);
    for (auto &Entry : Form->Strides)
      Entry.second = SE.getMulExpr(Entry.second, Factor);
    return Form;
  }

  /// An int or unsigned index hardly ever wraps. A narrower one is a mask, and
  /// is meant to.
  std::optional<Affine> visitCast(const SCEVIntegralCastExpr *S) {
    constexpr unsigned NarrowestIndex = 32;
    Type *To = S->getType();
    if (std::min(SE.getTypeSizeInBits(To),
                 SE.getTypeSizeInBits(S->getOperand()->getType())) <
        NarrowestIndex)
      return std::nullopt;
    std::optional<Affine> Form = visit(S->getOperand());
    if (!Form)
      return Form;
    AssumedNoWrap = true;
    Form->Start = isa<SCEVZeroExtendExpr>(S)
                      ? SE.getZeroExtendExpr(Form->Start, To)
                      : SE.getTruncateOrSignExtend(Form->Start, To);
    for (auto &Entry : Form->Strides)
      Entry.second = SE.getTruncateOrSignExtend(Entry.second, To);
    return Form;
  }

  const Loop &Nest;
  ScalarEvolution &SE;
};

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
  Collector(const Loop &Nest, const LoopInfo &LI, ScalarEvolution &SE)
      : Nest(Nest), LI(LI), SE(SE), Expander(SE, SE.getDataLayout(), "mai"),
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
    }
  }

  SmallVector<Access> Accesses;

private:
  void add(Instruction &I, Value *Pointer, bool IsWrite, const SCEV *Bytes) {
    if (!mayBeOnHeap(Pointer))
      return;
    Access A{&I, Pointer, IsWrite, Bytes};
    if (Pointer->getType()->getPointerAddressSpace() != 0 || !describe(A))
      A.Start = nullptr;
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

  const SCEV *tripsOf(const Loop &L, Access &A) const {
    const SCEV *Count = SE.getSymbolicMaxBackedgeTakenCount(&L);
    if (isa<SCEVCouldNotCompute>(Count))
      return nullptr;
    const SCEV *Bound = bound(Count, A);
    return Bound ? tripsFrom(Bound, SE) : nullptr;
  }

  bool describe(Access &A) const {
    const Loop *Innermost = LI.getLoopFor(A.Inst->getParent());
    Linearizer Lines(Nest, SE);
    std::optional<Affine> Form =
        Lines.visit(SE.getSCEVAtScope(A.Pointer, Innermost));
    if (!Form || !isAvailable(Form->Start))
      return false;
    A.Start = Form->Start;
    A.IsExact = !Lines.AssumedNoWrap;
    A.Bytes = bound(A.Bytes, A);

    for (const Loop *L = Innermost; Nest.contains(L); L = L->getParentLoop()) {
      auto Stride = Form->Strides.extract(L);
      Level Next{L, Stride ? Stride.mapped() : SE.getZero(Int64), nullptr};
      if (!Next.Stride->isZero() && L != &Nest &&
          !(Next.Trips = tripsOf(*L, A)))
        return false;
      if (!isAvailable(Next.Stride))
        return false;
      A.Levels.push_back(Next);
    }
    // One repetition is kept free for the reach of a stencil.
    return A.Bytes && Form->Strides.empty() &&
           A.Levels.size() <= MAI_MAX_REPEATS;
  }

  const Loop &Nest;
  const LoopInfo &LI;
  ScalarEvolution &SE;
  SCEVExpander Expander;
  Type *Int64;
};

} // namespace

bool mai::mayBeOnHeap(const Value *Pointer) {
  return !isa<AllocaInst, GlobalVariable>(getUnderlyingObject(Pointer));
}

SmallVector<Access> mai::collectAccesses(const Loop &L, const LoopInfo &LI,
                                         ScalarEvolution &SE) {
  Collector Found(L, LI, SE);
  for (BasicBlock *Block : L.blocks())
    for (Instruction &I : *Block)
      Found.visit(I);
  return std::move(Found.Accesses);
}

const SCEV *mai::tripsFrom(const SCEV *BackedgeCount, ScalarEvolution &SE) {
  Type *Int64 = Type::getInt64Ty(SE.getContext());
  if (isa<SCEVCouldNotCompute>(BackedgeCount) ||
      SE.getTypeSizeInBits(BackedgeCount->getType()) >
          Int64->getIntegerBitWidth())
    return nullptr;
  return SE.getAddExpr(SE.getNoopOrZeroExtend(BackedgeCount, Int64),
                       SE.getOne(Int64));
}
