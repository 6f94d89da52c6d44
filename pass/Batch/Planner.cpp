#include "Batch/Planner.h"

#include "Batch/MayAlias.h"

#include "llvm/Analysis/Loads.h"

using namespace llvm;
using namespace mai;

static constexpr unsigned MaxInspectors = 3;
static constexpr size_t MaxTaps = 32;
static constexpr size_t MaxInlineTaps = 2;

uint64_t Party::recordBytes() const {
  uint64_t Bytes = 0;
  for (const Tap &T : Taps)
    // The executor makes the writes of an exchange to their records.
    Bytes = std::max(
        {Bytes, T.recordBytes(),
         Role == MAI_ROLE_EXCHANGE ? alignTo(T.bytes(), RecordHeadBytes) : 0});
  return Bytes;
}

size_t BatchPlan::tapCount() const {
  size_t Taps = 0;
  for (const Party &Lane : lanes())
    Taps += Lane.Taps.size();
  return Taps;
}

bool BatchPlan::isBulky() const { return tapCount() > MaxInlineTaps; }

static bool reads(const Slice &S, const Tap &T) {
  return any_of(T.Fields,
                [&](const Field &Next) { return S.contains(Next.Read->Inst); });
}

bool mai::readsLane(const Slice &Inspector, const Party &Lane) {
  return any_of(Lane.Taps, [&](const Tap &T) { return reads(Inspector, T); });
}

static void addAddress(Slice &S, const Tap &T) {
  S.add({T.first().Pointer}, T.first().Inst->getParent());
  S.add(T.Operands.getArrayRef(), T.first().Inst->getParent());
}

namespace {

/// The taps of one object that stand or fall together.
struct Group {
  unsigned Role;
  std::vector<Tap> Taps;
  Slice Ahead; ///< What an inspector needs for them.
  unsigned Stage = 0;

  Value *base() const { return Taps.front().first().Reach.Base; }
};

class LanePlanner {
public:
  LanePlanner(const Loop &L, const Touches &Memory,
              ArrayRef<const Touch *> Scattered, const PostDominatorTree &PDT)
      : L(L), Memory(Memory), PDT(PDT), Plan{&L} {
    MapVector<Value *, SmallVector<const Touch *>> Objects;
    for (const Touch *T : Scattered)
      Objects[T->Reach.Base].push_back(T);
    for (auto &Entry : Objects)
      addObject(Entry.second);
  }

  BatchPlan run() {
    for (Group &G : Groups)
      for (const Tap &T : G.Taps)
        addAddress(G.Ahead, T);
    while (dropOne())
      continue;
    makeLanes();
    makeInspectors();
    size_t Taps = Plan.tapCount();
    if (Taps > MaxTaps || Plan.LaneCount > MAI_MAX_LANES ||
        (Taps > 0 && !findRivals(Plan, Memory)))
      return {&L, {}, 0, 0, {}, "it has too many accesses"};
    return std::move(Plan);
  }

private:
  void addObject(ArrayRef<const Touch *> Accesses) {
    SmallVector<const Touch *> Reads, Ordered;
    for (const Touch *T : Accesses) {
      bool Conflicts = any_of(Accesses, [&](const Touch *Other) {
        return Memory.conflict(*T, *Other);
      });
      (T->IsWrite || Conflicts ? Ordered : Reads).push_back(T);
    }
    for (Tap &T : tapsForReads(Reads, Memory))
      Groups.push_back({MAI_ROLE_GATHER, {std::move(T)}, {L, PDT}});
    std::vector<Tap> Taps = tapsInOrder(Ordered, Memory);
    bool IsObserved = any_of(Taps, [](const Tap &T) { return T.IsObserved; });
    if (!Taps.empty())
      Groups.push_back(
          {IsObserved ? MAI_ROLE_EXCHANGE : MAI_ROLE_DEFERRED, Taps, {L, PDT}});
    else if (!Ordered.empty())
      leaveOut(Ordered, "its updates of one array are entangled");
  }

  void leaveOut(ArrayRef<const Touch *> Accesses, StringRef Reason) {
    for (const Touch *T : Accesses)
      LeftOut.insert(T->Inst);
    Plan.Obstacle = Plan.Obstacle.empty() ? Reason : Plan.Obstacle;
  }

  /// Whether the runtime could never find that the two are apart.
  static bool isHopeless(const Touch &A, const Touch &B) {
    return !A.Reach.isKnown() || !B.Reach.isKnown() ||
           (A.Reach.Base && A.Reach.Base == B.Reach.Base &&
            A.Reach.isExact() == B.Reach.isExact() &&
            (!A.Reach.isExact() || A.Reach.First == B.Reach.First));
  }

