// The planner works in five steps:
//
// 1. It sorts the scattered accesses by object and forms candidates. Each
//    record site that only reads is a gather. The accesses of an object whose
//    order matters form one exchange or one scatter.
// 2. For each candidate, it computes the slice of the loop that an inspector
//    would need for its addresses and operands.
// 3. It drops the candidates that cannot be batched, one at a time, because
//    dropping one may rule out another whose address depends on it.
// 4. It assigns stages. A gather comes one stage after the gathers that its
//    address depends on, an exchange is in the last inspector, and a scatter is
//    in the executor. Candidates with the same object, role and stage become
//    one access group.
// 5. It builds the slice of each inspector, and finds what the runtime must
//    check for aliasing.
#include "Batch/Planner.h"

#include "Batch/MayAlias.h"

#include "llvm/Analysis/Loads.h"

using namespace llvm;
using namespace mai;

static constexpr unsigned MaxInspectors = 3;
static constexpr size_t MaxRecordSites = 32;

/// Adds to \p S everything that is needed to write the record of \p Site.
static void addAddress(Slice &S, const RecordSite &Site) {
  S.add({Site.first().Pointer}, Site.first().Inst->getParent());
  S.add(Site.Operands.getArrayRef(), Site.first().Inst->getParent());
}

namespace {

/// Record sites of one object that are either all batched or all left alone.
struct Candidate {
  unsigned Role;
  std::vector<RecordSite> Sites;
  /// The part of the loop that an inspector needs to write their records.
  Slice Needed;
  unsigned Stage = 0;

  Value *base() const { return Sites.front().first().Range.Base; }
};

class BatchPlanner {
public:
  BatchPlanner(const Loop &L, const MemoryOps &Memory,
               ArrayRef<const MemoryOp *> Scattered,
               const PostDominatorTree &PDT)
      : L(L), Memory(Memory), PDT(PDT), Plan{&L} {
    MapVector<Value *, SmallVector<const MemoryOp *>> Objects;
    for (const MemoryOp *Op : Scattered)
      Objects[Op->Range.Base].push_back(Op);
    for (auto &Entry : Objects)
      addObject(Entry.second);
  }

  BatchPlan run() {
    for (Candidate &C : Candidates)
      for (const RecordSite &Site : C.Sites)
        addAddress(C.Needed, Site);
    while (dropOne())
      continue;
    makeGroups();
    makeInspectors();
    size_t Sites = Plan.siteCount();
    // The ABI calls a bucketed group a lane.
    if (Sites > MaxRecordSites || Plan.BucketedCount > MAI_MAX_LANES ||
        (Sites > 0 && !findMayAliasSets(Plan, Memory)))
      return {&L, {}, 0, 0, {}, "it has too many accesses"};
    return std::move(Plan);
  }

private:
  /// Forms the candidates for the scattered accesses of one object.
  void addObject(ArrayRef<const MemoryOp *> Accesses) {
    SmallVector<const MemoryOp *> Reads, Ordered;
    for (const MemoryOp *Op : Accesses) {
      bool Conflicts = any_of(Accesses, [&](const MemoryOp *Other) {
        return Memory.conflict(*Op, *Other);
      });
      (Op->IsWrite || Conflicts ? Ordered : Reads).push_back(Op);
    }
    for (RecordSite &Site : sitesForReads(Reads, Memory))
      Candidates.push_back({MAI_ROLE_GATHER, {std::move(Site)}, {L, PDT}});
    std::vector<RecordSite> Sites = sitesInOrder(Ordered, Memory);
    bool IsReadUsed =
        any_of(Sites, [](const RecordSite &Site) { return Site.IsReadUsed; });
    if (!Sites.empty())
      Candidates.push_back({IsReadUsed ? MAI_ROLE_EXCHANGE : MAI_ROLE_DEFERRED,
                            Sites,
                            {L, PDT}});
    else if (!Ordered.empty())
      leaveOut(Ordered, "its updates of one array are interleaved");
  }

