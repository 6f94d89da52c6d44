#include "Analysis/AssumedInvariants.h"

#include "Analysis/Accesses.h"
#include "Analysis/Affine.h"
#include "Batch/Outline.h"
#include "Support/Runtime.h"
#include "Support/Compat.h"

#include "llvm/IR/PatternMatch.h"

using namespace llvm;
using namespace mai;

static constexpr size_t MaxPhis = 8;
static constexpr unsigned MaxDepth = 6;
/// How many loads and phis are looked at for one expression.
static constexpr unsigned MaxEffort = 64;
static constexpr uint64_t LeastVacuousCount = INT32_MAX - 2;

namespace {

class GuessRewriter : public SCEVRewriteVisitor<GuessRewriter> {
public:
  GuessRewriter(Guesser &Owner, const Loop &Nest, ScalarEvolution &SE,
                unsigned &Effort)
      : SCEVRewriteVisitor(SE), Owner(Owner), Nest(Nest), Effort(Effort) {}

  const SCEV *visitUnknown(const SCEVUnknown *S) {
    auto *I = dyn_cast<Instruction>(S->getValue());
    if (!I || !Nest.contains(I) || Open.size() == MaxDepth || Effort == 0 ||
        !Open.insert(I).second)
      return S;
    Effort--;
    const SCEV *Guess = nullptr;
    if (auto *Load = dyn_cast<LoadInst>(I))
      Guess = guessLoad(*Load);
    else if (auto *Phi = dyn_cast<PHINode>(I))
      Guess = guessPhi(*Phi);
    else if (isa<SelectInst>(I))
      Guess = guessChoice(drop_begin(I->operand_values()));
    else if (isa<FreezeInst>(I))
      Guess = nested(I->getOperand(0));
    Open.erase(I);
    return Guess ? Guess : S;
  }

  /// SCEV would take the flags of the old recurrence for facts about the new.
  const SCEV *visitAddRecExpr(const SCEVAddRecExpr *S) {
    SmallVector<const SCEV *, 2> Operands;
    for (const SCEV *Operand : S->operands()) {
      const SCEV *Guess = visit(Operand);
      Operands.push_back(
          SE.isAvailableAtLoopEntry(Guess, S->getLoop()) ? Guess : Operand);
    }
    return ArrayRef(Operands) == S->operands()
               ? S
               : SE.getAddRecExpr(Operands, S->getLoop(), SCEV::FlagAnyWrap);
  }

private:
  /// With a cache of its own, since a result depends on what is open.
  const SCEV *nested(Value *V) {
    GuessRewriter Inner(Owner, Nest, SE, Effort);
    Inner.Open = Open;
    return Inner.visit(SE.getSCEV(V));
  }

  bool isStoredTo(const Value *Pointer) const {
    return any_of(Pointer->users(), [&](const User *U) {
      auto *Store = dyn_cast<StoreInst>(U);
      return Store && Store->getPointerOperand() == Pointer &&
             Nest.contains(Store);
    });
  }

  const SCEV *guessLoad(LoadInst &Load) {
    uint64_t Bits = SE.getTypeSizeInBits(Load.getType());
    if (!Load.isSimple() || Load.getPointerAddressSpace() != 0 ||
        (Bits != 32 && Bits != 64) || isStoredTo(Load.getPointerOperand()))
      return nullptr;
    const SCEV *Address = nested(Load.getPointerOperand());
    SCEVExpander Expander = makeExpander(SE);
    return SE.isLoopInvariant(Address, &Nest) &&
                   Expander.isSafeToExpand(Address)
               ? Owner.standIn(Address, Load.getType(), SE)
               : nullptr;
  }

  /// The values from within \p L that reach \p Root, through other phis too.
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

  template <typename Values> const SCEV *commonGuess(const Values &All) {
    const SCEV *Common = nullptr;
    for (Value *V : All) {
      const SCEV *Guess = nested(V);
      if (Common && Common != Guess)
        return nullptr;
      Common = Guess;
    }
    return Common;
  }

