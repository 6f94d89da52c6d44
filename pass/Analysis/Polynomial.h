// Integer polynomials whose variables are SCEV expressions.
//
// Scalar evolution does not multiply out sums, so it cannot tell that two
// points of a 3-D stencil are exactly one plane apart. Expanding both addresses
// to polynomials shows that they are.
#ifndef MAI_PASS_ANALYSIS_POLYNOMIAL_H
#define MAI_PASS_ANALYSIS_POLYNOMIAL_H

#include "llvm/Analysis/ScalarEvolution.h"

#include <map>

namespace mai {

class Polynomial {
public:
  /// Expands \p S. With \p Approximate, it assumes that no value wraps or is
  /// clamped.
  Polynomial(const llvm::SCEV *S, bool Approximate);

  /// Subtracts the multiple of \p Unit that leaves the smallest remainder, and
  /// returns the factor.
  int64_t reduceBy(const Polynomial &Unit);

  std::optional<int64_t> asConstant() const;

  /// Adds \p Factor times \p Other. Arithmetic wraps, as it does on addresses.
  void add(const Polynomial &Other, int64_t Factor);

private:
  /// The factors of a term, sorted so that equal products compare equal.
  using Monomial = llvm::SmallVector<const llvm::SCEV *, 2>;

  void addTerm(const Monomial &Term, uint64_t Coefficient);
  void multiply(const Polynomial &Other);

  /// The coefficient of each term. No coefficient is zero.
  std::map<Monomial, uint64_t> Terms;
};

} // namespace mai

#endif
