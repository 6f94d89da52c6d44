#include "Sites/Sampling.h"

#include "Analysis/Accesses.h"
#include "Analysis/Affine.h"
#include "Analysis/LoopTraits.h"
#include "Support/Runtime.h"
#include "Support/Compat.h"

#include "llvm/Analysis/ScalarEvolutionExpressions.h"
#include "llvm/IR/InstIterator.h"
#include "llvm/IR/MDBuilder.h"
#include "llvm/Transforms/Utils/BasicBlockUtils.h"
#include "llvm/Transforms/Utils/ScalarEvolutionExpander.h"

using namespace llvm;
using namespace mai;

/// A walk with a larger stride leaves too much unused to count as one access.
static constexpr int64_t MaxRowStride = 256;
static constexpr char SampledLateKey[] = "mai-sampled-late";

namespace {

struct Sample {
  Instruction *Before;
  Value *Address, *Bytes;
};

class Finder {
public:
  Finder(Function &F, FunctionAnalysisManager &FAM, Phase When)
      : When(When), LI(FAM.getResult<LoopAnalysis>(F)),
        SE(FAM.getResult<ScalarEvolutionAnalysis>(F)),
        TLI(FAM.getResult<TargetLibraryAnalysis>(F)), Guesses(F),
        Expander(makeExpander(SE)), Int64(Type::getInt64Ty(F.getContext())) {}

  void visit(Instruction &I) {
    Value *Pointer = getLoadStorePointerOperand(&I);
    if (!Pointer || !mayBeOnHeap(Pointer) ||
        Pointer->getType()->getPointerAddressSpace() != 0)
      return;
    const Loop *L = LI.getLoopFor(I.getParent());
    const SCEV *Address = SE.getSCEV(Pointer);
    if (L && isRegular(Address, *L))
      return visitRow(Address, *L);
    // Neighbouring fields add nothing, and nor do the fields of an argument.
    Value *Record = Pointer->stripInBoundsConstantOffsets();
    if ((L ? isFrozen(*L) : !isa<GetElementPtrInst>(Record)) ||
        !Seen.insert({I.getParent(), Record}).second)
      return;
    TypeSize Size = I.getDataLayout().getTypeStoreSize(getLoadStoreType(&I));
    Samples.push_back(
        {&I, Pointer, ConstantInt::get(Int64, Size.getKnownMinValue())});
  }

  SmallVector<Sample> Samples;

private:
  bool isRegular(const SCEV *Address, const Loop &L) {
    if (SE.isLoopInvariant(Address, &L))
      return true;
    std::optional<Affine> Form =
        L.getLoopPreheader() ? linearize(Guesses.guess(Address, L, SE), L, SE)
                             : std::nullopt;
    return Form && !Form->Index && SE.isLoopInvariant(Form->Start, &L);
  }

  /// A call would keep it from being vectorized, which may change its results
  /// or go against a pragma.
  bool isFrozen(const Loop &L) {
    auto [Entry, IsNew] = Frozen.try_emplace(&L);
    if (IsNew)
      Entry->second = L.isInnermost() && isYetToBeOptimized(L, When) &&
                      (hasPragma(L) || roundingDependsOnVectorizer(L, TLI));
    return Entry->second;
  }

  void visitRow(const SCEV *Address, const Loop &L) {
    auto *Walk = dyn_cast<SCEVAddRecExpr>(Address);
    auto *Step = Walk && Walk->getLoop() == &L
                     ? dyn_cast<SCEVConstant>(Walk->getStepRecurrence(SE))
                     : nullptr;
    const SCEV *Trips = tripsFrom(SE.getBackedgeTakenCount(&L), SE);
    const Loop *Parent = L.getParentLoop();
    if (!Step || !Step->getAPInt().isStrictlyPositive() ||
        Step->getAPInt().sgt(MaxRowStride) || !Trips || !L.getLoopPreheader() ||
        (Parent && isRegular(Walk->getStart(), *Parent)))
      return;
    Instruction *Before = L.getLoopPreheader()->getTerminator();
    const SCEV *Bytes =
        SE.getMulExpr(Trips, SE.getTruncateOrZeroExtend(Step, Int64));
    if (Expander.isSafeToExpandAt(Walk->getStart(), Before) &&
        Expander.isSafeToExpandAt(Bytes, Before) &&
        Seen.insert({Before->getParent(), SE.getPointerBase(Walk)}).second)
      Samples.push_back(
          {Before, Expander.expandCodeFor(Walk->getStart(), nullptr, Before),
           Expander.expandCodeFor(Bytes, nullptr, Before)});
  }

  Phase When;
  LoopInfo &LI;
  ScalarEvolution &SE;
  const TargetLibraryInfo &TLI;
  Guesser Guesses;
  SCEVExpander Expander;
  Type *Int64;
  DenseSet<std::pair<const BasicBlock *, const void *>> Seen;
  DenseMap<const Loop *, bool> Frozen;
};

} // namespace

static SmallVector<Sample>
findSamples(Function &F, FunctionAnalysisManager &FAM, Phase When) {
  Finder Found(F, FAM, When);
  SmallVector<Instruction *> Originals(make_pointer_range(instructions(F)));
  for (Instruction *I : Originals)
    Found.visit(*I);
  return std::move(Found.Samples);
}

void mai::insertSampling(Function &F, FunctionAnalysisManager &FAM,
                         Places &Where, Phase When) {
  if (When == Phase::Early && roundingDependsOnBlocks(F))
    F.addFnAttr(SampledLateKey);
  if (F.hasFnAttribute(SampledLateKey) != (When == Phase::Late))
    return;
  for (auto [Access, Address, Bytes] : findSamples(F, FAM, When)) {
    Instruction *Before = Access;
    if (When == Phase::Late &&
        !Access->getParent()->getTerminatingMustTailCall())
      Before = Access->getParent()->getTerminator();
    IRBuilder<> B(Before);
    B.SetInsertPoint(SplitBlockAndInsertIfThen(
        B.CreateIsNotNull(runtime::sampling(B)), Before, /*Unreachable=*/false,
        MDBuilder(F.getContext()).createUnlikelyBranchWeights()));
    B.CreateCall(runtime::sample(*F.getParent()),
                 {Address, Bytes, Where.describe(F, Access->getDebugLoc())});
    runtime::noteCalls(F);
  }
}
