// Hides the differences between the versions of LLVM that MAI is built for.
#ifndef MAI_PASS_SUPPORT_COMPAT_H
#define MAI_PASS_SUPPORT_COMPAT_H

#include "llvm/Config/llvm-config.h"
#include "llvm/IR/IntrinsicInst.h"
#include "llvm/Transforms/Utils/ScalarEvolutionExpander.h"

namespace mai {

/// Returns an expander that does not preserve LCSSA form.
inline llvm::SCEVExpander makeExpander(llvm::ScalarEvolution &SE) {
#if LLVM_VERSION_MAJOR >= 22
  return llvm::SCEVExpander(SE, "mai", /*PreserveLCSSA=*/false);
#else
  return llvm::SCEVExpander(SE, SE.getDataLayout(), "mai",
                            /*PreserveLCSSA=*/false);
#endif
}

/// Returns the attribute which says that a callee keeps no copy of a pointer.
inline llvm::Attribute noCapture(llvm::LLVMContext &Context) {
#if LLVM_VERSION_MAJOR >= 22
  return llvm::Attribute::getWithCaptureInfo(Context,
                                             llvm::CaptureInfo::none());
#else
  return llvm::Attribute::get(Context, llvm::Attribute::NoCapture);
#endif
}

// The map that GetElementPtrInst::collectOffset fills in.
#if LLVM_VERSION_MAJOR >= 22
using VariableOffsets = llvm::SmallMapVector<llvm::Value *, llvm::APInt, 4>;
#else
using VariableOffsets = llvm::MapVector<llvm::Value *, llvm::APInt>;
#endif

} // namespace mai

#endif
