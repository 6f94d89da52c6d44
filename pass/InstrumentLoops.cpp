// The work has two steps, because strip-mining and versioning do not update the
// analyses. First, add() emits for each loop everything that needs scalar
// evolution, and keeps the analyses valid. Then finish() makes the copies of
// the versioned loops and strip-mines.
#include "InstrumentLoops.h"

#include "Offload/Dispatch.h"
#include "Support/Compat.h"
#include "Support/Options.h"
#include "Support/Runtime.h"
#include "Utils/LoopVersioning.h"
#include "Utils/StripMine.h"
#include "Utils/UnlikelyBranch.h"

#include "llvm/Analysis/DomTreeUpdater.h"

#include <deque>

using namespace llvm;
using namespace mai;

/// Calls the runtime and stores its answer in \p Stop. The pointer arguments
/// are marked as not captured, so that alias analysis loses nothing that it
/// knew.
static void emitCall(IRBuilder<> &B, FunctionCallee Callee,
                     ArrayRef<Value *> Arguments, Value *Stop) {
  CallInst *Call = B.CreateCall(Callee, Arguments);
  for (Use &Argument : Call->args())
    if (Argument->getType()->isPointerTy())
      Call->addParamAttr(Argument.getOperandNo(),
                         noCapture(Call->getContext()));
  B.CreateStore(Call, Stop);
}

namespace {

/// Emits the calls of __mai_step with which one loop reports its progress.
struct Reporter {
  /// The variable that holds the runtime's last answer, which is the iteration
  /// at which to report next. Its address is the key by which the runtime
  /// identifies the loop.
  Value *Stop;
  /// The objects whose contents the runtime may change because they are proved
  /// dead. Passing them to each call keeps LLVM from moving their accesses
  /// across it.
  SmallVector<Value *, 2> Objects = {};

  void emit(IRBuilder<> &B, Value *Iteration) const {
    SmallVector<Value *> Arguments{Stop, Iteration};
    Arguments.append(Objects);
    emitCall(B, runtime::Step.in(*B.GetInsertBlock()->getModule()), Arguments,
             Stop);
  }
};

class Instrumenter {
public:
  Instrumenter(Function &F, FunctionAnalysisManager &FAM, SiteIds &Ids,
               const AssumedInvariants &Assumed)
      : F(F), M(*F.getParent()), Ids(Ids), Assumed(Assumed),
        LI(FAM.getResult<LoopAnalysis>(F)),
        SE(FAM.getResult<ScalarEvolutionAnalysis>(F)),
        Updater(FAM.getResult<DominatorTreeAnalysis>(F),
                DomTreeUpdater::UpdateStrategy::Eager),
        Expander(makeExpander(SE)), B(F.getContext()), Int64(B.getInt64Ty()) {}

  /// Instruments one loop, as far as that keeps the analyses valid. \p Offload
  /// is null unless the loop is offloadable.
  void add(const LoopPlan &Plan, const OffloadPlan *Offload) {
    Loop &L = *Plan.TheLoop;
    Done = nullptr;
    if (Offload)
      Done = Dispatches
                 .insert(
                     {&L, OffloadDispatch(*Offload, SE, Expander, Updater, LI)})
                 .first->second.done();
    B.SetInsertPointPastAllocas(&F);
    Value *Stop = B.CreateAlloca(Int64, nullptr, "mai.stop");
    Reporter Report{Stop};
    for (const Stream &S : Plan.Streams)
      if (S.hasProof() && !is_contained(Report.Objects, objectOf(S, SE)))
        Report.Objects.push_back(objectOf(S, SE));
    Loc = L.getStartLoc();
    Loaded.clear();
    moveTo(L.getLoopPreheader()->getTerminator());
    if (Plan.Mode != ReportingMode::VersionedStrips || Done)
      B.CreateStore(B.getInt64(MAI_NEVER), Stop);

    bool Strips = Plan.Mode == ReportingMode::Strips ||
                  Plan.Mode == ReportingMode::VersionedStrips;
    bool Cheap = Plan.TripsAreExact ||
                 (isTraining() && !Assumed.hasPlaceholder(Plan.Trips));
    Value *Trips = Cheap || Strips ? tripsOf(Plan) : nullptr;
    if (isTraining())
      observe(Plan, Stop, Trips);
    else
      announce(Plan, Stop, Cheap ? Trips : nullptr);

    if (Strips) {
      Value *Accepted =
          Plan.Mode == ReportingMode::Strips ? nullptr : entersCopy(L, Stop);
      Mined.push_back(
          {&L, StripMiner(L, Trips, Stop, SE, Expander), Report, Accepted});
    } else if (Plan.Mode == ReportingMode::Counter) {
      reportAtHeader(L, Report);
    } else if (Plan.Mode == ReportingMode::VersionedCounter) {
      Counted.push_back({&L, Report, entersCopy(L, Stop)});
    }
    endAtExits(L, Report, /*ExceptLatch=*/Strips);
  }

