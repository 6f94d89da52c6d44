// Includes the declaration of a plugin's entry point, which LLVM's versions
// keep in different headers. It is separate from Compat.h because the loader
// includes it, and the loader must not depend on any symbol of LLVM.
#ifndef MAI_PASS_SUPPORT_PLUGININFO_H
#define MAI_PASS_SUPPORT_PLUGININFO_H

#if __has_include("llvm/Plugins/PassPlugin.h")
#include "llvm/Plugins/PassPlugin.h"
#else
#include "llvm/Passes/PassPlugin.h"
#endif

#endif
