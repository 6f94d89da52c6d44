#include "Batch/MayAlias.h"

#include "llvm/IR/Instructions.h"

using namespace llvm;
using namespace mai;

bool mai::disturbs(const Touch &Write, const Touch &Read, const Loop &L,
                   const Touches &Memory) {
  bool IsVariable = isa<StoreInst>(Write.Inst) &&
                    Write.Pointer == Read.Pointer &&
                    L.isLoopInvariant(Read.Pointer);
  return !IsVariable && Memory.maySee(Read, Write);
}

/// The loads that an extent rests on. The runtime is told what they gave before
/// the loop, so no store may reach them.
static SmallPtrSet<const Value *, 8> baseLoadsOf(const BatchPlan &Plan,
                                                 const Touches &Memory) {
  SmallPtrSet<const Value *, 8> Loads;
  for (const Touch &T : Memory.all())
    for (Value *Base = T.Reach.Base; Base && !Plan.Inspectors.empty() &&
                                     !Plan.TheLoop->isLoopInvariant(Base);
         Base = placeOf(*cast<LoadInst>(Base)).first)
      Loads.insert(Base);
  return Loads;
}

static size_t partyOf(const Touch &T, std::vector<Party> &Parties) {
  auto Found = find_if(
      Parties, [&](const Party &P) { return is_contained(P.Members, &T); });
  if (Found != Parties.end())
    return static_cast<size_t>(Found - Parties.begin());
  Found = find_if(Parties, [&](const Party &P) {
    return P.Taps.empty() && P.Reach == T.Reach &&
           P.Members.front()->IsWrite == T.IsWrite;
  });
  if (Found == Parties.end())
    Found = Parties.insert(Found, Party{T.Reach});
  Found->Members.push_back(&T);
  return static_cast<size_t>(Found - Parties.begin());
}

bool mai::findRivals(BatchPlan &Plan, const Touches &Memory) {
  SmallPtrSet<const Value *, 8> BaseLoads = baseLoadsOf(Plan, Memory);
  for (const Touch &A : Memory.all()) {
    const Party *Lane = find_if(Plan.lanes(), [&](const Party &P) {
      return is_contained(P.Members, &A);
    });
    bool InLane = Lane != Plan.lanes().end();
    bool IsEarly = InLane && Lane->Role == MAI_ROLE_EXCHANGE;
    bool IsBase = BaseLoads.contains(A.Inst);
    bool IsInspected =
        !A.IsWrite && any_of(Plan.Inspectors, [&](const Slice &S) {
          return S.contains(A.Inst);
        });
    for (const Touch &B : Memory.all()) {
      bool Watches = (IsBase && Memory.maySee(A, B)) ||
                     (IsInspected && disturbs(B, A, *Plan.TheLoop, Memory));
      if (!Watches && !(InLane && Memory.conflict(A, B, IsEarly)))
        continue;
      size_t Own = partyOf(A, Plan.Parties), Other = partyOf(B, Plan.Parties);
      if (Plan.Parties.size() > MAI_MAX_PARTIES)
        return false;
      if (Own == Other)
        continue;
      Plan.Parties[Own].Rivals |= uint64_t{1} << Other;
      Plan.Parties[Other].Rivals |= uint64_t{1} << Own;
      Plan.Watched |= uint64_t{Watches} << Own;
    }
  }
  return true;
}
