#include "Analysis/Affine.h"

#include "llvm/Analysis/ScalarEvolutionExpressions.h"

using namespace llvm;
using namespace mai;

namespace {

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
    if (auto *Clamp = dyn_cast<SCEVMinMaxExpr>(S))
      return visitClamp(Clamp);
    if (auto *Unknown = dyn_cast<SCEVUnknown>(S))
      return visitIndex(dyn_cast<LoadInst>(Unknown->getValue()));
    return std::nullopt;
  }

  bool IsApproximate = false;

private:
  void addStride(Affine &Form, const Loop *L, const SCEV *Stride) {
    const SCEV *&Known = Form.Strides[L];
    Known = Known ? SE.getAddExpr(Known, Stride) : Stride;
  }

  /// Looks through a minimum or maximum with one varying operand. A program
  /// clamps an index to handle a boundary, so in most iterations the clamp has
  /// no effect.
  std::optional<Affine> visitClamp(const SCEVMinMaxExpr *S) {
    const SCEV *Varying = nullptr;
    for (const SCEV *Operand : S->operands())
      if (!SE.isLoopInvariant(Operand, &Nest) &&
          std::exchange(Varying, Operand))
        return std::nullopt;
    IsApproximate = true;
    return visit(Varying);
  }

  std::optional<Affine> visitIndex(LoadInst *Load) {
    if (!Load || !Load->isSimple())
      return std::nullopt;
    Type *Integer = SE.getEffectiveSCEVType(Load->getType());
    return Affine{SE.getZero(Integer), {}, Load, SE.getOne(Integer)};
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
      if (!Term || (Term->Index && Sum.Index))
        return std::nullopt;
      if (Term->Index) {
        Sum.Index = Term->Index;
        Sum.Scale = Term->Scale;
        Sum.IndexIsUnsigned = Term->IndexIsUnsigned;
      }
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
    if (Form->Index)
      Form->Scale = SE.getMulExpr(Form->Scale, Factor);
    for (auto &Entry : Form->Strides)
      Entry.second = SE.getMulExpr(Entry.second, Factor);
    return Form;
  }

  /// Looks through a cast between types of at least 32 bits, because an int or
  /// unsigned index hardly ever wraps. A narrower type acts as a mask, and the
  /// program means it to wrap.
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
    IsApproximate = true;
    if (Form->Index) {
      Form->Scale = SE.getTruncateOrSignExtend(Form->Scale, To);
      Form->IndexIsUnsigned |=
          isa<SCEVZeroExtendExpr>(S) && isa<SCEVUnknown>(S->getOperand());
    }
    Form->Start = isa<SCEVZeroExtendExpr>(S) && !Form->Index
                      ? SE.getZeroExtendExpr(Form->Start, To)
                      : SE.getTruncateOrSignExtend(Form->Start, To);
    for (auto &Entry : Form->Strides)
      Entry.second = SE.getTruncateOrSignExtend(Entry.second, To);
    return Form;
  }

  const Loop &Nest;
  ScalarEvolution &SE;
};

} // namespace

std::optional<Affine> mai::linearize(const SCEV *S, const Loop &Nest,
                                     ScalarEvolution &SE) {
  Linearizer Visitor(Nest, SE);
  std::optional<Affine> Form = Visitor.visit(S);
  if (Form)
    Form->IsApproximate = Visitor.IsApproximate;
  return Form;
}
