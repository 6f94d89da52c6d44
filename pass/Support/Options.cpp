#include "Support/Options.h"

#include "llvm/Support/CommandLine.h"

using namespace llvm;

static cl::opt<std::string>
    GenerateTo("mai-profile-generate", cl::value_desc("directory"),
               cl::desc("Build for training, with profiles written here"));

static cl::opt<std::string>
    UseFrom("mai-profile-use", cl::value_desc("path"),
            cl::desc("Use this profile, or all in this directory"));

static cl::opt<std::string>
    PlanFile("mai-plan", cl::value_desc("file"),
             cl::desc("Take the sections from this plan"));

static cl::opt<bool> Check("mai-check", cl::desc("Build for the check mode"));

bool mai::isChecking() { return Check; }

StringRef mai::trainingDirectory() { return GenerateTo; }

const mai_profile &mai::profileFor(Module &M) {
  static const mai_profile Profile = [&] {
    mai_profile Loaded{};
    mai_profile_error Error;
    if (!UseFrom.empty() &&
        !mai_profile_load(&Loaded, UseFrom.c_str(), &Error)) {
      M.getContext().emitError(Twine("mai: ") + Error.text);
      mai_profile_free(&Loaded);
    }
    return Loaded;
  }();
  return Profile;
}

const mai_plan &mai::planFor(Module &M) {
  static mai_plan Plan;
  [[maybe_unused]] static const bool Made = [&] {
    mai_profile_error Error{"there is no memory for a plan"};
    if (PlanFile.empty() ? mai_plan_sections(&Plan, &profileFor(M))
                         : mai_plan_load(&Plan, PlanFile.c_str(), &Error))
      return true;
    M.getContext().emitError(Twine("mai: ") + Error.text);
    mai_plan_free(&Plan);
    return false;
  }();
  return Plan;
}
