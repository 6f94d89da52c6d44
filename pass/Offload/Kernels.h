// Rewrite: the kernel of an errand, as a function of its own:
//
//     for (i = 0; i < count; i++) {
//       the loop's body, on the elements at first + i * stride
//       if (it would leave the loop) break;
//     }
//     store what iteration i starts with; return i;
//
// The server gets copies of all a module's kernels, as bitcode.
#ifndef MAI_PASS_OFFLOAD_KERNELS_H
#define MAI_PASS_OFFLOAD_KERNELS_H

#include "Offload/Legality.h"

namespace mai {

/// Returns the constant mai_errand, which embedKernels completes. The loop
/// stays as it is.
llvm::Constant *addKernel(const Errand &Plan);

/// Call it once, before the kernels are optimized for this side.
void embedKernels(llvm::Module &M);

bool isKernel(const llvm::Function &F);

/// The address of a word of the state.
llvm::Value *wordOf(llvm::IRBuilder<> &B, llvm::Value *State, unsigned Word);

inline constexpr llvm::Align WordAlign = llvm::Align::Of<uint64_t>();

} // namespace mai

#endif