  /// Records that \p Accesses are not batched. The first reason is the one that
  /// is reported.
  void leaveOut(ArrayRef<const MemoryOp *> Accesses, StringRef Reason) {
    for (const MemoryOp *Op : Accesses)
      LeftOut.insert(Op->Inst);
    Plan.Obstacle = Plan.Obstacle.empty() ? Reason : Plan.Obstacle;
  }

  /// Whether the runtime could never establish from their extents that the two
  /// are disjoint.
  static bool isUncheckable(const MemoryOp &A, const MemoryOp &B) {
    return !A.Range.isKnown() || !B.Range.isKnown() ||
           (A.Range.Base && A.Range.Base == B.Range.Base &&
            A.Range.isExact() == B.Range.isExact() &&
            (!A.Range.isExact() || A.Range.First == B.Range.First));
  }

  /// Whether an inspector can keep a private copy of the variable that \p Load
  /// reads, if the loop stores to it. All accesses must have one type, and it
  /// must be safe to read the variable before the loop.
  bool canCopyVariable(const LoadInst &Load) const {
    auto Stores = Slice::storesFor(Load, L);
    auto IsCertain = [&](const Instruction *I) {
      return I->getParent() == L.getHeader();
    };
    return all_of(Stores,
                  [&](const StoreInst *Store) {
                    return Store->getValueOperand()->getType() ==
                           Load.getType();
                  }) &&
           (Stores.empty() || IsCertain(&Load) || any_of(Stores, IsCertain) ||
            isDereferenceablePointer(Load.getPointerOperand(), Load.getType(),
                                     Load.getDataLayout()));
  }

  /// Returns the reason why an inspector cannot compute \p I ahead of the loop,
  /// or an empty string.
  StringRef obstacleTo(const Instruction &I) const {
    if (isa<CallBase>(I) && I.mayReadOrWriteMemory())
      return "an address comes from a call that sets errno";
    if (I.getOpcode() == Instruction::FMul && I.hasAllowContract() &&
        !isFusable(I) && any_of(I.users(), [](const User *U) {
          return is_contained({Instruction::FAdd, Instruction::FSub},
                              cast<Instruction>(U)->getOpcode());
        }))
      return "an address might be rounded differently ahead of the loop";
    auto *Load = dyn_cast<LoadInst>(&I);
    if (!Load)
      return "";
    if (LeftOut.contains(Load))
      return "an address depends on an access that cannot be batched";
    const MemoryOp &Read = *Memory.of(Load);
    bool Changes = any_of(Memory.all(), [&](const MemoryOp &Write) {
      return mayClobber(Write, Read, L, Memory) && isUncheckable(Read, Write);
    });
    return Changes || !canCopyVariable(*Load)
               ? "an address depends on data that the loop may write"
               : "";
  }

  /// Whether the addresses or operands of \p C depend on what \p Source reads.
  static bool feeds(const Candidate &Source, const Candidate &C) {
    return any_of(Source.Sites, [&](const RecordSite &Site) {
      return readsSite(C.Needed, Site);
    });
  }

  /// Returns the earliest stage in which the records of \p C can be written.
  /// The recursion ends because there are no cycles among the candidates that
  /// do not feed themselves.
  unsigned stageOf(const Candidate &C) const {
    unsigned Stage = 0;
    for (const Candidate &Source : Candidates)
      if (Stage < MaxInspectors && feeds(Source, C) && !feeds(Source, Source))
        Stage = std::max(Stage, stageOf(Source) + 1);
    return Stage;
  }

