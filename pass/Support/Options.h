// What the driver asks of the plugin: whether to train or to check, and which
// profile and plan to use.
#ifndef MAI_PASS_SUPPORT_OPTIONS_H
#define MAI_PASS_SUPPORT_OPTIONS_H

#include "profiles/planner.h"

#include "llvm/IR/Module.h"

namespace mai {

/// The name that -Rpass and -Rpass-missed select.
inline constexpr char RemarkName[] = "mai";

/// Where a training build leaves its profiles; empty in any other build.
llvm::StringRef trainingDirectory();

inline bool isTraining() { return !trainingDirectory().empty(); }

/// Whether this build is for the check mode, in which no array is too small and
/// no loop too short to be transformed.
bool isChecking();

/// The profile in use, which is empty if there is none. One that cannot be read
/// is reported, once, as an error in \p M.
const mai_profile &profileFor(llvm::Module &M);

/// The same for the plan that was given, or else follows from the profile.
const mai_plan &planFor(llvm::Module &M);

} // namespace mai

#endif