  /// One of several values that advance together, as a cell's neighbours do.
  /// Those that stay in place are for the boundary.
  template <typename Values> const SCEV *guessChoice(const Values &All) {
    const SCEV *Chosen = nullptr;
    std::optional<Affine> First;
    for (Value *V : All) {
      const SCEV *Guess = nested(V);
      std::optional<Affine> Form = linearize(Guess, Nest, SE);
      if (!Form || Form->Index)
        return commonGuess(All);
      if (Form->Strides.empty())
        continue;
      if (First && (First->Strides != Form->Strides ||
                    (Guess->getType()->isPointerTy() &&
                     SE.getPointerBase(Chosen) != SE.getPointerBase(Guess))))
        return nullptr;
      Chosen = Chosen ? Chosen : Guess;
      First = First ? First : Form;
    }
    return Chosen ? Chosen : commonGuess(All);
  }

  /// SCEV misses a counter that is incremented separately on several paths.
  const SCEV *guessCounter(PHINode &Phi, const Loop &L) {
    const SCEV *Next = commonGuess(sourcesOf(Phi, L));
    if (!Next || !L.getLoopPreheader())
      return nullptr;
    const SCEV *Step = SE.getMinusSCEV(Next, SE.getUnknown(&Phi));
    const SCEV *Start =
        nested(Phi.getIncomingValueForBlock(L.getLoopPreheader()));
    return !isa<SCEVCouldNotCompute>(Step) &&
                   SE.isAvailableAtLoopEntry(Step, &L) &&
                   SE.isAvailableAtLoopEntry(Start, &L)
               ? SE.getAddRecExpr(Start, Step, &L, SCEV::FlagAnyWrap)
               : nullptr;
  }

  const SCEV *guessPhi(PHINode &Phi) {
    // The batched version of an inner loop hardly ever runs.
    SmallVector<Value *> Usual(Phi.incoming_values());
    erase_if(Usual, [](Value *V) { return isBatched(V); });
    if (Usual.size() < Phi.getNumIncomingValues() &&
        !isBatchedVersion(*Phi.getFunction()))
      return commonGuess(Usual);
    // LLVM carries a loaded value round the loop instead of loading it twice.
    // Then the phi is that load, give or take an iteration.
    SmallVector<Instruction *> Sources = sourcesOf(Phi, Nest);
    auto IsLoaded = [](const Instruction *I) {
      return isa<LoadInst>(isa<CastInst>(I) ? I->getOperand(0) : I);
    };
    if (all_of(Sources, IsLoaded))
      return commonGuess(Sources);
    for (const Loop *L : Nest.getLoopsInPreorder())
      if (L->getHeader() == Phi.getParent())
        return guessCounter(Phi, *L);
    return guessChoice(Phi.incoming_values());
  }

  Guesser &Owner;
  const Loop &Nest;
  unsigned &Effort; ///< What is left.
  SmallPtrSet<const Instruction *, MaxDepth> Open;
};

} // namespace

Guesser::~Guesser() {
  for (auto &Entry : StandIns)
    Entry.second->eraseFromParent();
}

const SCEV *Guesser::standIn(const SCEV *Address, Type *Type,
                             ScalarEvolution &SE) {
  Instruction *&Known = StandIns[{Address, Type}];
  if (!Known) {
    Known = new FreezeInst(PoisonValue::get(Type), "mai.guess",
                           F.getEntryBlock().begin());
    Addresses[Known] = Address;
  }
  return SE.getUnknown(Known);
}

const SCEV *Guesser::guess(const SCEV *S, const Loop &Nest,
                           ScalarEvolution &SE) {
  unsigned Effort = MaxEffort;
  return GuessRewriter(*this, Nest, SE, Effort).visit(S);
}

bool Guesser::isGuess(const SCEV *S) const {
  return SCEVExprContains(S, [&](const SCEV *Part) {
    auto *Unknown = dyn_cast<SCEVUnknown>(Part);
    return Unknown && Addresses.contains(Unknown->getValue());
  });
}

