#include "Sites/Sampling.h"

#include "Analysis/Affine.h"
#include "Analysis/AssumedInvariants.h"
#include "Analysis/LoopTraits.h"
#include "Analysis/ManagedMemory.h"
#include "Support/Compat.h"
#include "Support/Runtime.h"
#include "Utils/UnlikelyBranch.h"

#include "llvm/Analysis/ScalarEvolutionExpressions.h"
#include "llvm/IR/InstIterator.h"
#include "llvm/Transforms/Utils/ScalarEvolutionExpander.h"

using namespace llvm;
using namespace mai;

/// A row with a larger stride skips too many bytes to count as one access.
static constexpr int64_t MaxRowStride = 256;
/// The attribute that marks a function whose sampling is left to the late
/// phase.
static constexpr char SampledLateKey[] = "mai-sampled-late";

namespace {

struct Sample {
  Instruction *Before;
  Value *Address, *Bytes;
};

class SampleFinder {
public:
  SampleFinder(Function &F, FunctionAnalysisManager &FAM, Phase When)
      : When(When), LI(FAM.getResult<LoopAnalysis>(F)),
        SE(FAM.getResult<ScalarEvolutionAnalysis>(F)),
        TLI(FAM.getResult<TargetLibraryAnalysis>(F)), Assumed(F),
        Expander(makeExpander(SE)), Int64(Type::getInt64Ty(F.getContext())) {}

  void visit(Instruction &I) {
    Value *Pointer = getLoadStorePointerOperand(&I);
    if (!Pointer || !mayBeManaged(Pointer) ||
        Pointer->getType()->getPointerAddressSpace() != 0)
      return;
    const Loop *L = LI.getLoopFor(I.getParent());
    const SCEV *Address = SE.getSCEV(Pointer);
    if (L && isRegular(Address, *L))
      return visitRow(Address, *L);
    // One sample is enough for all the fields of a structure that a block
    // accesses. Outside loops only an indexed address is sampled, because the
    // fields of an argument, for example, would add nothing.
    Value *Structure = Pointer->stripInBoundsConstantOffsets();
    if ((L ? forbidsCalls(*L) : !isa<GetElementPtrInst>(Structure)) ||
        !Seen.insert({I.getParent(), Structure}).second)
      return;
    TypeSize Size = I.getDataLayout().getTypeStoreSize(getLoadStoreType(&I));
    Samples.push_back(
        {&I, Pointer, ConstantInt::get(Int64, Size.getKnownMinValue())});
  }

  SmallVector<Sample> Samples;

private:
  /// Whether \p Address is invariant in \p L, or advances by fixed strides.
  bool isRegular(const SCEV *Address, const Loop &L) {
    if (SE.isLoopInvariant(Address, &L))
      return true;
    std::optional<Affine> Form =
        L.getLoopPreheader() ? linearize(Assumed.rewrite(Address, L, SE), L, SE)
                             : std::nullopt;
    return Form && !Form->Index && SE.isLoopInvariant(Form->Start, &L);
  }

  /// Whether \p L must not get a call. A call would keep it from being
  /// vectorized, which may change its results or go against a pragma.
  bool forbidsCalls(const Loop &L) {
    auto [Entry, IsNew] = ForbidsCalls.try_emplace(&L);
    if (IsNew)
      Entry->second = L.isInnermost() && isYetToBeOptimized(L, When) &&
                      (hasPragma(L) || roundingDependsOnVectorizer(L, TLI));
    return Entry->second;
  }

  /// If \p L scans a row whose start is irregular, adds one sample for the
  /// whole row before the loop.
  void visitRow(const SCEV *Address, const Loop &L) {
    auto *Recurrence = dyn_cast<SCEVAddRecExpr>(Address);
    auto *Step = Recurrence && Recurrence->getLoop() == &L
                     ? dyn_cast<SCEVConstant>(Recurrence->getStepRecurrence(SE))
                     : nullptr;
    const SCEV *Trips = tripsFrom(SE.getBackedgeTakenCount(&L), SE);
    const Loop *Parent = L.getParentLoop();
    if (!Step || !Step->getAPInt().isStrictlyPositive() ||
        Step->getAPInt().sgt(MaxRowStride) || !Trips || !L.getLoopPreheader() ||
        (Parent && isRegular(Recurrence->getStart(), *Parent)))
      return;
    Instruction *Before = L.getLoopPreheader()->getTerminator();
    const SCEV *Bytes =
        SE.getMulExpr(Trips, SE.getTruncateOrZeroExtend(Step, Int64));
    if (Expander.isSafeToExpandAt(Recurrence->getStart(), Before) &&
        Expander.isSafeToExpandAt(Bytes, Before) &&
        Seen.insert({Before->getParent(), SE.getPointerBase(Recurrence)})
            .second)
      Samples.push_back(
          {Before,
           Expander.expandCodeFor(Recurrence->getStart(), nullptr, Before),
           Expander.expandCodeFor(Bytes, nullptr, Before)});
  }

  Phase When;
  LoopInfo &LI;
  ScalarEvolution &SE;
  const TargetLibraryInfo &TLI;
  AssumedInvariants Assumed;
  SCEVExpander Expander;
  Type *Int64;
  DenseSet<std::pair<const BasicBlock *, const void *>> Seen;
  DenseMap<const Loop *, bool> ForbidsCalls;
};

} // namespace

static SmallVector<Sample>
findSamples(Function &F, FunctionAnalysisManager &FAM, Phase When) {
  SampleFinder Found(F, FAM, When);
  SmallVector<Instruction *> Originals(make_pointer_range(instructions(F)));
  for (Instruction *I : Originals)
    Found.visit(*I);
  return std::move(Found.Samples);
}

void mai::insertSampling(Function &F, FunctionAnalysisManager &FAM,
                         SiteIds &Ids, Phase When) {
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
    B.SetInsertPoint(insertUnlikelyIf(B.CreateIsNotNull(runtime::sampling(B)),
                                      Before->getIterator()));
    B.CreateCall(runtime::declareSample(*F.getParent()),
                 {Address, Bytes, Ids.describe(F, Access->getDebugLoc())});
    runtime::dropInferredEffects(F);
  }
}
