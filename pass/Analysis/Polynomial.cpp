#include "Analysis/Polynomial.h"

#include "llvm/Analysis/ScalarEvolutionExpressions.h"

#include <cmath>

using namespace llvm;
using namespace mai;

/// A larger expression is treated as one variable, because multiplying out
/// takes exponential time.
static constexpr unsigned MaxExpandedSize = 64;

/// Strips a cast from \p S, or a maximum with a constant, such as scalar
/// evolution puts around the bound of a loop.
static const SCEV *withoutLimits(const SCEV *S) {
  bool IsFloor = isa<SCEVSMaxExpr, SCEVUMaxExpr>(S) &&
                 S->operands().size() == 2 &&
                 isa<SCEVConstant>(S->operands().front());
  return IsFloor || isa<SCEVIntegralCastExpr>(S) ? S->operands().back() : S;
}

Polynomial::Polynomial(const SCEV *S, bool Approximate) {
  while (Approximate && withoutLimits(S) != S)
    S = withoutLimits(S);
  bool Expand = S->getExpressionSize() <= MaxExpandedSize;
  if (auto *Constant = dyn_cast<SCEVConstant>(S)) {
    addTerm({}, Constant->getAPInt().sextOrTrunc(64).getZExtValue());
  } else if (Expand && isa<SCEVAddExpr>(S)) {
    for (const SCEV *Operand : S->operands())
      add(Polynomial(Operand, Approximate), 1);
  } else if (Expand && isa<SCEVMulExpr>(S)) {
    addTerm({}, 1);
    for (const SCEV *Operand : S->operands())
      multiply(Polynomial(Operand, Approximate));
  } else {
    addTerm({S}, 1);
  }
}

void Polynomial::addTerm(const Monomial &Term, uint64_t Coefficient) {
  Terms[Term] += Coefficient;
  if (Terms[Term] == 0)
    Terms.erase(Term);
}

void Polynomial::add(const Polynomial &Other, int64_t Factor) {
  for (const auto &[Term, Coefficient] : Other.Terms)
    addTerm(Term, Coefficient * static_cast<uint64_t>(Factor));
}

void Polynomial::multiply(const Polynomial &Other) {
  for (const auto &[Left, LeftCoefficient] : std::exchange(Terms, {})) {
    for (const auto &[Right, RightCoefficient] : Other.Terms) {
      Monomial Term = Left;
      Term.append(Right);
      sort(Term);
      addTerm(Term, LeftCoefficient * RightCoefficient);
    }
  }
}

int64_t Polynomial::reduceBy(const Polynomial &Unit) {
  auto Leading = max_element(Unit.Terms, [](const auto &A, const auto &B) {
    return A.first.size() < B.first.size();
  });
  auto Own =
      Leading == Unit.Terms.end() ? Terms.end() : Terms.find(Leading->first);
  if (Own == Terms.end())
    return 0;
  auto Signed = [](uint64_t Value) {
    return static_cast<double>(static_cast<int64_t>(Value));
  };
  double Quotient = std::round(Signed(Own->second) / Signed(Leading->second));
  if (std::abs(Quotient) > INT32_MAX)
    return 0;
  add(Unit, -static_cast<int64_t>(Quotient));
  return static_cast<int64_t>(Quotient);
}

std::optional<int64_t> Polynomial::asConstant() const {
  if (Terms.empty())
    return 0;
  if (Terms.size() > 1 || !Terms.begin()->first.empty())
    return std::nullopt;
  return static_cast<int64_t>(Terms.begin()->second);
}
