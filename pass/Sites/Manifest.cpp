#include "Sites/Manifest.h"

#include "Support/Options.h"
#include "Support/SiteIds.h"

#include "llvm/ADT/SetVector.h"
#include "llvm/ADT/StringExtras.h"
#include "llvm/IR/Constants.h"
#include "llvm/IR/InstrTypes.h"
#include "llvm/Support/JSON.h"
#include "llvm/Support/Path.h"

using namespace llvm;
using namespace mai;

/// The calls of an entry point, which need not be declared.
static SmallVector<CallBase *> callsOf(Module &M, StringRef Name) {
  SmallVector<CallBase *> Calls;
  if (Function *Entry = M.getFunction(Name))
    for (User *U : Entry->users())
      if (auto *Call = dyn_cast<CallBase>(U))
        Calls.push_back(Call);
  return Calls;
}

/// From the constant that Places::describe has made.
static json::Object describeSite(Module &M, const Constant &Place) {
  enum { Id, Line, Column, Section, Names };
  auto Number = [&](unsigned Field) {
    return cast<ConstantInt>(Place.getAggregateElement(Field))->getZExtValue();
  };
  auto *Text = dyn_cast<ConstantDataArray>(Place.getAggregateElement(Names));
  json::Object Site{
      {"id", utohexstr(Number(Id), /*LowerCase=*/true, /*Width=*/16)},
      {"file", Text ? Text->getAsString().split('\0').first.str() : ""},
      {"line", Number(Line)}};
  if (const mai_section_plan *Plan =
          mai_plan_section_of(&planFor(M), Number(Id))) {
    Site["section"] = asUTF8(Plan->name);
    Site["structure"] = mai_structure_names[Plan->structure];
  }
  return Site;
}

static json::Array describeSites(Module &M) {
  SetVector<const Constant *> Places;
  for (StringRef Entry : {"__mai_allocate", "__mai_claim", "__mai_static"})
    for (CallBase *Call : callsOf(M, Entry))
      if (auto *Place = dyn_cast<GlobalVariable>(*std::prev(Call->arg_end())))
        Places.insert(Place->getInitializer());
  json::Array Sites;
  for (const Constant *Place : Places)
    Sites.push_back(describeSite(M, *Place));
  return Sites;
}

static StringRef kindOfBuild(Module &M) {
  if (isTraining())
    return "for training";
  if (profileFor(M).sites.count + profileFor(M).loops.count > 0)
    return "with a profile";
  return planFor(M).section_count > 0 ? "with a plan" : "without a profile";
}

void mai::addManifest(Module &M) {
  json::Array Arrays;
  for (CallBase *Call : callsOf(M, "__mai_static"))
    Arrays.push_back(asUTF8(Call->getArgOperand(0)->getName()));
  bool IsOptimized = none_of(M, [](Function &F) { return F.hasOptNone(); }) ||
                     !callsOf(M, "__mai_walk").empty();
  json::Value Manifest = json::Object{
      {"mai", MAI_VERSION},
      {"source", asUTF8(sys::path::filename(M.getSourceFileName()))},
      {"built", kindOfBuild(M)},
      {"optimized", IsOptimized},
      {"sites", describeSites(M)},
      {"arrays", std::move(Arrays)}};
  // Module assembly could name a section of our own, but flang cannot parse it.
  std::string Text = formatv(MAI_MANIFEST_PREFIX "{0}", Manifest);
  M.getOrInsertNamedMetadata("llvm.commandline")
      ->addOperand(
          MDNode::get(M.getContext(), MDString::get(M.getContext(), Text)));
}
