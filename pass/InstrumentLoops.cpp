#include "InstrumentLoops.h"

#include "Utils/LoopVersioning.h"
#include "Offload/Dispatch.h"
#include "Support/Options.h"
#include "Support/Runtime.h"
#include "Utils/StripMine.h"
#include "Support/Compat.h"

#include "llvm/Analysis/DomTreeUpdater.h"
#include "llvm/IR/MDBuilder.h"
#include "llvm/Transforms/Utils/BasicBlockUtils.h"

#include <deque>

using namespace llvm;
using namespace mai;

/// Stores the answer of a call to the runtime in \p Stop. Saying that it keeps
/// no pointer preserves what alias analysis knew.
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

/// What a loop passes to __mai_step.
struct Reporter {
  /// The walk's one variable, with the runtime's last answer. Its address is
  /// the walk's key.
  Value *Stop;
  /// The objects that the runtime may change on the strength of a proof. Naming
  /// them in each call keeps LLVM from moving their accesses across it.
  SmallVector<Value *, 2> Objects = {};

  void emit(IRBuilder<> &B, Value *Iteration) const {
    SmallVector<Value *> Arguments{Stop, Iteration};
    Arguments.append(Objects);
    emitCall(B, runtime::step(*B.GetInsertBlock()->getModule()), Arguments,
             Stop);
  }
};

class Inserter {
public:
  Inserter(Function &F, FunctionAnalysisManager &FAM, Places &Where,
           const Guesser &Guesses)
      : F(F), M(*F.getParent()), Where(Where), Guesses(Guesses),
        LI(FAM.getResult<LoopAnalysis>(F)),
        SE(FAM.getResult<ScalarEvolutionAnalysis>(F)),
        Updater(FAM.getResult<DominatorTreeAnalysis>(F),
                DomTreeUpdater::UpdateStrategy::Eager),
        Expander(makeExpander(SE)), B(F.getContext()), Int64(B.getInt64Ty()) {}

  /// \p Task is the loop's errand, or null.
  void add(const Walk &W, const Errand *Task) {
    Loop &L = *W.TheLoop;
    Done = nullptr;
    if (Task)
      Done = Offers.insert({&L, Offer(*Task, SE, Expander, Updater, LI)})
                 .first->second.done();
    B.SetInsertPointPastAllocas(&F);
    Value *Stop = B.CreateAlloca(Int64, nullptr, "mai.stop");
    Reporter Report{Stop};
    for (const Stream &S : W.Streams)
      if (S.hasProof() && !is_contained(Report.Objects, objectOf(S, SE)))
        Report.Objects.push_back(objectOf(S, SE));
    Loc = L.getStartLoc();
    Loaded.clear();
    moveTo(L.getLoopPreheader()->getTerminator());
    if (W.How != Form::CopyInStrips || Done)
      B.CreateStore(B.getInt64(MAI_NEVER), Stop);

    bool Strips = W.How == Form::Strips || W.How == Form::CopyInStrips;
    bool Cheap = W.TripsAreExact || (isTraining() && !Guesses.isGuess(W.Trips));
    Value *Trips = Cheap ? tripsOf(W) : nullptr;
    if (isTraining())
      observe(W, Stop, Trips);
    else
      announce(W, Stop, Trips);

    if (Strips) {
      Value *Accepted = W.How == Form::Strips ? nullptr : entersCopy(L, Stop);
      Mined.push_back(
          {&L, StripMiner(L, Trips, Stop, SE, Expander), Report, Accepted});
    } else if (W.How == Form::Counter) {
      reportAtHeader(L, Report);
    } else if (W.How == Form::CopyWithCounter) {
      Counted.push_back({&L, Report, entersCopy(L, Stop)});
    }
    endAtExits(L, Report, /*ExceptLatch=*/Strips);
  }

