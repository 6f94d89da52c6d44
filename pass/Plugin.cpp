// The plugin's entry point. It defines MAI's three module passes and registers
// them in the optimization pipeline. README.md gives an overview.
#include "Batch/Batches.h"
#include "InstrumentLoops.h"
#include "Offload/Kernels.h"
#include "Offload/Legality.h"
#include "Prefetch/Cursors.h"
#include "Sites/Calls.h"
#include "Sites/Manifest.h"
#include "Sites/Sampling.h"
#include "Sites/Staleness.h"
#include "Sites/Statics.h"
#include "Sites/Wrappers.h"
#include "Support/Markers.h"
#include "Support/Options.h"
#include "Support/PluginInfo.h"

#include "llvm/Passes/PassBuilder.h"
#include "llvm/TargetParser/Triple.h"

using namespace llvm;
using namespace mai;

/// The named metadata that marks a module which MAI has already processed.
static constexpr char DoneKey[] = "mai.done";

/// Returns false for device code, and for bitcode that MAI has already
/// processed.
static bool wantsMai(const Module &M) {
  Triple Target(M.getTargetTriple());
  return Target.isOSLinux() && Target.isArch64Bit() &&
         !M.getNamedMetadata(DoneKey);
}

static void announceLoops(Function &F, FunctionAnalysisManager &FAM,
                          SiteIds &Ids, Phase When) {
  AssumedInvariants Assumed(F);
  std::vector<LoopPlan> Plans = planLoops(F, FAM, Ids, Assumed, When);
  std::vector<OffloadPlan> Offloads;
  if (When == Phase::Early)
    Offloads = planOffloads(F, FAM, Ids, Plans);
  if (!Plans.empty())
    instrumentLoops(F, FAM, Ids, Assumed, Plans, Offloads);
}

static void rewriteFunctions(Module &M, ModuleAnalysisManager &MAM,
                             Phase When) {
  auto &FAM = MAM.getResult<FunctionAnalysisManagerModuleProxy>(M).getManager();
  SiteIds Ids(M);
  for (Function &F : M) {
    if (F.isDeclaration() || F.hasAvailableExternallyLinkage() || isApply(F) ||
        isKernel(F))
      continue;
    if (When == Phase::Early && !F.hasOptNone() && !isBatchedVersion(F))
      addBatches(F, FAM, Ids);
    announceLoops(F, FAM, Ids, When);
    FAM.invalidate(F, PreservedAnalyses::none());
    if (isTraining() && !F.hasOptNone())
      insertSampling(F, FAM, Ids, When);
    else if (When == Phase::Early && !F.hasOptNone())
      announceCursors(F, FAM, Ids);
    FAM.invalidate(F, PreservedAnalyses::none());
    if (When == Phase::Late) {
      bracketWrappers(F, FAM, Ids);
      FAM.invalidate(F, PreservedAnalyses::none());
      rewriteCalls(F, FAM, Ids);
    }
  }
}

namespace {

/// The base of the three passes. They are required passes, so that allocation
/// sites are rewritten even in functions that are marked optnone.
template <typename Derived> struct MaiPass : PassInfoMixin<Derived> {
  static bool isRequired() { return true; }

  PreservedAnalyses run(Module &M, ModuleAnalysisManager &MAM) {
    if (!wantsMai(M))
      return PreservedAnalyses::all();
    Derived::rewrite(M, MAM);
    return PreservedAnalyses::none();
  }
};

/// Runs at the start of the pipeline, before inlining.
struct StartPass : MaiPass<StartPass> {
  static void rewrite(Module &M, ModuleAnalysisManager &) {
    // Load these now, so that a bad profile or plan is an error even in a file
    // without loops.
    usedProfile();
    usedPlan();
    recordFunctionNames(M);
  }
};

/// Runs after inlining and before vectorization. This is the early phase.
struct LoopsPass : MaiPass<LoopsPass> {
  static void rewrite(Module &M, ModuleAnalysisManager &MAM) {
    warnIfProfileIsStale(M, MAM);
    rewriteFunctions(M, MAM, Phase::Early);
    embedKernels(M);
  }
};

/// Runs after all other optimization. This is the late phase.
struct FinishPass : MaiPass<FinishPass> {
  static void rewrite(Module &M, ModuleAnalysisManager &MAM) {
    rewriteFunctions(M, MAM, Phase::Late);
    registerStatics(M);
    addModeConstructor(M);
    addManifest(M);
    forgetFunctionNames(M);
    M.getOrInsertNamedMetadata(DoneKey)->addOperand(
        MDNode::get(M.getContext(), {}));
  }
};

} // namespace

static void registerPasses(PassBuilder &PB) {
  PB.registerPipelineStartEPCallback(
      [](ModulePassManager &MPM, auto...) { MPM.addPass(StartPass()); });
  PB.registerOptimizerEarlyEPCallback(
      [](ModulePassManager &MPM, auto...) { MPM.addPass(LoopsPass()); });
  PB.registerOptimizerLastEPCallback(
      [](ModulePassManager &MPM, auto...) { MPM.addPass(FinishPass()); });
  // `opt -passes=mai` runs all three in a row.
  PB.registerPipelineParsingCallback(
      [](StringRef Name, ModulePassManager &MPM, auto...) {
        if (Name != "mai")
          return false;
        MPM.addPass(StartPass());
        MPM.addPass(LoopsPass());
        MPM.addPass(FinishPass());
        return true;
      });
}

extern "C" LLVM_ATTRIBUTE_VISIBILITY_DEFAULT PassPluginLibraryInfo
llvmGetPassPluginInfo() {
  return {LLVM_PLUGIN_API_VERSION, "mai", MAI_VERSION, registerPasses};
}
