#include "Batch/Candidates.h"

#include "Analysis/Affine.h"
#include "Analysis/ManagedMemory.h"
#include "Prefetch/Cursors.h"
#include "Support/Options.h"

#include "llvm/ADT/SetVector.h"
#include "llvm/IR/IntrinsicInst.h"

using namespace llvm;
using namespace mai;

static constexpr uint64_t MaxAccessBytes = 96;
/// An access whose index cannot span more than this many bytes needs no
/// batching.
static constexpr uint64_t SmallTableBytes = 4 << 20;

/// Whether \p Test holds for any instruction of \p L from which \p V is
/// computed.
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

bool mai::advancesIn(const MemoryOp &Op, const Loop &L) {
  return comesFrom(Op.Pointer, L, [&](Instruction &I) {
    return isa<PHINode>(I) && I.getParent() == L.getHeader();
  });
}

bool mai::hasVaryingTripCount(const Loop &Inner, const Loop &Outer,
                              AssumedInvariants &Assumed, ScalarEvolution &SE) {
  const SCEV *Count = SE.getSymbolicMaxBackedgeTakenCount(&Inner);
  // A constant may be no more than the range of the counter's type.
  if (isa<SCEVCouldNotCompute, SCEVConstant>(Count))
    Count = Assumed.estimateCount(Inner, Outer, SE);
  // Test each unknown of the count separately. If the whole count were
  // rewritten, a row's start and end would be assumed equal and would cancel.
  return !Count || SCEVExprContains(Count, [&](const SCEV *Part) {
    return isa<SCEVUnknown>(Part) &&
           SCEVExprContains(
               Assumed.rewrite(Part, Outer, SE), [&](const SCEV *S) {
                 return isa<SCEVUnknown>(S) && !SE.isLoopInvariant(S, &Outer);
               });
  });
}

/// Whether \p I may make an address look random. That is true of loaded data,
/// the state of a random number generator and the mixing steps of a hash
/// function, but not of arithmetic such as `(i + 1) % n`.
static bool looksRandom(Instruction &I, const Loop &L, const LoopInfo &LI,
                        ScalarEvolution &SE) {
  if (auto *Load = dyn_cast<LoadInst>(&I)) {
    Value *Address = Load->getPointerOperand();
    return !L.isLoopInvariant(Address) ||
           any_of(Address->users(), [&](User *U) {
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

/// Whether \p Index, or an element near it, is where a row of varying length
/// starts that \p L visits. An access at such an index, as to the diagonal of a
/// triangular matrix, moves along with the rows.
static bool isRowBound(LoadInst &Index, const Loop &L,
                       AssumedInvariants &Assumed, ScalarEvolution &SE) {
  auto StartsThere = [&](PHINode &Counter) {
    if (!Counter.getType()->isIntegerTy())
      return false;
    std::optional<Affine> Form =
        linearize(Assumed.rewrite(SE.getSCEV(&Counter), L, SE), L, SE);
    return Form && Form->Index && Form->Scale->isOne() &&
           !Form->Strides.empty() &&
           isa<SCEVConstant>(
               SE.getMinusSCEV(SE.getSCEV(Form->Index->getPointerOperand()),
                               SE.getSCEV(Index.getPointerOperand())));
  };
  return any_of(L.getSubLoops(), [&](const Loop *Row) {
    return !Row->contains(&Index) &&
           any_of(Row->getHeader()->phis(), StartsThere) &&
           hasVaryingTripCount(*Row, L, Assumed, SE);
  });
}

bool mai::isScattered(const MemoryOp &Op, const Loop &L,
                      AssumedInvariants &Assumed,
                      FunctionAnalysisManager &FAM) {
  if (Op.Bytes == 0 || Op.Bytes > MaxAccessBytes || Op.Range.isExact() ||
      !Op.Range.Base || !mayBeManaged(Op.Pointer))
    return false;
  Function &F = *Op.Inst->getFunction();
  auto &SE = FAM.getResult<ScalarEvolutionAnalysis>(F);
  auto &LI = FAM.getResult<LoopAnalysis>(F);
  auto FormOf = [&](Value *Pointer, const Instruction &At) {
    const SCEV *Address =
        SE.getSCEVAtScope(Pointer, LI.getLoopFor(At.getParent()));
    return linearize(Assumed.rewrite(Address, L, SE), L, SE);
  };
  const SCEV *Address = SE.getSCEV(Op.Pointer);
  auto *Base = dyn_cast<SCEVUnknown>(SE.getPointerBase(Address));
  if (!isChecking() && Base && Base->getValue() == Op.Range.Base &&
      !SE.getSignedRange(SE.removePointerBase(Address))
           .isSizeLargerThan(SmallTableBytes))
    return false;

  std::optional<Affine> Form = FormOf(Op.Pointer, *Op.Inst);
  if (!Form)
    return !followsCursor(*Op.Inst, FAM) &&
           comesFrom(Op.Pointer, L,
                     [&](Instruction &I) { return looksRandom(I, L, LI, SE); });
  if (!Form->Index)
    return false;
  // Rows of varying length that are visited in order, as in a sparse matrix,
  // follow each other in memory. They are not scattered, although the start of
  // each is loaded.
  std::optional<Affine> Start =
      FormOf(Form->Index->getPointerOperand(), *Form->Index);
  if (!Start || Start->Index)
    return true;
  return !isRowBound(*Form->Index, L, Assumed, SE) &&
         none_of(Form->Strides, [&](auto &Entry) {
           return Entry.first != &L && !Entry.first->contains(Form->Index) &&
                  hasVaryingTripCount(*Entry.first, L, Assumed, SE);
         });
}
