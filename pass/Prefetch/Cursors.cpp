#include "Prefetch/Cursors.h"

#include "Analysis/LoopTraits.h"
#include "Analysis/ManagedMemory.h"
#include "Analysis/Vectorization.h"
#include "Support/Compat.h"
#include "Support/Markers.h"
#include "Support/Remarks.h"
#include "Support/Runtime.h"
#include "Utils/LoopVersioning.h"
#include "Utils/UnlikelyBranch.h"

#include "llvm/Analysis/ScalarEvolutionExpressions.h"
#include "llvm/IR/InstIterator.h"
#include "llvm/IR/PatternMatch.h"

#include <deque>

using namespace llvm;
using namespace mai;

/// The size and alignment of the range that a cursor announces.
static constexpr uint64_t RangeBytes = 64 << 10;
/// The most instructions that are followed in search of a cursor's phi.
static constexpr size_t MaxSteps = 128;

namespace {

/// A cursor's address is `Base + Position * Scale`, or just Position if Base is
/// null.
struct Cursor {
  PHINode *Position;
  Value *Base = nullptr;
  uint64_t Scale = 0;
  bool IsWritten = false;
};

} // namespace

/// Whether \p V is half of a distance that changes in \p L. A step by that much
/// belongs to a binary search, which jumps and does not advance.
static bool isHalved(Value *V, const Loop &L) {
  using namespace PatternMatch;
  Value *Distance = nullptr;
  return match(V, m_CombineOr(m_Shr(m_Value(Distance), m_One()),
                              m_IDiv(m_Value(Distance), m_SpecificInt(2)))) &&
         (isa<PHINode>(Distance) ||
          match(Distance, m_Sub(m_Value(), m_Value()))) &&
         !L.isLoopInvariant(Distance);
}

/// Returns the phi in the header of \p L from which \p V is computed by nothing
/// but additions, casts and choices. Returns null unless there is exactly one
/// such phi.
static PHINode *originOf(Value *V, const Loop &L) {
  PHINode *Origin = nullptr;
  SmallSetVector<Value *, 16> Steps;
  Steps.insert(V);
  for (size_t Next = 0; Next < Steps.size(); ++Next) {
    auto *I = dyn_cast<Instruction>(Steps[Next]);
    if (!I || !L.contains(I) || Steps.size() > MaxSteps)
      return nullptr;
    auto *Phi = dyn_cast<PHINode>(I);
    if (Phi && Phi->getParent() == L.getHeader()) {
      if (std::exchange(Origin, Phi))
        return nullptr;
      Steps.insert(Phi->getIncomingValueForBlock(L.getLoopLatch()));
    } else if (Phi || isa<SelectInst>(I)) {
      for (Value *Choice : drop_begin(I->operand_values(), Phi ? 0 : 1))
        Steps.insert(Choice);
    } else if (isa<GetElementPtrInst, SExtInst, ZExtInst, TruncInst>(I)) {
      Steps.insert(I->getOperand(0));
    } else if (I->getOpcode() == Instruction::Add &&
               none_of(I->operand_values(),
                       [&](Value *Step) { return isHalved(Step, L); })) {
      bool Swapped =
          isa<PHINode>(I->getOperand(1)) && !isa<PHINode>(I->getOperand(0));
      Steps.insert(I->getOperand(Swapped ? 1 : 0));
    } else {
      return nullptr;
    }
  }
  return Origin;
}

/// Whether \p L has a cursor and no known bound on its trip count, as when the
/// cursors decide where it ends. Such a loop announces no streams, so even its
/// accesses with a fixed stride are treated as cursors.
static bool isOpenEnded(const Loop &L, ScalarEvolution &SE) {
  return any_of(L.getHeader()->phis(),
                [&](PHINode &Phi) {
                  return SE.isSCEVable(Phi.getType()) && originOf(&Phi, L) &&
                         !isa<SCEVAddRecExpr>(SE.getSCEV(&Phi));
                }) &&
         isa<SCEVCouldNotCompute>(SE.getSymbolicMaxBackedgeTakenCount(&L));
}