/// As a 64-bit integer, supposing that nothing wraps.
static const SCEV *widen(const SCEV *S, ScalarEvolution &SE) {
  Type *Int64 = Type::getInt64Ty(SE.getContext());
  return S->getType()->isPointerTy() ? SE.getPtrToIntExpr(S, Int64)
                                     : SE.getTruncateOrSignExtend(S, Int64);
}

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

const SCEV *Guesser::guessCount(const Loop &L, const Loop &Nest,
                                ScalarEvolution &SE) {
  const SCEV *Known = SE.getSymbolicMaxBackedgeTakenCount(&L);
  // A bound that the loop reloads leaves only the range of its counter's type.
  auto *Most = dyn_cast<SCEVConstant>(Known);
  bool IsVacuous = Most && Most->getAPInt().uge(LeastVacuousCount) &&
                   Known != SE.getBackedgeTakenCount(&L);
  if (!isa<SCEVCouldNotCompute>(Known) && !IsVacuous)
    return guess(Known, Nest, SE);
  SmallVector<BasicBlock *> Exiting;
  L.getExitingBlocks(Exiting);
  SmallVector<Value *> Conditions;
  for (BasicBlock *Block : Exiting)
    if (auto *Branch = dyn_cast<BranchInst>(Block->getTerminator()))
      Conditions.push_back(Branch->getCondition());
  // Last first, since that is where a rotated loop tests its counter.
  while (!Conditions.empty()) {
    using namespace PatternMatch;
    Value *Condition = Conditions.pop_back_val(), *Left, *Right;
    if (match(Condition, m_LogicalOp(m_Value(Left), m_Value(Right))))
      Conditions.append({Left, Right});
    auto *Test = dyn_cast<ICmpInst>(Condition);
    if (!Test)
      continue;
    const SCEV *A = guess(SE.getSCEV(Test->getOperand(0)), Nest, SE);
    const SCEV *B = guess(SE.getSCEV(Test->getOperand(1)), Nest, SE);
    if (const SCEV *Count = countUntil(A, B, L, SE))
      return Count;
    if (const SCEV *Count = countUntil(B, A, L, SE))
      return Count;
  }
  return Most;
}

namespace {

/// Puts values in the place of stand-ins, and keeps no flags.
class Substituter : public SCEVRewriteVisitor<Substituter> {
public:
  using Lookup = function_ref<const SCEV *(const SCEVUnknown *)>;
  Substituter(Lookup Replace, ScalarEvolution &SE)
      : SCEVRewriteVisitor(SE), Replace(Replace) {}

  const SCEV *visitUnknown(const SCEVUnknown *S) { return Replace(S); }

  /// A recurrence of an enclosing loop cannot have an operand that is loaded
  /// within that loop, so it becomes start + step * iteration.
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

const SCEV *Guesser::realize(const SCEV *S, IRBuilder<> &B,
                             SCEVExpander &Expander, ScalarEvolution &SE,
                             ValueToSCEVMapTy &Loaded) const {
  auto Replace = [&](const SCEVUnknown *Unknown) -> const SCEV * {
    const SCEV *Address = Addresses.lookup(Unknown->getValue());
    if (!Address)
      return Unknown;
    if (const SCEV *Known = Loaded.lookup(Unknown->getValue()))
      return Known;
    Value *Pointer = Expander.expandCodeFor(
        realize(Address, B, Expander, SE, Loaded), nullptr, B.GetInsertPoint());
    Type *Type = Unknown->getType();
    Value *Call = runtime::peek(B, Pointer, SE.getTypeSizeInBits(Type) / 8);
    Value *Result = Type->isPointerTy() ? B.CreateIntToPtr(Call, Type)
                                        : B.CreateTrunc(Call, Type);
    return Loaded[Unknown->getValue()] = SE.getUnknown(Result);
  };
  return Addresses.empty() ? S : Substituter(Replace, SE).visit(S);
}
