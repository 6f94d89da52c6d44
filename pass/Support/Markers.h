// Marks the functions and instructions that the pass has generated, so that its
// later steps can tell them from the program's own.
#ifndef MAI_PASS_SUPPORT_MARKERS_H
#define MAI_PASS_SUPPORT_MARKERS_H

#include "llvm/IR/Function.h"

namespace mai {

/// The kinds of function that the pass adds for a loop.
enum class Helper : uint8_t {
  BatchedVersion, ///< The loop's inspectors and its executor.
  BatchCall,      ///< Opens a batch, calls the batched version, and closes it.
  Apply,          ///< Applies records to their data: a mai_apply.
  Kernel,         ///< The body of an offloadable loop: a mai_kernel.
};

/// Adds an empty function of the given kind to the module of \p Host. It
/// inherits the target and floating-point attributes of \p Host, so that code
/// copied from there computes the same results.
llvm::Function *addHelper(llvm::Function &Host, llvm::FunctionType *Type,
                          Helper Kind);

/// These test whether \p F is a helper of one particular kind.
bool isBatchedVersion(const llvm::Function &F);
bool isApply(const llvm::Function &F);
bool isKernel(const llvm::Function &F);

/// Marks a memory access that batching has added, or has redirected to a
/// record. The prefetch analyses ignore such an access, so no loop announces
/// it.
void markBatched(llvm::Instruction &I);
bool isBatched(const llvm::Value *V);

/// Marks a scattered access whose table, by the profile, stays in memory.
void markInSmallTable(llvm::Instruction &I);
bool isInSmallTable(const llvm::Instruction &I);

} // namespace mai

#endif
