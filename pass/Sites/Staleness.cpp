#include "Sites/Staleness.h"

#include "Support/Options.h"
#include "Support/SiteIds.h"

#include "llvm/ADT/StringExtras.h"
#include "llvm/ADT/StringSet.h"
#include "llvm/Analysis/LoopInfo.h"
#include "llvm/IR/InstIterator.h"
#include "llvm/Support/Path.h"

#include <set>

using namespace llvm;
using namespace mai;

static constexpr size_t MaxNamed = 3;

static std::vector<const mai_location *> recordedIn(Module &M) {
  const mai_profile &Profile = profileFor(M);
  std::vector<const mai_location *> Recorded;
  for (const mai_table *Table : {&Profile.sites, &Profile.loops})
    for (const void *Record : ArrayRef(Table->records, Table->count))
      if (auto *Where = static_cast<const mai_location *>(Record);
          Where->line > 0 &&
          Where->file == sys::path::filename(M.getSourceFileName()))
        Recorded.push_back(Where);
  return Recorded;
}

/// Of all that could be a site or a loop.
static std::set<uint64_t> identitiesIn(Module &M, const Places &Where,
                                       FunctionAnalysisManager &FAM) {
  std::set<uint64_t> Ids;
  for (Function &F : M) {
    if (F.isDeclaration())
      continue;
    for (const Instruction &I : instructions(F))
      if (isa<CallBase>(I) || I.isTerminator())
        Ids.insert(Where.idOf(F, I.getDebugLoc()));
    for (const Loop *L : FAM.getResult<LoopAnalysis>(F).getLoopsInPreorder())
      Ids.insert(Where.idOf(F, L->getStartLoc()));
  }
  return Ids;
}

void mai::warnIfProfileIsStale(Module &M, ModuleAnalysisManager &MAM) {
  std::vector<const mai_location *> Recorded = recordedIn(M);
  if (Recorded.empty())
    return;
  Places Where(M);
  std::set<uint64_t> Ids = identitiesIn(
      M, Where,
      MAM.getResult<FunctionAnalysisManagerModuleProxy>(M).getManager());
  // The others are from a file of the same name.
  StringSet<> Own = Where.functionNames();
  std::set<StringRef> Changed;
  for (const mai_location *Place : Recorded)
    if (Ids.count(Place->id) == 0 && Own.contains(Place->function))
      Changed.insert(Place->function);
  if (Changed.empty())
    return;
  size_t Named = std::min(Changed.size(), MaxNamed);
  errs() << "mai: warning: " << M.getSourceFileName()
         << " has changed since training, so the profile misses parts of "
         << join(Changed.begin(),
                 std::next(Changed.begin(), static_cast<long>(Named)), ", ")
         << (Named < Changed.size() ? " and others" : "") << "; train again\n";
}
