#include "Support/Options.h"

#include "llvm/Support/CommandLine.h"
#include "llvm/Support/Process.h"
#include "llvm/Support/Signals.h"
#include "llvm/Support/raw_ostream.h"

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

/// Ends the compilation, and removes its unfinished output. An error that is
/// reported through the LLVMContext would not do, because flang ignores those.
[[noreturn]] static void stopWith(const mai_profile_error &Error) {
  errs() << "mai: error: " << Error.text << '\n';
  sys::RunInterruptHandlers();
  sys::Process::Exit(1);
}

const mai_profile &mai::usedProfile() {
  static const mai_profile Profile = [&] {
    mai_profile Loaded{};
    mai_profile_error Error;
    if (!UseFrom.empty() && !mai_profile_load(&Loaded, UseFrom.c_str(), &Error))
      stopWith(Error);
    return Loaded;
  }();
  return Profile;
}

const mai_plan &mai::usedPlan() {
  static const mai_plan Plan = [&] {
    mai_plan Made{};
    mai_profile_error Error{"there is no memory for a plan"};
    if (!(PlanFile.empty() ? mai_plan_sections(&Made, &usedProfile())
                           : mai_plan_load(&Made, PlanFile.c_str(), &Error)))
      stopWith(Error);
    return Made;
  }();
  return Plan;
}