/// Returns the cursor of \p L that \p Pointer follows, if any.
static std::optional<Cursor> cursorIn(const Loop &L, Value *Pointer,
                                      ScalarEvolution &SE) {
  Cursor Found{originOf(Pointer, L)};
  Value *Element = Pointer->stripInBoundsConstantOffsets();
  if (auto *GEP = dyn_cast<GetElementPtrInst>(Element);
      !Found.Position && GEP) {
    const DataLayout &Layout = SE.getDataLayout();
    VariableOffsets Indices;
    APInt Offset(Layout.getIndexSizeInBits(0), 0);
    if (L.isLoopInvariant(GEP->getPointerOperand()) &&
        GEP->collectOffset(Layout, Offset.getBitWidth(), Indices, Offset) &&
        Indices.size() == 1)
      Found = {originOf(Indices.front().first, L), GEP->getPointerOperand(),
               Indices.front().second.getZExtValue()};
  }
  if (!Found.Position || !SE.isSCEVable(Found.Position->getType()) ||
      (isa<SCEVAddRecExpr>(SE.getSCEV(Found.Position)) && !isOpenEnded(L, SE)))
    return std::nullopt;
  return Found;
}

/// Returns the cursor that \p Access follows, in the innermost enclosing loop
/// that has one and can be instrumented.
static std::optional<Cursor> cursorOf(Instruction &Access,
                                      FunctionAnalysisManager &FAM) {
  Function &F = *Access.getFunction();
  Value *Pointer = getLoadStorePointerOperand(&Access);
  if (!Pointer || !mayBeManaged(Pointer) || isBatched(&Access) ||
      Pointer->getType()->getPointerAddressSpace() != 0)
    return std::nullopt;
  auto &SE = FAM.getResult<ScalarEvolutionAnalysis>(F);
  for (const Loop *L =
           FAM.getResult<LoopAnalysis>(F).getLoopFor(Access.getParent());
       L; L = L->getParentLoop()) {
    std::optional<Cursor> Found = L->isLoopSimplifyForm() && !isShort(*L, SE)
                                      ? cursorIn(*L, Pointer, SE)
                                      : std::nullopt;
    if (Found &&
        (!L->isInnermost() || hasExpensiveBody(*L) ||
         canCopy(*L, FAM.getResult<TargetLibraryAnalysis>(F), Phase::Early)))
      return Found;
  }
  return std::nullopt;
}

bool mai::followsCursor(Instruction &Access, FunctionAnalysisManager &FAM) {
  return cursorOf(Access, FAM).has_value();
}

/// Emits the test of whether memory is short, so that the runtime wants
/// announcements.
static Value *isMemoryShort(IRBuilder<> &B) {
  return meetsMinimum(B, /*Trips=*/nullptr, runtime::minTrips(B));
}

/// Moves \p B into a new block that runs only in the rare case that
/// \p Condition holds.
static void emitIf(IRBuilder<> &B, Value *Condition) {
  B.SetInsertPoint(insertUnlikelyIf(Condition, B.GetInsertPoint()));
}

