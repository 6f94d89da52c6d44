#include "Options.h"

#include "llvm/Support/CommandLine.h"

using namespace llvm;

static cl::opt<std::string>
    GenerateTo("mai-profile-generate", cl::value_desc("directory"),
               cl::desc("Build for training, with profiles written here"));

static cl::opt<std::string>
    UseFrom("mai-profile-use", cl::value_desc("path"),
            cl::desc("Use this profile, or all in this directory"));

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
