// The plugin: three passes, and where they run in the pipeline.
#include "Batch/Batches.h"
#include "Sites/Calls.h"
#include "Prefetch/Cursors.h"
#include "InstrumentLoops.h"
#include "Offload/Kernels.h"
#include "Sites/Manifest.h"
#include "Support/Options.h"
#include "Batch/Outline.h"
#include "Support/PluginInfo.h"
#include "Sites/Sampling.h"
#include "Sites/Staleness.h"
#include "Sites/Statics.h"
#include "Sites/Wrappers.h"

#include "llvm/Passes/PassBuilder.h"
#include "llvm/TargetParser/Triple.h"

using namespace llvm;
using namespace mai;

static constexpr char DoneKey[] = "mai.done";

/// False for device code, and for bitcode that has been through MAI before.
static bool wantsMai(const Module &M) {
  Triple Target(M.getTargetTriple());
  return Target.isOSLinux() && Target.isArch64Bit() &&
         !M.getNamedMetadata(DoneKey);
}

static void announceLoops(Function &F, FunctionAnalysisManager &FAM,
                          Places &Where, Phase When) {
  Guesser Guesses(F);
  std::vector<Walk> Walks = planWalks(F, FAM, Where, Guesses, When);
  std::vector<Errand> Errands;
  if (When == Phase::Early)
    Errands = planErrands(F, FAM, Where, Walks);
  if (!Walks.empty())
    insertHints(F, FAM, Where, Guesses, Walks, Errands);
}

static void rewriteFunctions(Module &M, ModuleAnalysisManager &MAM,
                             Phase When) {
  auto &FAM = MAM.getResult<FunctionAnalysisManagerModuleProxy>(M).getManager();
  Places Where(M);
  for (Function &F : M) {
    if (F.isDeclaration() || F.hasAvailableExternallyLinkage() || isApply(F) ||
        isKernel(F))
      continue;
    // Training must see the accesses themselves.
    if (When == Phase::Early && !F.hasOptNone() && !isTraining() &&
        !isBatchedVersion(F))
      addBatches(F, FAM);
    announceLoops(F, FAM, Where, When);
    FAM.invalidate(F, PreservedAnalyses::none());
    if (isTraining() && !F.hasOptNone())
      insertSampling(F, FAM, Where, When);
    else if (When == Phase::Early && !F.hasOptNone())
      announceCursors(F, FAM);
    FAM.invalidate(F, PreservedAnalyses::none());
    if (When == Phase::Late) {
      bracketWrappers(F, FAM, Where);
      FAM.invalidate(F, PreservedAnalyses::none());
      rewriteCalls(F, FAM, Where);
    }
  }
}

namespace {

/// Required, so that optnone does not hide allocation sites.
template <typename Derived> struct MaiPass : PassInfoMixin<Derived> {
  static bool isRequired() { return true; }

  PreservedAnalyses run(Module &M, ModuleAnalysisManager &MAM) {
    if (!wantsMai(M))
      return PreservedAnalyses::all();
    Derived::rewrite(M, MAM);
    return PreservedAnalyses::none();
  }
};

/// Before inlining.
struct StartPass : MaiPass<StartPass> {
  static void rewrite(Module &M, ModuleAnalysisManager &) {
    // A bad one is an error even in a file without loops.
    profileFor(M);
    planFor(M);
    recordFunctionNames(M);
  }
};

/// After inlining, before vectorization.
struct LoopsPass : MaiPass<LoopsPass> {
  static void rewrite(Module &M, ModuleAnalysisManager &MAM) {
    warnIfProfileIsStale(M, MAM);
    rewriteFunctions(M, MAM, Phase::Early);
    embedKernels(M);
  }
};

/// After all other optimization.
struct FinishPass : MaiPass<FinishPass> {
  static void rewrite(Module &M, ModuleAnalysisManager &MAM) {
    rewriteFunctions(M, MAM, Phase::Late);
    offerStatics(M);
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
  // For opt: all three in a row.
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
