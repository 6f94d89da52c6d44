// Analyzes a loop on the assumption that the values which it keeps reloading do
// not change.
//
// A vector's size or a grid's width nearly always stays the same during a loop,
// but a store or a call in the loop keeps LLVM from proving it. Scalar
// evolution then knows neither the addresses nor the trip count. The assumption
// is good enough for prefetching, and is never used for a proof.
#ifndef MAI_PASS_ANALYSIS_ASSUMEDINVARIANTS_H
#define MAI_PASS_ANALYSIS_ASSUMEDINVARIANTS_H

#include "llvm/Analysis/LoopInfo.h"
#include "llvm/Analysis/ScalarEvolution.h"
#include "llvm/Analysis/ScalarEvolutionExpressions.h"
#include "llvm/IR/IRBuilder.h"
#include "llvm/Transforms/Utils/ScalarEvolutionExpander.h"

namespace mai {

/// Replaces each such load with a placeholder, which is an instruction in the
/// entry block and so is invariant in every loop. The placeholders stay in the
/// function until this object is destroyed.
class AssumedInvariants {
public:
  explicit AssumedInvariants(llvm::Function &F) : F(F) {}
  AssumedInvariants(const AssumedInvariants &) = delete;
  ~AssumedInvariants();

  /// Returns \p S with placeholders for the values that \p Nest keeps
  /// reloading.
  const llvm::SCEV *rewrite(const llvm::SCEV *S, const llvm::Loop &Nest,
                            llvm::ScalarEvolution &SE);

  /// Estimates the backedge-taken count of \p L, which is \p Nest or a loop
  /// inside it. Returns null if there is no estimate.
  const llvm::SCEV *estimateCount(const llvm::Loop &L, const llvm::Loop &Nest,
                                  llvm::ScalarEvolution &SE);

  bool hasPlaceholder(const llvm::SCEV *S) const;

  /// Replaces the placeholders in \p S with real values, which it reads at \p B
  /// in a way that cannot fault. \p Loaded caches those values for later calls
  /// at the same insertion point.
  const llvm::SCEV *materialize(const llvm::SCEV *S, llvm::IRBuilder<> &B,
                                llvm::SCEVExpander &Expander,
                                llvm::ScalarEvolution &SE,
                                llvm::ValueToSCEVMapTy &Loaded) const;

  /// Returns the placeholder for the value of type \p Type at \p Address.
  const llvm::SCEV *placeholderFor(const llvm::SCEV *Address, llvm::Type *Type,
                                   llvm::ScalarEvolution &SE);

private:
  llvm::Function &F;
  llvm::DenseMap<std::pair<const llvm::SCEV *, llvm::Type *>,
                 llvm::Instruction *>
      Placeholders;
  /// Maps each placeholder to the address of the value that it stands for.
  llvm::DenseMap<const llvm::Value *, const llvm::SCEV *> Addresses;
};

} // namespace mai

#endif