  /// Whether an inspector can keep its own copy of the variable \p Load reads.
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

  /// Why an inspector cannot compute \p I ahead of the loop, or an empty
  /// string.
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
    const Touch &Read = *Memory.of(Load);
    bool Changes = any_of(Memory.all(), [&](const Touch &Write) {
      return disturbs(Write, Read, L, Memory) && isHopeless(Read, Write);
    });
    return Changes || !canCopyVariable(*Load)
               ? "an address depends on data that the loop may write"
               : "";
  }

  static bool feeds(const Group &Source, const Group &G) {
    return any_of(Source.Taps, [&](const Tap &T) { return reads(G.Ahead, T); });
  }

  /// There are no cycles among the groups that do not feed themselves.
  unsigned stageOf(const Group &G) const {
    unsigned Stage = 0;
    for (const Group &Source : Groups)
      if (Stage < MaxInspectors && feeds(Source, G) && !feeds(Source, Source))
        Stage = std::max(Stage, stageOf(Source) + 1);
    return Stage;
  }

  StringRef obstacleTo(const Group &G) const {
    SmallVector<const Touch *> Own;
    for (const Tap &T : G.Taps)
      Own.append(T.touches());
    for (const Touch *T : Own)
      for (const Touch &Other : Memory.all())
        if (!is_contained(Own, &Other) && isHopeless(*T, Other) &&
            (G.Role != MAI_ROLE_DEFERRED || Other.Reach.isKnown()) &&
            Memory.conflict(*T, Other, G.Role == MAI_ROLE_EXCHANGE))
          return "its accesses may overlap";
    if (G.Role == MAI_ROLE_DEFERRED)
      return "";
    if (feeds(G, G))
      return "each access depends on an earlier one";
    for (const Instruction *I : G.Ahead.instructions())
      if (StringRef Obstacle = obstacleTo(*I); !Obstacle.empty())
        return Obstacle;
    if (any_of(Groups, [&](const Group &Source) {
          return Source.Role != MAI_ROLE_GATHER && feeds(Source, G);
        }))
      return "an address depends on data that the loop may write";
    return stageOf(G) < MaxInspectors ? ""
                                      : "it has too many levels of indices";
  }

  bool dropOne() {
    for (auto G = Groups.begin(); G != Groups.end(); ++G) {
      StringRef Obstacle = obstacleTo(*G);
      if (Obstacle.empty())
        continue;
      for (const Tap &T : G->Taps)
        leaveOut(T.touches(), Obstacle);
      Groups.erase(G);
      return true;
    }
    return false;
  }

  void makeLanes() {
    for (Group &G : Groups) {
      if (G.Role == MAI_ROLE_DEFERRED)
        continue;
      G.Stage = stageOf(G);
      InspectorCount = std::max(InspectorCount, G.Stage + 1);
    }
    for (Group &G : Groups) {
      if (G.Role != MAI_ROLE_GATHER)
        G.Stage = InspectorCount - (G.Role == MAI_ROLE_EXCHANGE);
      auto Lane = find_if(Plan.Parties, [&](const Party &P) {
        return P.Reach.Base == G.base() && P.Role == G.Role &&
               P.Stage == G.Stage;
      });
      Party &Joined =
          Lane != Plan.Parties.end()
              ? *Lane
              : Plan.Parties.emplace_back(Party{{G.base()}, G.Role, G.Stage});
      for (const Tap &T : G.Taps) {
        Joined.Taps.push_back(T);
        Joined.Members.append(T.touches());
      }
    }
    Plan.LaneCount = Plan.Parties.size();
  }

  void makeInspectors() {
    for (unsigned Stage = 0; Stage < InspectorCount; ++Stage) {
      Slice &Inspector = Plan.Inspectors.emplace_back(L, PDT);
      // A lane's taps can bring in only lanes of earlier stages.
      for (unsigned Level = Stage + 1; Level-- > 0;)
        for (const Party &Lane : Plan.lanes())
          if (Lane.Stage == Level &&
              (Level == Stage || readsLane(Inspector, Lane)))
            for (const Tap &T : Lane.Taps)
              addAddress(Inspector, T);
    }
  }

  const Loop &L;
  const Touches &Memory;
  const PostDominatorTree &PDT;
  std::vector<Group> Groups;
  SmallPtrSet<const Instruction *, 8> LeftOut;
  unsigned InspectorCount = 0;
  BatchPlan Plan;
};

} // namespace

BatchPlan mai::planBatches(const Loop &L, const Touches &Memory,
                           ArrayRef<const Touch *> Scattered,
                           const PostDominatorTree &PDT) {
  return LanePlanner(L, Memory, Scattered, PDT).run();
}
