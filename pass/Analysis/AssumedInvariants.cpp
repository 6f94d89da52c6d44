// InvariantRewriter visits the parts of an expression that scalar evolution
// could not analyze, and replaces those that it recognizes:
//
// - A load from an invariant address becomes a placeholder, unless the nest
//   stores through the same pointer.
// - A phi that only carries such a load around the loop becomes the same
//   placeholder.
// - A counter that is incremented separately on several paths becomes a
//   recurrence.
// - A phi or select among values that advance together becomes one of them.
//
// The rules apply recursively to the addresses and operands involved, up to a
// fixed depth and effort. When code is needed for an expression, Substituter
// replaces each placeholder with a call of __mai_peek.
#include "Analysis/AssumedInvariants.h"

#include "Analysis/Affine.h"
#include "Support/Compat.h"
#include "Support/Markers.h"
#include "Support/Runtime.h"

#include "llvm/IR/PatternMatch.h"

using namespace llvm;
using namespace mai;

static constexpr size_t MaxPhis = 8;
static constexpr unsigned MaxDepth = 6;
/// The most loads, phis and other instructions that are examined for one
/// expression.
static constexpr unsigned MaxEffort = 64;
/// A larger step that only some iterations take is a rare one, as when a buffer
/// is flushed. Times the trip count, it would reach far beyond any array.
static constexpr uint64_t MaxSkippedStep = 1024;
/// A constant bound of at least this is taken to come from the range of the
/// counter's type, and so to say nothing about the loop. It is far below
/// INT32_MAX, because the counter's start, its step and any constant in the
/// exit test all lower such a bound.
static constexpr uint64_t MinTypeLimitCount = 1 << 20;

namespace {

class InvariantRewriter : public SCEVRewriteVisitor<InvariantRewriter> {
public:
  InvariantRewriter(AssumedInvariants &Owner, const Loop &Nest,
                    ScalarEvolution &SE, unsigned &Effort)
      : SCEVRewriteVisitor(SE), Owner(Owner), Nest(Nest), Effort(Effort) {}

  const SCEV *visitUnknown(const SCEVUnknown *S) {
    auto *I = dyn_cast<Instruction>(S->getValue());
    if (!I || !Nest.contains(I) || InProgress.size() == MaxDepth ||
        Effort == 0 || !InProgress.insert(I).second)
      return S;
    Effort--;
    const SCEV *Result = nullptr;
    if (auto *Load = dyn_cast<LoadInst>(I))
      Result = rewriteLoad(*Load);
    else if (auto *Phi = dyn_cast<PHINode>(I))
      Result = rewritePhi(*Phi);
    else if (isa<SelectInst>(I))
      Result = rewriteChoice(drop_begin(I->operand_values()));
    else if (isa<FreezeInst>(I))
      Result = nested(I->getOperand(0));
    InProgress.erase(I);
    return Result ? Result : S;
  }

  /// Rebuilds a recurrence without its no-wrap flags. Scalar evolution would
  /// otherwise take the flags of the old recurrence as facts about the new one.
  const SCEV *visitAddRecExpr(const SCEVAddRecExpr *S) {
    SmallVector<const SCEV *, 2> Operands;
    for (const SCEV *Operand : S->operands()) {
      const SCEV *Result = visit(Operand);
      Operands.push_back(
          SE.isAvailableAtLoopEntry(Result, S->getLoop()) ? Result : Operand);
    }
    return ArrayRef(Operands) == S->operands()
               ? S
               : SE.getAddRecExpr(Operands, S->getLoop(), SCEV::FlagAnyWrap);
  }

private:
  /// Rewrites \p V with a new visitor. A visitor caches its results, and a
  /// result depends on which instructions are in progress.
  const SCEV *nested(Value *V) {
    InvariantRewriter Inner(Owner, Nest, SE, Effort);
    Inner.InProgress = InProgress;
    return Inner.visit(SE.getSCEV(V));
  }

  bool isStoredTo(const Value *Pointer) const {
    return any_of(Pointer->users(), [&](const User *U) {
      auto *Store = dyn_cast<StoreInst>(U);
      return Store && Store->getPointerOperand() == Pointer &&
             Nest.contains(Store);
    });
  }

  const SCEV *rewriteLoad(LoadInst &Load) {
    uint64_t Bits = SE.getTypeSizeInBits(Load.getType());
    if (!Load.isSimple() || Load.getPointerAddressSpace() != 0 ||
        (Bits != 32 && Bits != 64) || isStoredTo(Load.getPointerOperand()))
      return nullptr;
    const SCEV *Address = nested(Load.getPointerOperand());
    SCEVExpander Expander = makeExpander(SE);
    return SE.isLoopInvariant(Address, &Nest) &&
                   Expander.isSafeToExpand(Address)
               ? Owner.placeholderFor(Address, Load.getType(), SE)
               : nullptr;
  }