  /// Makes the changes that invalidate the analyses.
  void finish() {
    for (OffloadDispatch &Dispatch : make_second_range(Dispatches))
      Dispatch.prepareToResume(SE);
    Expander.clear();
    std::deque<VersionedLoop> Copies;
    DenseMap<const Loop *, const ValueToValueMapTy *> CopiesOf;
    auto Copy = [&](const Loop *L, Value *Condition) -> const VersionedLoop & {
      CopiesOf[L] = &Copies.emplace_back(*L, Condition).copies();
      return Copies.back();
    };
    for (MinedLoop &Next : Mined)
      if (Next.EntersCopy)
        Next.Miner.redirect(Copy(Next.TheLoop, Next.EntersCopy).copies());
    for (const CountedLoop &Next : Counted)
      countInCopy(Next, Copy(Next.TheLoop, Next.EntersCopy));
    for (const auto &[L, Dispatch] : Dispatches)
      Dispatch.resume(CopiesOf.lookup(L));
    for (const MinedLoop &Next : Mined)
      Next.Miner.apply([&](IRBuilder<> &At, Value *Finished) {
        Next.Report.emit(At, Finished);
      });
    for (VersionedLoop &Next : Copies)
      Next.mergeResults();
    // Delete the loops' old exit tests, which the vectorizer would count in
    // their cost.
    for (BasicBlock &Block : F)
      for (Instruction &I : make_early_inc_range(Block))
        if (isa<ICmpInst>(I) && I.use_empty())
          I.eraseFromParent();
    runtime::dropInferredEffects(F);
  }

private:
  struct MinedLoop {
    Loop *TheLoop;
    StripMiner Miner;
    Reporter Report;
    /// The condition for running the second version, or null if the loop itself
    /// is strip-mined.
    Value *EntersCopy;
  };

  struct CountedLoop {
    Loop *TheLoop;
    Reporter Report;
    Value *EntersCopy;
  };

  /// Does for the second version of a loop what reportAtHeader does for a loop.
  /// It builds the counter by hand, because the analyses do not know the copy.
  void countInCopy(const CountedLoop &Original, const VersionedLoop &Copy) {
    auto CopyOf = [&](BasicBlock *Block) {
      return cast<BasicBlock>(Copy.copies().lookup(Block));
    };
    BasicBlock *Header = CopyOf(Original.TheLoop->getHeader());
    BasicBlock *Latch = CopyOf(Original.TheLoop->getLoopLatch());
    Loc = Original.TheLoop->getStartLoc();
    PHINode *Iteration =
        PHINode::Create(Int64, 2, "mai.count", Header->begin());
    moveTo(&*Header->getFirstInsertionPt());
    Value *Next = B.CreateAdd(Iteration, B.getInt64(1));
    for (BasicBlock *From : predecessors(Header))
      Iteration->addIncoming(From == Latch ? Next : B.getInt64(0), From);
    // The test goes in a new block, so that the copied instructions stay in the
    // blocks that the map of copies has for them.
    BasicBlock *Body = Header->splitBasicBlockBefore(B.GetInsertPoint());
    moveTo(Body->getTerminator());
    Value *Due =
        B.CreateICmpEQ(Iteration, B.CreateLoad(Int64, Original.Report.Stop));
    moveTo(insertUnlikelyIf(Due, B.GetInsertPoint()));
    Original.Report.emit(B, Iteration);
  }

  void moveTo(Instruction *Before) {
    B.SetInsertPoint(Before);
    if (Loc)
      B.SetCurrentDebugLocation(Loc);
  }

  /// Moves the builder into a new block that runs only in the rare case that
  /// \p Condition holds.
  void emitIf(Value *Condition) {
    moveTo(insertUnlikelyIf(Condition, B.GetInsertPoint(), &Updater, &LI));
  }

  Value *expand(const SCEV *S) {
    return Expander.expandCodeFor(
        Assumed.materialize(S, B, Expander, SE, Loaded), nullptr,
        B.GetInsertPoint());
  }

