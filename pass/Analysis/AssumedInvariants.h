// Analysis: what a loop would be if the values that it loads again and again
// stayed the same.
//
// They nearly always do, as a vector's size or a grid's width does, though a
// store or a call in the loop keeps LLVM from knowing. That is good enough for
// a hint, and never for a proof.
#ifndef MAI_PASS_ANALYSIS_ASSUMEDINVARIANTS_H
#define MAI_PASS_ANALYSIS_ASSUMEDINVARIANTS_H

#include "llvm/Analysis/LoopInfo.h"
#include "llvm/Analysis/ScalarEvolution.h"
#include "llvm/Analysis/ScalarEvolutionExpressions.h"
#include "llvm/IR/IRBuilder.h"
#include "llvm/Transforms/Utils/ScalarEvolutionExpander.h"

namespace mai {

/// Such a load is replaced by a stand-in that is invariant everywhere. The
/// stand-ins are in the function for as long as this object lives.
class Guesser {
public:
  explicit Guesser(llvm::Function &F) : F(F) {}
  Guesser(const Guesser &) = delete;
  ~Guesser();

  /// \p S as it would be within \p Nest.
  const llvm::SCEV *guess(const llvm::SCEV *S, const llvm::Loop &Nest,
                          llvm::ScalarEvolution &SE);

  /// About how often the backedge of \p L, in \p Nest, is taken; or null.
  const llvm::SCEV *guessCount(const llvm::Loop &L, const llvm::Loop &Nest,
                               llvm::ScalarEvolution &SE);

  bool isGuess(const llvm::SCEV *S) const;

  /// Replaces the stand-ins in \p S by values that it loads at \p B, in a way
  /// that cannot fault. \p Loaded keeps them for the next call at that point.
  const llvm::SCEV *realize(const llvm::SCEV *S, llvm::IRBuilder<> &B,
                            llvm::SCEVExpander &Expander,
                            llvm::ScalarEvolution &SE,
                            llvm::ValueToSCEVMapTy &Loaded) const;

  const llvm::SCEV *standIn(const llvm::SCEV *Address, llvm::Type *Type,
                            llvm::ScalarEvolution &SE);

private:
  llvm::Function &F;
  llvm::DenseMap<std::pair<const llvm::SCEV *, llvm::Type *>,
                 llvm::Instruction *>
      StandIns;
  llvm::DenseMap<const llvm::Value *, const llvm::SCEV *> Addresses;
};

} // namespace mai

#endif