  void finish() {
    for (Offer &Made : make_second_range(Offers))
      Made.prepareToResume(SE);
    Expander.clear();
    std::deque<ColdCopy> Copies;
    DenseMap<const Loop *, const ValueToValueMapTy *> CopiesOf;
    auto Copy = [&](const Loop *L, Value *Condition) -> const ColdCopy & {
      CopiesOf[L] = &Copies.emplace_back(*L, Condition).copies();
      return Copies.back();
    };
    for (MinedLoop &Next : Mined)
      if (Next.EntersCopy)
        Next.Miner.redirect(Copy(Next.TheLoop, Next.EntersCopy).copies());
    for (const CountedLoop &Next : Counted)
      countInCopy(Next, Copy(Next.TheLoop, Next.EntersCopy));
    for (const auto &[L, Made] : Offers)
      Made.resume(CopiesOf.lookup(L));
    for (const MinedLoop &Next : Mined)
      Next.Miner.apply([&](IRBuilder<> &At, Value *Finished) {
        Next.Report.emit(At, Finished);
      });
    for (ColdCopy &Next : Copies)
      Next.mergeResults();
    // The loops' old exit tests would count against them in the vectorizer.
    for (BasicBlock &Block : F)
      for (Instruction &I : make_early_inc_range(Block))
        if (isa<ICmpInst>(I) && I.use_empty())
          I.eraseFromParent();
    runtime::noteCalls(F);
  }

private:
  struct MinedLoop {
    Loop *TheLoop;
    StripMiner Miner;
    Reporter Report;
    Value *EntersCopy; ///< Null if the loop itself is strip-mined.
  };

  struct CountedLoop {
    Loop *TheLoop;
    Reporter Report;
    Value *EntersCopy;
  };

  /// The analyses do not know of the copy.
  void countInCopy(const CountedLoop &Original, const ColdCopy &Copy) {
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
    // In a block of their own, so that the copied ones stay whole.
    BasicBlock *Body = Header->splitBasicBlockBefore(B.GetInsertPoint());
    moveTo(Body->getTerminator());
    Value *Due =
        B.CreateICmpEQ(Iteration, B.CreateLoad(Int64, Original.Report.Stop));
    moveTo(SplitBlockAndInsertIfThen(
        Due, B.GetInsertPoint(), /*Unreachable=*/false,
        MDBuilder(F.getContext()).createUnlikelyBranchWeights()));
    Original.Report.emit(B, Iteration);
  }

  void moveTo(Instruction *Before) {
    B.SetInsertPoint(Before);
    if (Loc)
      B.SetCurrentDebugLocation(Loc);
  }

  /// Goes on in a new block that runs in the rare case that \p Condition holds.
  void emitIf(Value *Condition) {
    moveTo(SplitBlockAndInsertIfThen(
        Condition, B.GetInsertPoint(), /*Unreachable=*/false,
        MDBuilder(F.getContext()).createUnlikelyBranchWeights(), &Updater,
        &LI));
  }

  Value *expand(const SCEV *S) {
    return Expander.expandCodeFor(Guesses.realize(S, B, Expander, SE, Loaded),
                                  nullptr, B.GetInsertPoint());
  }

