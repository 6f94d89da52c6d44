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

/// The most functions that the warning names.
static constexpr size_t MaxNamed = 3;

/// Returns the profile's sites and loops that are in a file with the name of
/// this module's source.
static std::vector<const mai_location *> recordedIn(Module &M) {
  const mai_profile &Profile = usedProfile();
  std::vector<const mai_location *> Recorded;
  for (const mai_table *Table : {&Profile.sites, &Profile.loops})
    for (const void *Record : ArrayRef(Table->records, Table->count))
      if (auto *Location = static_cast<const mai_location *>(Record);
          Location->line > 0 && Location->column != MAI_TABLE_COLUMN &&
          Location->file == sys::path::filename(M.getSourceFileName()))
        Recorded.push_back(Location);
  return Recorded;
}

/// Returns the ids of everything in \p M that could be a site or a loop.
static std::set<uint64_t> idsIn(Module &M, const SiteIds &Ids,
                                FunctionAnalysisManager &FAM) {
  std::set<uint64_t> Current;
  for (Function &F : M) {
    if (F.isDeclaration())
      continue;
    for (const Instruction &I : instructions(F))
      if (isa<CallBase>(I) || I.isTerminator())
        Current.insert(Ids.idOf(F, I.getDebugLoc()));
    for (const Loop *L : FAM.getResult<LoopAnalysis>(F).getLoopsInPreorder())
      Current.insert(Ids.idOf(F, L->getStartLoc()));
  }
  return Current;
}

void mai::warnIfProfileIsStale(Module &M, ModuleAnalysisManager &MAM) {
  std::vector<const mai_location *> Recorded = recordedIn(M);
  if (Recorded.empty())
    return;
  SiteIds Ids(M);
  std::set<uint64_t> Current =
      idsIn(M, Ids,
            MAM.getResult<FunctionAnalysisManagerModuleProxy>(M).getManager());
  // A function that this module does not have belongs to another file of the
  // same name.
  StringSet<> Own = Ids.functionNames();
  std::set<StringRef> Changed;
  for (const mai_location *Location : Recorded)
    if (Current.count(Location->id) == 0 && Own.contains(Location->function))
      Changed.insert(Location->function);
  if (Changed.empty())
    return;
  size_t Named = std::min(Changed.size(), MaxNamed);
  errs() << "mai: warning: " << M.getSourceFileName()
         << " has changed since training, so the profile misses parts of "
         << join(Changed.begin(),
                 std::next(Changed.begin(), static_cast<long>(Named)), ", ")
         << (Named < Changed.size() ? " and others" : "") << "; train again\n";
}
