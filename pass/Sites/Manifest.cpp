#include "Sites/Manifest.h"

#include "Support/Options.h"
#include "Support/Runtime.h"
#include "Support/SiteIds.h"

#include "llvm/ADT/SetVector.h"
#include "llvm/IR/Constants.h"
#include "llvm/IR/InstrTypes.h"
#include "llvm/Support/JSON.h"
#include "llvm/Support/Path.h"

using namespace llvm;
using namespace mai;

/// Returns the manifest's entry for a descriptor that SiteIds::describe made.
static json::Object describeSite(const Constant &Descriptor) {
  enum { Id, Line, Column, Section, Names };
  auto Number = [&](unsigned Field) {
    return cast<ConstantInt>(Descriptor.getAggregateElement(Field))
        ->getZExtValue();
  };
  auto *Text =
      dyn_cast<ConstantDataArray>(Descriptor.getAggregateElement(Names));
  json::Object Site{
      {"id", formatId(Number(Id))},
      {"file", Text ? Text->getAsString().split('\0').first.str() : ""},
      {"line", Number(Line)}};
  if (const mai_section_plan *Plan =
          mai_plan_section_of(&usedPlan(), Number(Id))) {
    Site["section"] = asUTF8(Plan->name);
    Site["structure"] = mai_structure_names[Plan->structure];
  }
  return Site;
}

static json::Array describeSites(Module &M) {
  SetVector<const Constant *> Descriptors;
  for (const runtime::EntryPoint &Entry :
       {runtime::Allocate, runtime::Claim, runtime::RegisterStatic})
    for (CallBase *Call : Entry.callsIn(M))
      if (auto *Descriptor =
              dyn_cast<GlobalVariable>(*std::prev(Call->arg_end())))
        Descriptors.insert(Descriptor->getInitializer());
  json::Array Sites;
  for (const Constant *Descriptor : Descriptors)
    Sites.push_back(describeSite(*Descriptor));
  return Sites;
}

static StringRef kindOfBuild() {
  if (isTraining())
    return "for training";
  if (usedProfile().sites.count + usedProfile().loops.count > 0)
    return "with a profile";
  return usedPlan().section_count > 0 ? "with a plan" : "without a profile";
}

void mai::addManifest(Module &M) {
  json::Array Arrays;
  for (CallBase *Call : runtime::RegisterStatic.callsIn(M))
    Arrays.push_back(asUTF8(Call->getArgOperand(0)->getName()));
  bool IsOptimized = none_of(M, [](Function &F) { return F.hasOptNone(); }) ||
                     !runtime::AnnounceLoop.callsIn(M).empty();
  json::Value Manifest = json::Object{
      {"mai", MAI_VERSION},
      {"source", asUTF8(sys::path::filename(M.getSourceFileName()))},
      {"built", kindOfBuild()},
      {"optimized", IsOptimized},
      {"sites", describeSites(M)},
      {"arrays", std::move(Arrays)}};
  // The manifest goes in the section for recorded command lines. Module-level
  // assembly could create a section of MAI's own, but flang cannot parse it.
  std::string Text = formatv(MAI_MANIFEST_PREFIX "{0}", Manifest);
  M.getOrInsertNamedMetadata("llvm.commandline")
      ->addOperand(
          MDNode::get(M.getContext(), MDString::get(M.getContext(), Text)));
}