  /// Emits the number of iterations that remain after any offload. It is frozen
  /// if the loop has several exits, because it may be poison when an earlier
  /// exit is taken in the first iteration.
  Value *tripsOf(const LoopPlan &Plan) {
    Value *Trips = expand(Plan.Trips);
    Trips = Plan.TheLoop->getExitingBlock() ? Trips : B.CreateFreeze(Trips);
    return Done ? B.CreateSub(Trips, Done) : Trips;
  }

  /// Appends the letters and the arguments for one stream. If a condition of
  /// its proof fails, the stream is announced with a size of 0.
  void describe(const Stream &S, std::string &Letters,
                SmallVectorImpl<Value *> &Arguments) {
    StreamShape Shape = shapeOf(S, SE);
    Value *Bytes = expand(Shape.Bytes);
    for (auto [Condition, Needed] : S.Conditions) {
      Value *Nothing = B.getInt64(0);
      Bytes =
          B.CreateSelect(B.CreateFreeze(Condition), Needed ? Bytes : Nothing,
                         Needed ? Nothing : Bytes);
    }
    Letters += S.Letter;
    if (char Element = floatingPointLetterOf(S)) {
      Letters += Element;
      runtime::requireSecondVersion(M);
    }
    Value *First = expand(Shape.First), *Step = expand(Shape.Stride);
    Arguments.append(
        {Done ? advance(B, First, Step, Done) : First, Bytes, Step});
    for (auto [Stride, Count] : Shape.Repeats) {
      Letters.push_back(MAI_SHAPE_REPEAT);
      Arguments.append({expand(Stride), expand(Count)});
    }
    for (const IndexLevel &Next : S.first().IndexLevels) {
      Letters += Next.Letter;
      Arguments.append({expand(Next.Base), expand(Next.Scale),
                        expand(Next.Bytes), expand(Next.Step)});
    }
  }

  /// Appends the shape string, and the arguments that it describes.
  void describe(const LoopPlan &Plan, SmallVectorImpl<Value *> &Arguments) {
    std::string Letters(Plan.HasInnerPlans ? 1 : 0, MAI_SHAPE_NESTED);
    size_t ShapeIndex = Arguments.size();
    Arguments.push_back(nullptr);
    for (const Stream &S : Plan.Streams)
      describe(S, Letters, Arguments);
    for (const SCEV *Base : Plan.RandomBases) {
      // The ABI calls the base of a random access a probe.
      Letters.push_back(MAI_SHAPE_PROBE);
      Arguments.append({expand(Base), B.getInt64(1), B.getInt64(0)});
    }
    Arguments[ShapeIndex] = B.CreateGlobalString(Letters, "mai.shape");
  }

  /// Emits the count that is compared with the runtime's minimum. An iteration
  /// counts once more for each page that it moves by, so that a pencil through
  /// the planes of a grid is announced although it has few iterations.
  Value *weigh(const LoopPlan &Plan, Value *Trips) {
    constexpr unsigned PageShift = 12;
    auto Wide = find_if(Plan.Streams, [&](const Stream &S) {
      auto *Constant = dyn_cast<SCEVConstant>(S.stride());
      return !S.isIndirect() && !Assumed.hasPlaceholder(S.stride()) &&
             (!Constant || Constant->getAPInt().abs().uge(1 << PageShift));
    });
    if (Wide == Plan.Streams.end())
      return Trips;
    Value *Stride = B.CreateBinaryIntrinsic(
        Intrinsic::abs, B.CreateFreeze(expand(Wide->stride())), B.getFalse());
    return B.CreateMul(
        Trips, B.CreateAdd(B.CreateLShr(Stride, PageShift), B.getInt64(1)));
  }

  /// Emits the announcement. \p Trips is null for an outer loop or an estimated
  /// count, and then no minimum applies: an outer loop may have few iterations
  /// that are each long.
  void announce(const LoopPlan &Plan, Value *Stop, Value *Trips) {
    Value *Minimum =
        Plan.IsUnlikely ? runtime::minUnlikelyTrips(B) : runtime::minTrips(B);
    emitIf(meetsMinimum(B, Trips ? weigh(Plan, Trips) : nullptr, Minimum));
    SmallVector<Value *> Arguments{Stop, Trips ? Trips : tripsOf(Plan)};
    describe(Plan, Arguments);
    emitCall(B, runtime::AnnounceLoop.in(M), Arguments, Stop);
  }