  /// Returns the reason why \p C cannot be batched, or an empty string.
  StringRef obstacleTo(const Candidate &C) const {
    SmallVector<const MemoryOp *> Own;
    for (const RecordSite &Site : C.Sites)
      Own.append(Site.accesses());
    for (const MemoryOp *Op : Own)
      for (const MemoryOp &Other : Memory.all())
        if (!is_contained(Own, &Other) && isUncheckable(*Op, Other) &&
            (C.Role != MAI_ROLE_DEFERRED || Other.Range.isKnown()) &&
            Memory.conflict(*Op, Other, C.Role == MAI_ROLE_EXCHANGE))
          return "its accesses may overlap";
    if (C.Role == MAI_ROLE_DEFERRED)
      return "";
    if (feeds(C, C))
      return "each access depends on an earlier one";
    for (const Instruction *I : C.Needed.instructions())
      if (StringRef Obstacle = obstacleTo(*I); !Obstacle.empty())
        return Obstacle;
    if (any_of(Candidates, [&](const Candidate &Source) {
          return Source.Role != MAI_ROLE_GATHER && feeds(Source, C);
        }))
      return "an address depends on data that the loop may write";
    return stageOf(C) < MaxInspectors ? ""
                                      : "it has too many levels of indices";
  }

  /// Drops the first candidate that cannot be batched. Returns false if there
  /// is none.
  bool dropOne() {
    for (auto C = Candidates.begin(); C != Candidates.end(); ++C) {
      StringRef Obstacle = obstacleTo(*C);
      if (Obstacle.empty())
        continue;
      for (const RecordSite &Site : C->Sites)
        leaveOut(Site.accesses(), Obstacle);
      Candidates.erase(C);
      return true;
    }
    return false;
  }

  void makeGroups() {
    for (Candidate &C : Candidates) {
      if (C.Role == MAI_ROLE_DEFERRED)
        continue;
      C.Stage = stageOf(C);
      InspectorCount = std::max(InspectorCount, C.Stage + 1);
    }
    for (Candidate &C : Candidates) {
      if (C.Role != MAI_ROLE_GATHER)
        C.Stage = InspectorCount - (C.Role == MAI_ROLE_EXCHANGE);
      auto Group = find_if(Plan.Groups, [&](const AccessGroup &Known) {
        return Known.Range.Base == C.base() && Known.Role == C.Role &&
               Known.Stage == C.Stage;
      });
      AccessGroup &Joined = Group != Plan.Groups.end()
                                ? *Group
                                : Plan.Groups.emplace_back(
                                      AccessGroup{{C.base()}, C.Role, C.Stage});
      for (const RecordSite &Site : C.Sites) {
        Joined.Sites.push_back(Site);
        Joined.Members.append(Site.accesses());
      }
    }
    Plan.BucketedCount = Plan.Groups.size();
  }

  void makeInspectors() {
    for (unsigned Stage = 0; Stage < InspectorCount; ++Stage) {
      Slice &Inspector = Plan.Inspectors.emplace_back(L, PDT);
      // An inspector needs the sites of its own stage, and all the sites of
      // each group that it reads. Adding a group's sites can bring in only
      // groups of earlier stages, so one pass from later stages to earlier ones
      // is enough.
      for (unsigned Source = Stage + 1; Source-- > 0;)
        for (const AccessGroup &Group : Plan.bucketed())
          if (Group.Stage == Source &&
              (Source == Stage || readsGroup(Inspector, Group)))
            for (const RecordSite &Site : Group.Sites)
              addAddress(Inspector, Site);
    }
  }

  const Loop &L;
  const MemoryOps &Memory;
  const PostDominatorTree &PDT;
  std::vector<Candidate> Candidates;
  SmallPtrSet<const Instruction *, 8> LeftOut;
  unsigned InspectorCount = 0;
  BatchPlan Plan;
};

} // namespace

BatchPlan mai::planBatches(const Loop &L, const MemoryOps &Memory,
                           ArrayRef<const MemoryOp *> Scattered,
                           const PostDominatorTree &PDT) {
  return BatchPlanner(L, Memory, Scattered, PDT).run();
}
