#include "Batch/MayAlias.h"

#include "llvm/IR/Instructions.h"

using namespace llvm;
using namespace mai;

bool mai::mayClobber(const MemoryOp &Write, const MemoryOp &Read, const Loop &L,
                     const MemoryOps &Memory) {
  bool IsVariable = isa<StoreInst>(Write.Inst) &&
                    Write.Pointer == Read.Pointer &&
                    L.isLoopInvariant(Read.Pointer);
  return !IsVariable && Memory.maySee(Read, Write);
}

/// Returns the loads from which the bases of the extents come. The runtime is
/// told the values that they had before the loop, so no store may change them.
static SmallPtrSet<const Value *, 8> baseLoadsOf(const BatchPlan &Plan,
                                                 const MemoryOps &Memory) {
  SmallPtrSet<const Value *, 8> Loads;
  for (const MemoryOp &Op : Memory.all())
    for (Value *Base = Op.Range.Base; Base && !Plan.Inspectors.empty() &&
                                      !Plan.TheLoop->isLoopInvariant(Base);
         Base = baseAndOffsetOf(*cast<LoadInst>(Base)).first)
      Loads.insert(Base);
  return Loads;
}

/// Returns the index of the group of \p Op. If \p Op has none yet, it joins a
/// direct group with the same extent and direction, or starts a new one.
static size_t groupOf(const MemoryOp &Op, std::vector<AccessGroup> &Groups) {
  auto Found = find_if(Groups, [&](const AccessGroup &Group) {
    return is_contained(Group.Members, &Op);
  });
  if (Found != Groups.end())
    return static_cast<size_t>(Found - Groups.begin());
  Found = find_if(Groups, [&](const AccessGroup &Group) {
    return Group.Sites.empty() && Group.Range == Op.Range &&
           Group.Members.front()->IsWrite == Op.IsWrite;
  });
  if (Found == Groups.end())
    Found = Groups.insert(Found, AccessGroup{Op.Range});
  Found->Members.push_back(&Op);
  return static_cast<size_t>(Found - Groups.begin());
}

bool mai::findMayAliasSets(BatchPlan &Plan, const MemoryOps &Memory) {
  SmallPtrSet<const Value *, 8> BaseLoads = baseLoadsOf(Plan, Memory);
  for (const MemoryOp &A : Memory.all()) {
    const AccessGroup *Own =
        find_if(Plan.bucketed(), [&](const AccessGroup &Group) {
          return is_contained(Group.Members, &A);
        });
    bool IsBucketed = Own != Plan.bucketed().end();
    bool IsEarly = IsBucketed && Own->Role == MAI_ROLE_EXCHANGE;
    bool IsBase = BaseLoads.contains(A.Inst);
    bool IsInspected =
        !A.IsWrite && any_of(Plan.Inspectors, [&](const Slice &S) {
          return S.contains(A.Inst);
        });
    for (const MemoryOp &B : Memory.all()) {
      bool Overwrites =
          (IsBase && Memory.maySee(A, B)) ||
          (IsInspected && mayClobber(B, A, *Plan.TheLoop, Memory));
      if (!Overwrites && !(IsBucketed && Memory.conflict(A, B, IsEarly)))
        continue;
      size_t OfA = groupOf(A, Plan.Groups), OfB = groupOf(B, Plan.Groups);
      // The ABI calls an access group a party.
      if (Plan.Groups.size() > MAI_MAX_PARTIES)
        return false;
      if (OfA == OfB)
        continue;
      Plan.Groups[OfA].MayAlias |= uint64_t{1} << OfB;
      Plan.Groups[OfB].MayAlias |= uint64_t{1} << OfA;
      Plan.MustNotChange |= uint64_t{Overwrites} << OfA;
    }
  }
  return true;
}