/// Emits code that announces the range around the cursor, unless it is the
/// range that was announced last. The variable that remembers the last range
/// also serves as the announcement's key.
static void announce(const Cursor &C, Value *Position, Instruction *Before) {
  Function &F = *Before->getFunction();
  IRBuilder<> B(&*F.getEntryBlock().getFirstInsertionPt());
  Value *Last = B.CreateAlloca(B.getInt64Ty(), nullptr, "mai.range");
  B.CreateStore(B.getInt64(0), Last);

  B.SetInsertPoint(Before);
  Value *Address = B.CreatePtrToInt(C.Base ? C.Base : Position, B.getInt64Ty());
  if (C.Base)
    Address = B.CreateAdd(
        Address, B.CreateMul(B.CreateSExtOrTrunc(Position, B.getInt64Ty()),
                             B.getInt64(C.Scale)));
  Value *Range = B.CreateFreeze(B.CreateAnd(Address, -RangeBytes));
  emitIf(B, B.CreateICmpNE(Range, B.CreateLoad(B.getInt64Ty(), Last)));
  B.CreateStore(Range, Last);
  char Letter = C.IsWritten ? MAI_SHAPE_WRITE : MAI_SHAPE_READ;
  B.CreateCall(runtime::AnnounceLoop.in(*F.getParent()),
               {Last, B.getInt64(1),
                B.CreateGlobalString({&Letter, 1}, "mai.shape"),
                B.CreateIntToPtr(Range, B.getPtrTy()), B.getInt64(RangeBytes),
                B.getInt64(0)});
}

static MapVector<Loop *, SmallVector<Cursor>>
findCursors(Function &F, FunctionAnalysisManager &FAM) {
  MapVector<Loop *, SmallVector<Cursor>> Cursors;
  for (Instruction &I : instructions(F)) {
    std::optional<Cursor> Next = cursorOf(I, FAM);
    if (!Next)
      continue;
    auto &Known = Cursors[FAM.getResult<LoopAnalysis>(F).getLoopFor(
        Next->Position->getParent())];
    auto *Same = find_if(Known, [&](const Cursor &C) {
      return C.Position == Next->Position && C.Base == Next->Base;
    });
    (Same == Known.end() ? Known.emplace_back(*Next) : *Same).IsWritten |=
        isa<StoreInst>(I);
  }
  return Cursors;
}

void mai::announceCursors(Function &F, FunctionAnalysisManager &FAM,
                          const SiteIds &Ids) {
  auto Cursors = findCursors(F, FAM);
  Cursors.remove_if(
      [&](const auto &Entry) { return Ids.isCold(*Entry.first); });
  // A batched version runs only while memory is short.
  bool NeedsTest = !isBatchedVersion(F);
  // Make all the copies before splitting any block, because LoopInfo would not
  // know about the new blocks.
  DenseMap<const Loop *, VersionedLoop *> CopyOf;
  std::deque<VersionedLoop> Copies;
  for (auto &[L, Own] : Cursors) {
    if (!isBatchedVersion(F))
      FAM.getResult<OptimizationRemarkEmitterAnalysis>(F).emit(
          [&, L = L, Count = Own.size()] {
            return remarkOn<OptimizationRemark>(*L, "Cursors")
                   << "loop announces " << ore::NV("Cursors", Count)
                   << (Count == 1 ? " cursor" : " cursors");
          });
    IRBuilder<> B(L->getLoopPreheader()->getTerminator());
    if (NeedsTest && L->isInnermost() && !hasExpensiveBody(*L))
      CopyOf[L] = &Copies.emplace_back(*L, isMemoryShort(B));
  }
  // The announcements may use values that a versioned loop computes, so they
  // are added before the results of the two versions are merged.
  for (auto &[L, Own] : Cursors) {
    auto InCopy = [Copy = CopyOf.lookup(L)](Value *V) -> Value * {
      return Copy ? &*Copy->copies().lookup(V) : V;
    };
    auto *Header = cast<BasicBlock>(InCopy(L->getHeader()));
    BasicBlock *Head =
        Header->splitBasicBlockBefore(Header->getFirstInsertionPt());
    IRBuilder<> B(Head->getTerminator());
    if (NeedsTest && !CopyOf.contains(L))
      emitIf(B, isMemoryShort(B));
    Instruction *Before = &*B.GetInsertPoint();
    for (const Cursor &C : Own)
      announce(C, InCopy(C.Position), Before);
  }
  for (VersionedLoop &Copy : Copies)
    Copy.mergeResults();
  if (!Cursors.empty())
    runtime::dropInferredEffects(F);
}