  /// Emits the condition for running the second version of \p L, and must be
  /// called right after announce(). That version runs if the runtime wants
  /// reports of progress, or has already run some iterations. The original loop
  /// therefore always starts from its first iteration.
  Value *entersCopy(const Loop &L, Value *Stop) {
    BasicBlock *Announced = B.GetInsertBlock();
    Value *Answer =
        B.CreateICmpNE(B.CreateLoad(Int64, Stop), B.getInt64(MAI_NEVER));
    moveTo(&L.getLoopPreheader()->front());
    PHINode *Accepted = B.CreatePHI(B.getInt1Ty(), 2);
    Accepted->addIncoming(Answer, Announced);
    Accepted->addIncoming(B.getFalse(), Announced->getSinglePredecessor());
    return Done ? B.CreateOr(Accepted, B.CreateIsNotNull(Done)) : Accepted;
  }

  /// Emits the training build's form of the announcement. A thread-local
  /// counter lets the runtime skip most runs of a short loop.
  void observe(const LoopPlan &Plan, Value *Stop, Value *Trips) {
    auto [Skip, Due] = runtime::countDown(B);
    emitIf(Trips ? B.CreateOr(Due, B.CreateICmpUGE(
                                       Trips, B.getInt64(MAI_OBSERVE_TRIPS)))
                 : Due);
    SmallVector<Value *> Arguments{Stop, Trips ? Trips : tripsOf(Plan),
                                   Ids.describe(F, Loc), Skip};
    describe(Plan, Arguments);
    emitCall(B, runtime::Observe.in(M), Arguments, Stop);
  }

  /// Makes \p L report whenever its iteration number is the one that the
  /// runtime asked for.
  void reportAtHeader(Loop &L, const Reporter &Report) {
    moveTo(&*L.getHeader()->getFirstInsertionPt());
    Value *Iteration = expand(SE.getAddRecExpr(
        SE.getZero(Int64), SE.getOne(Int64), &L, SCEV::FlagAnyWrap));
    emitIf(B.CreateICmpEQ(Iteration, B.CreateLoad(Int64, Report.Stop)));
    Report.emit(B, Iteration);
  }

  /// Makes the exits of \p L tell the runtime that the loop has ended. A
  /// strip-mined loop reports at its latch already, and sets \p ExceptLatch.
  void endAtExits(const Loop &L, const Reporter &Report, bool ExceptLatch) {
    SmallVector<BasicBlock *> Exits;
    if (ExceptLatch)
      L.getUniqueNonLatchExitBlocks(Exits);
    else
      L.getUniqueExitBlocks(Exits);
    for (BasicBlock *Exit : Exits) {
      // Such an exit leads to a failed check or to an exception. The runtime
      // copes with a loop that never reports its end.
      if (Exit->isEHPad() || isa<UnreachableInst>(Exit->getTerminator()))
        continue;
      moveTo(&*Exit->getFirstInsertionPt());
      emitIf(B.CreateICmpNE(B.CreateLoad(Int64, Report.Stop),
                            B.getInt64(MAI_NEVER)));
      Report.emit(B, B.getInt64(MAI_NEVER));
    }
  }

  Function &F;
  Module &M;
  SiteIds &Ids;
  const AssumedInvariants &Assumed;
  /// The values that were read for the current loop's assumed invariants.
  ValueToSCEVMapTy Loaded;
  /// The number of iterations of the current loop that were offloaded, or null
  /// if it is not offloadable.
  Value *Done = nullptr;
  LoopInfo &LI;
  ScalarEvolution &SE;
  DomTreeUpdater Updater;
  SCEVExpander Expander;
  IRBuilder<> B;
  Type *Int64;
  DebugLoc Loc;
  std::vector<MinedLoop> Mined;
  std::vector<CountedLoop> Counted;
  MapVector<const Loop *, OffloadDispatch> Dispatches;
};

} // namespace

void mai::instrumentLoops(Function &F, FunctionAnalysisManager &FAM,
                          SiteIds &Ids, const AssumedInvariants &Assumed,
                          ArrayRef<LoopPlan> Plans,
                          ArrayRef<OffloadPlan> Offloads) {
  Instrumenter Rewriter(F, FAM, Ids, Assumed);
  for (const LoopPlan &Plan : Plans) {
    const OffloadPlan *Own = find_if(Offloads, [&](const OffloadPlan &Offload) {
      return Offload.TheLoop == Plan.TheLoop;
    });
    Rewriter.add(Plan, Own == Offloads.end() ? nullptr : Own);
  }
  Rewriter.finish();
}