  /// Returns the instructions in \p L whose values flow into \p Root, directly
  /// or through other phis.
  static SmallVector<Instruction *> sourcesOf(PHINode &Root, const Loop &L) {
    SmallSetVector<PHINode *, MaxPhis> Phis;
    SmallVector<Instruction *> Sources;
    Phis.insert(&Root);
    for (size_t Next = 0; Next < Phis.size(); Next++) {
      for (Value *Incoming : Phis[Next]->incoming_values()) {
        auto *I = dyn_cast<Instruction>(Incoming);
        auto *Phi = dyn_cast<PHINode>(Incoming);
        if (Phi && L.contains(Phi) && Phis.size() < MaxPhis)
          Phis.insert(Phi);
        else if (I && L.contains(I))
          Sources.push_back(I);
      }
    }
    return Sources;
  }

  /// Returns the expression to which all of \p All are rewritten, or null if
  /// they differ.
  template <typename Values> const SCEV *commonRewrite(const Values &All) {
    const SCEV *Common = nullptr;
    for (Value *V : All) {
      const SCEV *Result = nested(V);
      if (Common && Common != Result)
        return nullptr;
      Common = Result;
    }
    return Common;
  }

  /// Rewrites a choice among values that advance with the same strides, as the
  /// neighbours of a grid cell do, to the first of them. Values that do not
  /// advance are ignored, because they are there to handle the boundary.
  template <typename Values> const SCEV *rewriteChoice(const Values &All) {
    const SCEV *Chosen = nullptr;
    std::optional<Affine> First;
    for (Value *V : All) {
      const SCEV *Result = nested(V);
      std::optional<Affine> Form = linearize(Result, Nest, SE);
      if (!Form || Form->Index)
        return commonRewrite(All);
      if (Form->Strides.empty())
        continue;
      if (First && (First->Strides != Form->Strides ||
                    (Result->getType()->isPointerTy() &&
                     SE.getPointerBase(Chosen) != SE.getPointerBase(Result))))
        return nullptr;
      Chosen = Chosen ? Chosen : Result;
      First = First ? First : Form;
    }
    return Chosen ? Chosen : commonRewrite(All);
  }

  /// Whether some path through \p L leaves \p Counter, a phi in its header, as
  /// it was.
  static bool mayStandStill(PHINode &Counter, const Loop &L) {
    SmallSetVector<PHINode *, MaxPhis> Phis;
    Phis.insert(&Counter);
    for (size_t Next = 0; Next < Phis.size(); Next++) {
      for (Value *Incoming : Phis[Next]->incoming_values()) {
        if (Incoming == &Counter)
          return true;
        if (auto *Phi = dyn_cast<PHINode>(Incoming); Phi && L.contains(Phi))
          Phis.insert(Phi);
      }
    }
    return false;
  }

  /// Recognizes a counter that is incremented separately on several paths
  /// through \p L, which scalar evolution misses. Some paths may skip a small
  /// step.
  const SCEV *rewriteCounter(PHINode &Phi, const Loop &L) {
    const SCEV *Next = commonRewrite(sourcesOf(Phi, L));
    if (!Next || !L.getLoopPreheader())
      return nullptr;
    const SCEV *Step = SE.getMinusSCEV(Next, SE.getUnknown(&Phi));
    if (auto *Size = dyn_cast<SCEVConstant>(Step);
        Size && Size->getAPInt().abs().ugt(MaxSkippedStep) &&
        mayStandStill(Phi, L))
      return nullptr;
    const SCEV *Start =
        nested(Phi.getIncomingValueForBlock(L.getLoopPreheader()));
    return !isa<SCEVCouldNotCompute>(Step) &&
                   SE.isAvailableAtLoopEntry(Step, &L) &&
                   SE.isAvailableAtLoopEntry(Start, &L)
               ? SE.getAddRecExpr(Start, Step, &L, SCEV::FlagAnyWrap)
               : nullptr;
  }

  /// Leaves out each load in an inner loop that repeats one of \p Loads from
  /// outside it, as a row does that reloads its end.
  SmallVector<Instruction *>
  withoutReloads(ArrayRef<Instruction *> Loads) const {
    auto IsInner = [&](const Instruction *I) {
      return any_of(Nest.getSubLoops(),
                    [&](const Loop *Inner) { return Inner->contains(I); });
    };
    return to_vector(make_filter_range(Loads, [&](const Instruction *I) {
      return !isa<LoadInst>(I) || !IsInner(I) ||
             none_of(Loads, [&](const Instruction *Other) {
               return Other->isIdenticalTo(I) && !IsInner(Other);
             });
    }));
  }

