// The declaration of a plugin's entry point, wherever LLVM has it.
#ifndef MAI_PASS_SUPPORT_PLUGININFO_H
#define MAI_PASS_SUPPORT_PLUGININFO_H

#if __has_include("llvm/Plugins/PassPlugin.h")
#include "llvm/Plugins/PassPlugin.h"
#else
#include "llvm/Passes/PassPlugin.h"
#endif

#endif
