#include "Batch/Candidates.h"

#include "Analysis/Accesses.h"
#include "Analysis/Affine.h"
#include "Prefetch/Cursors.h"
#include "Support/Options.h"

#include "llvm/ADT/SetVector.h"
#include "llvm/IR/IntrinsicInst.h"

using namespace llvm;
using namespace mai;

static constexpr uint64_t MaxAccessBytes = 96;
/// A table that an index cannot leave this much of needs no batches.
static constexpr uint64_t SmallTableBytes = 4 << 20;

/// Whether \p Test holds for an instruction of \p L that \p V is computed from.
static bool comesFrom(Value *V, const Loop &L,
                      function_ref<bool(Instruction &)> Test) {
  SmallSetVector<Value *, 16> Sources;
  Sources.insert(V);
  for (size_t Next = 0; Next < Sources.size(); ++Next) {
    auto *I = dyn_cast<Instruction>(Sources[Next]);
    if (!I || !L.contains(I))
      continue;
    if (Test(*I))
      return true;
    Sources.insert(I->op_begin(), I->op_end());
  }
  return false;
}

bool mai::advancesIn(const Touch &T, const Loop &L) {
  return comesFrom(T.Pointer, L, [&](Instruction &I) {
    return isa<PHINode>(I) && I.getParent() == L.getHeader();
  });
}

bool mai::isRagged(const Loop &Inner, const Loop &Outer, Guesser &Guesses,
                   ScalarEvolution &SE) {
  const SCEV *Count = SE.getSymbolicMaxBackedgeTakenCount(&Inner);
  if (isa<SCEVCouldNotCompute>(Count))
    Count = Guesses.guessCount(Inner, Outer, SE);
  // Part by part, since a row's start and end are guessed to be the same.
  return !Count || SCEVExprContains(Count, [&](const SCEV *Part) {
    return isa<SCEVUnknown>(Part) &&
           SCEVExprContains(Guesses.guess(Part, Outer, SE), [&](const SCEV *S) {
             return isa<SCEVUnknown>(S) && !SE.isLoopInvariant(S, &Outer);
           });
  });
}

/// Data, a generator's state, or the mixing of a hash; and not such arithmetic
/// as (i + 1) % n.
static bool scrambles(Instruction &I, const Loop &L, const LoopInfo &LI,
                      ScalarEvolution &SE) {
  if (auto *Load = dyn_cast<LoadInst>(&I)) {
    Value *Place = Load->getPointerOperand();
    return !L.isLoopInvariant(Place) || any_of(Place->users(), [&](User *U) {
      return isa<StoreInst>(U) && L.contains(cast<StoreInst>(U));
    });
  }
  if (isa<PHINode>(I))
    return LI.isLoopHeader(I.getParent()) &&
           !(SE.isSCEVable(I.getType()) && isa<SCEVAddRecExpr>(SE.getSCEV(&I)));
  if (isa<CallInst>(I))
    return !isa<MinMaxIntrinsic>(I);
  if (I.getOpcode() == Instruction::Xor)
    return !isa<Constant>(I.getOperand(1));
  bool Cuts = I.isIntDivRem() || I.getOpcode() == Instruction::And ||
              I.getOpcode() == Instruction::LShr;
  return Cuts && comesFrom(I.getOperand(0), L, [](Instruction &Source) {
           return Source.getOpcode() == Instruction::Mul;
         });
}

bool mai::isScattered(const Touch &T, const Loop &L, Guesser &Guesses,
                      FunctionAnalysisManager &FAM) {
  if (T.Bytes == 0 || T.Bytes > MaxAccessBytes || T.Reach.isExact() ||
      !T.Reach.Base || !mayBeOnHeap(T.Pointer))
    return false;
  Function &F = *T.Inst->getFunction();
  auto &SE = FAM.getResult<ScalarEvolutionAnalysis>(F);
  auto &LI = FAM.getResult<LoopAnalysis>(F);
  auto FormOf = [&](Value *Pointer, const Instruction &At) {
    const SCEV *Address =
        SE.getSCEVAtScope(Pointer, LI.getLoopFor(At.getParent()));
    return linearize(Guesses.guess(Address, L, SE), L, SE);
  };
  const SCEV *Address = SE.getSCEV(T.Pointer);
  auto *Base = dyn_cast<SCEVUnknown>(SE.getPointerBase(Address));
  if (!isChecking() && Base && Base->getValue() == T.Reach.Base &&
      !SE.getSignedRange(SE.removePointerBase(Address))
           .isSizeLargerThan(SmallTableBytes))
    return false;

  std::optional<Affine> Form = FormOf(T.Pointer, *T.Inst);
  if (!Form)
    return !followsCursor(*T.Inst, FAM) &&
           comesFrom(T.Pointer, L,
                     [&](Instruction &I) { return scrambles(I, L, LI, SE); });
  if (!Form->Index)
    return false;
  // Ragged rows that are taken in order follow each other.
  std::optional<Affine> Start =
      FormOf(Form->Index->getPointerOperand(), *Form->Index);
  return !Start || Start->Index || none_of(Form->Strides, [&](auto &Level) {
    return Level.first != &L && !Level.first->contains(Form->Index) &&
           isRagged(*Level.first, L, Guesses, SE);
  });
}