  const SCEV *rewritePhi(PHINode &Phi) {
    // Ignore values that come from the batched version of an inner loop,
    // because that version hardly ever runs.
    SmallVector<Value *> Usual(Phi.incoming_values());
    erase_if(Usual, [](Value *V) { return isBatched(V); });
    if (Usual.size() < Phi.getNumIncomingValues() &&
        !isBatchedVersion(*Phi.getFunction()))
      return commonRewrite(Usual);
    // LLVM may carry a loaded value around the loop instead of loading it
    // twice. The phi then has the value of that load, give or take an
    // iteration.
    SmallVector<Instruction *> Sources = sourcesOf(Phi, Nest);
    auto IsLoaded = [](const Instruction *I) {
      return isa<LoadInst>(isa<CastInst>(I) ? I->getOperand(0) : I);
    };
    if (all_of(Sources, IsLoaded))
      return commonRewrite(withoutReloads(Sources));
    for (const Loop *L : Nest.getLoopsInPreorder())
      if (L->getHeader() == Phi.getParent())
        return rewriteCounter(Phi, *L);
    return rewriteChoice(Phi.incoming_values());
  }

  AssumedInvariants &Owner;
  const Loop &Nest;
  /// How many more instructions may be examined.
  unsigned &Effort;
  /// The instructions that are being rewritten, which stops the recursion at a
  /// cycle.
  SmallPtrSet<const Instruction *, MaxDepth> InProgress;
};

} // namespace

AssumedInvariants::~AssumedInvariants() {
  for (auto &Entry : Placeholders)
    Entry.second->eraseFromParent();
}

const SCEV *AssumedInvariants::placeholderFor(const SCEV *Address, Type *Type,
                                              ScalarEvolution &SE) {
  Instruction *&Known = Placeholders[{Address, Type}];
  if (!Known) {
    Known = new FreezeInst(PoisonValue::get(Type), "mai.placeholder",
                           F.getEntryBlock().begin());
    Addresses[Known] = Address;
  }
  return SE.getUnknown(Known);
}

const SCEV *AssumedInvariants::rewrite(const SCEV *S, const Loop &Nest,
                                       ScalarEvolution &SE) {
  unsigned Effort = MaxEffort;
  return InvariantRewriter(*this, Nest, SE, Effort).visit(S);
}

bool AssumedInvariants::hasPlaceholder(const SCEV *S) const {
  return SCEVExprContains(S, [&](const SCEV *Part) {
    auto *Unknown = dyn_cast<SCEVUnknown>(Part);
    return Unknown && Addresses.contains(Unknown->getValue());
  });
}

/// Converts \p S to a 64-bit integer, on the assumption that nothing wraps.
static const SCEV *widen(const SCEV *S, ScalarEvolution &SE) {
  Type *Int64 = Type::getInt64Ty(SE.getContext());
  return S->getType()->isPointerTy() ? SE.getPtrToIntExpr(S, Int64)
                                     : SE.getTruncateOrSignExtend(S, Int64);
}

/// Returns the number of steps that \p Counter takes to reach \p Bound. Returns
/// null unless \p Counter is an induction of \p L and \p Bound is invariant.
static const SCEV *countUntil(const SCEV *Counter, const SCEV *Bound,
                              const Loop &L, ScalarEvolution &SE) {
  while (isa<SCEVIntegralCastExpr>(Counter))
    Counter = Counter->operands().front();
  auto *Recurrence = dyn_cast<SCEVAddRecExpr>(Counter);
  if (!Recurrence || Recurrence->getLoop() != &L || !Recurrence->isAffine() ||
      !SE.isLoopInvariant(Bound, &L))
    return nullptr;
  const SCEV *Step = widen(Recurrence->getOperand(1), SE);
  const SCEV *From = widen(Recurrence->getStart(), SE), *To = widen(Bound, SE);
  if (isa<SCEVCouldNotCompute>(From) || isa<SCEVCouldNotCompute>(To))
    return nullptr;
  if (SE.isKnownNegative(Step)) {
    std::swap(From, To);
    Step = SE.getNegativeSCEV(Step);
  }
  return SE.getUDivExpr(
      SE.getSMaxExpr(SE.getMinusSCEV(To, From), SE.getZero(To->getType())),
      SE.getUMaxExpr(Step, SE.getOne(Step->getType())));
}

