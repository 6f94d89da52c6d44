// The plugin's command-line options, which the driver passes with -mllvm. They
// say whether the build is for training or for the check mode, and which
// profile and plan it uses.
#ifndef MAI_PASS_SUPPORT_OPTIONS_H
#define MAI_PASS_SUPPORT_OPTIONS_H

#include "profiles/planner.h"

#include "llvm/ADT/StringRef.h"

namespace mai {

/// Returns the directory in which a training build writes its profiles, or an
/// empty string in any other build.
llvm::StringRef trainingDirectory();

inline bool isTraining() { return !trainingDirectory().empty(); }

/// Whether this build is for the check mode. In that mode no array is too small
/// and no loop is too short to be transformed.
bool isChecking();

/// Returns the profile that this build uses, which is empty if none was given.
/// If the profile cannot be read, the first call ends the compilation.
const mai_profile &usedProfile();

/// Returns the plan that was given, or else the plan that follows from the
/// profile. Errors are reported as usedProfile reports them.
const mai_plan &usedPlan();

} // namespace mai

#endif
