// Builds the kernel of an offloadable loop. The kernel is a function of its
// own, which is told where its operands are:
//
//     for (i = 0; i < count; i++) {
//       the loop's body, on the elements at first + i * stride
//       if (the body would leave the loop) break;
//     }
//     store the values that iteration i starts with;
//     return i;
//
// The runtime calls the kernel to run iterations locally. For a memory server,
// the module also embeds copies of all its kernels as bitcode.
#ifndef MAI_PASS_OFFLOAD_KERNELS_H
#define MAI_PASS_OFFLOAD_KERNELS_H

#include "Offload/OffloadPlan.h"

#include "llvm/IR/IRBuilder.h"

namespace mai {

/// Adds the kernel, and returns the constant that describes it to the runtime,
/// which embedKernels completes. The ABI calls an offloadable loop an errand,
/// so that constant is a mai_errand. The loop itself is not changed.
llvm::Constant *addKernel(const OffloadPlan &Plan);

/// Embeds the bitcode of all the kernels in \p M. Call it once, before they are
/// optimized for the local processor.
void embedKernels(llvm::Module &M);

/// Emits the address of the 64-bit word number \p Word of \p State.
llvm::Value *wordOf(llvm::IRBuilder<> &B, llvm::Value *State, unsigned Word);

inline constexpr llvm::Align WordAlign = llvm::Align::Of<uint64_t>();

} // namespace mai

#endif
