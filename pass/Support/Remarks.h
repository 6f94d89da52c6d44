// The parts that all of the pass's optimization remarks have in common.
#ifndef MAI_PASS_SUPPORT_REMARKS_H
#define MAI_PASS_SUPPORT_REMARKS_H

#include "Support/SiteIds.h"

#include "llvm/Analysis/LoopInfo.h"
#include "llvm/Analysis/OptimizationRemarkEmitter.h"

namespace mai {

/// The pass name that users give to -Rpass and -Rpass-missed.
inline constexpr char RemarkName[] = "mai";

/// Starts a remark about \p L. A loop that was inlined from the C++ library is
/// reported at the user's call of the library.
template <typename Remark>
Remark remarkOn(const llvm::Loop &L, llvm::StringRef Name) {
  return Remark(RemarkName, Name,
                llvm::DebugLoc(userFrame(L.getStartLoc().get())),
                L.getHeader());
}

} // namespace mai

#endif