  /// The bound may be poison if an earlier exit is taken at once.
  Value *tripsOf(const Walk &W) {
    Value *Trips = expand(W.Trips);
    Trips = W.TheLoop->getExitingBlock() ? Trips : B.CreateFreeze(Trips);
    return Done ? B.CreateSub(Trips, Done) : Trips;
  }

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
    for (const Hop &Next : S.first().Hops) {
      Letters += Next.Letter;
      Arguments.append({expand(Next.Base), expand(Next.Scale),
                        expand(Next.Bytes), expand(Next.Step)});
    }
  }

  /// Appends the shape and all that it describes.
  void describe(const Walk &W, SmallVectorImpl<Value *> &Arguments) {
    std::string Letters(W.HasInnerWalks ? 1 : 0, MAI_SHAPE_NESTED);
    size_t ShapeIndex = Arguments.size();
    Arguments.push_back(nullptr);
    for (const Stream &S : W.Streams)
      describe(S, Letters, Arguments);
    for (const SCEV *Base : W.Probes) {
      Letters.push_back(MAI_SHAPE_PROBE);
      Arguments.append({expand(Base), B.getInt64(1), B.getInt64(0)});
    }
    Arguments[ShapeIndex] = B.CreateGlobalString(Letters, "mai.shape");
  }

  /// An outer loop's few iterations may each be long, so it has no minimum.
  void announce(const Walk &W, Value *Stop, Value *Trips) {
    Value *Minimum =
        W.IsUnlikely ? runtime::minUnlikelyTrips(B) : runtime::minTrips(B);
    emitIf(Trips ? B.CreateICmpUGE(Trips, Minimum)
                 : B.CreateICmpNE(Minimum, B.getInt64(MAI_NEVER)));
    SmallVector<Value *> Arguments{Stop, Trips ? Trips : tripsOf(W)};
    describe(W, Arguments);
    emitCall(B, runtime::walk(M), Arguments, Stop);
  }

  /// Right after announce(): whether the runtime wants to hear of progress, or
  /// has run some iterations. The loop itself then needs no other start.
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

  void observe(const Walk &W, Value *Stop, Value *Trips) {
    Value *Skip = B.CreateThreadLocalAddress(new GlobalVariable(
        M, B.getInt32Ty(), /*isConstant=*/false, GlobalValue::PrivateLinkage,
        B.getInt32(0), "mai.skip", nullptr,
        GlobalValue::GeneralDynamicTLSModel));
    Value *Left =
        B.CreateSub(B.CreateLoad(B.getInt32Ty(), Skip), B.getInt32(1));
    B.CreateStore(Left, Skip);
    Value *Due = B.CreateIsNeg(Left);
    emitIf(Trips ? B.CreateOr(Due, B.CreateICmpUGE(
                                       Trips, B.getInt64(MAI_OBSERVE_TRIPS)))
                 : Due);
    SmallVector<Value *> Arguments{Stop, Trips ? Trips : tripsOf(W),
                                   Where.describe(F, Loc), Skip};
    describe(W, Arguments);
    emitCall(B, runtime::observe(M), Arguments, Stop);
  }

  void reportAtHeader(Loop &L, const Reporter &Report) {
    moveTo(&*L.getHeader()->getFirstInsertionPt());
    Value *Iteration = expand(SE.getAddRecExpr(
        SE.getZero(Int64), SE.getOne(Int64), &L, SCEV::FlagAnyWrap));
    emitIf(B.CreateICmpEQ(Iteration, B.CreateLoad(Int64, Report.Stop)));
    Report.emit(B, Iteration);
  }

  void endAtExits(const Loop &L, const Reporter &Report, bool ExceptLatch) {
    SmallVector<BasicBlock *> Exits;
    if (ExceptLatch)
      L.getUniqueNonLatchExitBlocks(Exits);
    else
      L.getUniqueExitBlocks(Exits);
    for (BasicBlock *Exit : Exits) {
      // These lead to a failed check or a throw, and the runtime can cope.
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
  Places &Where;
  const Guesser &Guesses;
  ValueToSCEVMapTy Loaded; ///< For the guesses of the current walk.
  Value *Done = nullptr; ///< By the errand of the current walk, if it has one.
  LoopInfo &LI;
  ScalarEvolution &SE;
  DomTreeUpdater Updater;
  SCEVExpander Expander;
  IRBuilder<> B;
  Type *Int64;
  DebugLoc Loc;
  std::vector<MinedLoop> Mined;
  std::vector<CountedLoop> Counted;
  MapVector<const Loop *, Offer> Offers;
};

} // namespace

void mai::insertHints(Function &F, FunctionAnalysisManager &FAM, Places &Where,
                      const Guesser &Guesses, ArrayRef<Walk> Walks,
                      ArrayRef<Errand> Errands) {
  Inserter Hints(F, FAM, Where, Guesses);
  for (const Walk &W : Walks) {
    const Errand *Own = find_if(
        Errands, [&](const Errand &E) { return E.TheLoop == W.TheLoop; });
    Hints.add(W, Own == Errands.end() ? nullptr : Own);
  }
  Hints.finish();
}