const SCEV *AssumedInvariants::estimateCount(const Loop &L, const Loop &Nest,
                                             ScalarEvolution &SE) {
  const SCEV *Known = SE.getSymbolicMaxBackedgeTakenCount(&L);
  // If the loop reloads its bound, all that scalar evolution knows is the range
  // of the counter's type. The exit tests then give a better estimate.
  auto *Most = dyn_cast<SCEVConstant>(Known);
  bool IsTypeLimit = Most && Most->getAPInt().uge(MinTypeLimitCount) &&
                     Known != SE.getBackedgeTakenCount(&L);
  if (!isa<SCEVCouldNotCompute>(Known) && !IsTypeLimit)
    return rewrite(Known, Nest, SE);
  SmallVector<BasicBlock *> Exiting;
  L.getExitingBlocks(Exiting);
  SmallVector<Value *> Conditions;
  for (BasicBlock *Block : Exiting)
    if (auto *Branch = dyn_cast<BranchInst>(Block->getTerminator()))
      Conditions.push_back(Branch->getCondition());
  // Try the last exit first, because that is where a rotated loop tests its
  // counter.
  while (!Conditions.empty()) {
    using namespace PatternMatch;
    Value *Condition = Conditions.pop_back_val(), *Left, *Right;
    if (match(Condition, m_LogicalOp(m_Value(Left), m_Value(Right))))
      Conditions.append({Left, Right});
    auto *Test = dyn_cast<ICmpInst>(Condition);
    if (!Test)
      continue;
    const SCEV *A = rewrite(SE.getSCEV(Test->getOperand(0)), Nest, SE);
    const SCEV *B = rewrite(SE.getSCEV(Test->getOperand(1)), Nest, SE);
    if (const SCEV *Count = countUntil(A, B, L, SE))
      return Count;
    if (const SCEV *Count = countUntil(B, A, L, SE))
      return Count;
  }
  // The runtime ends a stream where its array ends, so the nest itself can do
  // with that range. As the length of a row it would be absurd.
  return &L == &Nest ? Most : nullptr;
}

namespace {

/// Replaces placeholders with real values, and drops the no-wrap flags.
class Substituter : public SCEVRewriteVisitor<Substituter> {
public:
  using Lookup = function_ref<const SCEV *(const SCEVUnknown *)>;
  Substituter(Lookup Replace, ScalarEvolution &SE)
      : SCEVRewriteVisitor(SE), Replace(Replace) {}

  const SCEV *visitUnknown(const SCEVUnknown *S) { return Replace(S); }

  /// The real value may be read inside an enclosing loop, and a recurrence of
  /// that loop cannot have such an operand. The recurrence is therefore
  /// rewritten as `start + step * iteration`.
  const SCEV *visitAddRecExpr(const SCEVAddRecExpr *S) {
    SmallVector<const SCEV *, 2> Operands;
    for (const SCEV *Operand : S->operands())
      Operands.push_back(visit(Operand));
    if (ArrayRef(Operands) == S->operands())
      return S;
    Type *Int64 = Type::getInt64Ty(SE.getContext());
    const SCEV *Iteration = SE.getAddRecExpr(
        SE.getZero(Int64), SE.getOne(Int64), S->getLoop(), SCEV::FlagAnyWrap);
    return SCEVAddRecExpr::evaluateAtIteration(Operands, Iteration, SE);
  }

private:
  Lookup Replace;
};

} // namespace

const SCEV *AssumedInvariants::materialize(const SCEV *S, IRBuilder<> &B,
                                           SCEVExpander &Expander,
                                           ScalarEvolution &SE,
                                           ValueToSCEVMapTy &Loaded) const {
  auto Replace = [&](const SCEVUnknown *Unknown) -> const SCEV * {
    const SCEV *Address = Addresses.lookup(Unknown->getValue());
    if (!Address)
      return Unknown;
    if (const SCEV *Known = Loaded.lookup(Unknown->getValue()))
      return Known;
    Value *Pointer =
        Expander.expandCodeFor(materialize(Address, B, Expander, SE, Loaded),
                               nullptr, B.GetInsertPoint());
    Type *Type = Unknown->getType();
    Value *Call = runtime::peek(B, Pointer, SE.getTypeSizeInBits(Type) / 8);
    Value *Result = Type->isPointerTy() ? B.CreateIntToPtr(Call, Type)
                                        : B.CreateTrunc(Call, Type);
    return Loaded[Unknown->getValue()] = SE.getUnknown(Result);
  };
  return Addresses.empty() ? S : Substituter(Replace, SE).visit(S);
}
