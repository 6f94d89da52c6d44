// The plugin that the compiler loads. It checks the compiler's version of LLVM
// and then loads the real pass. It uses no symbol of LLVM itself, so that a
// compiler of another version can load it and print a clear error.
#include "Support/PluginInfo.h"

#include "llvm/Config/llvm-config.h"

#include <cstdio>
#include <cstdlib>
#include <dlfcn.h>
#include <string>

using GetInfo = decltype(&llvmGetPassPluginInfo);

[[noreturn]] static void fail(const std::string &Message) {
  std::fprintf(stderr, "mai: error: %s\n", Message.c_str());
  std::_Exit(EXIT_FAILURE);
}

static void checkVersion() {
  auto *GetVersion =
      reinterpret_cast<void (*)(unsigned *, unsigned *, unsigned *)>(
          dlsym(RTLD_DEFAULT, "LLVMGetVersion"));
  unsigned Major = 0;
  if (GetVersion)
    GetVersion(&Major, nullptr, nullptr);
  if (Major != LLVM_VERSION_MAJOR)
    fail("the plugin was built for LLVM " MAI_LLVM_MAJOR
         ", and this compiler has " +
         (Major ? "LLVM " + std::to_string(Major) : "an older one") +
         "; use mai-cc, or build MAI again for that");
}

static GetInfo load() {
  checkVersion();
  Dl_info Self;
  dladdr(reinterpret_cast<void *>(&load), &Self);
  std::string Path = Self.dli_fname;
  Path.replace(Path.rfind('/') + 1, std::string::npos, MAI_PASS_FILE);
  void *Pass = dlopen(Path.c_str(), RTLD_LAZY);
  void *Entry = Pass ? dlsym(Pass, "llvmGetPassPluginInfo") : nullptr;
  if (!Entry)
    fail(dlerror());
  return reinterpret_cast<GetInfo>(Entry);
}

/// The pass is loaded as soon as this library is, so that its options are
/// registered before the compiler parses them.
static const GetInfo Loaded = load();

extern "C" LLVM_ATTRIBUTE_VISIBILITY_DEFAULT llvm::PassPluginLibraryInfo
llvmGetPassPluginInfo() {
  return Loaded();
}
