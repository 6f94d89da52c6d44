// Integer polynomials over SCEV terms.
//
// SCEV does not multiply out sums, so it cannot tell that two points of a 3-D
// stencil are exactly one plane apart. This can.
#ifndef MAI_PASS_ANALYSIS_POLYNOMIAL_H
#define MAI_PASS_ANALYSIS_POLYNOMIAL_H

#include "llvm/Analysis/ScalarEvolution.h"

#include <map>

namespace mai {

class Polynomial {
public:
  /// With \p Approximate, assumes that no value wraps or is clamped.
  Polynomial(const llvm::SCEV *S, bool Approximate);

  /// Subtracts the multiple of \p Unit that leaves the least, and returns it.
  int64_t reduceBy(const Polynomial &Unit);

  std::optional<int64_t> asConstant() const;

  /// Adds \p Factor times \p Other. Arithmetic wraps, as it does on addresses.
  void add(const Polynomial &Other, int64_t Factor);

private:
  using Monomial = llvm::SmallVector<const llvm::SCEV *, 2>; ///< Sorted.

  void addTerm(const Monomial &Term, uint64_t Coefficient);
  void multiply(const Polynomial &Other);

  std::map<Monomial, uint64_t> Terms; ///< No coefficient is zero.
};

} // namespace mai

#endif
