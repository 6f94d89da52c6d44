// Analysis: the loops whose floating-point results depend on what the
// vectorizer does with them. A rewrite must leave it that choice.
#ifndef MAI_PASS_ROUNDING_H
#define MAI_PASS_ROUNDING_H

#include "llvm/Analysis/LoopInfo.h"
#include "llvm/Analysis/TargetLibraryInfo.h"

namespace mai {

inline bool
anyInstruction(const llvm::Loop &L,
               llvm::function_ref<bool(const llvm::Instruction &)> Test) {
  return any_of(L.blocks(), [&](const llvm::BasicBlock *Block) {
    return any_of(*Block, Test);
  });
}

bool hasReorderableSum(const llvm::Loop &L);

/// For such a sum, an approximation, or a call of a vector library.
bool roundingDependsOnVectorizer(const llvm::Loop &L,
                                 const llvm::TargetLibraryInfo &TLI);

} // namespace mai

#endif
