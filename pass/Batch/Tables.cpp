// A table is reported as if it were a loop of one iteration that reads the
// table's first byte. The runtime records the site under that byte.
#include "Batch/Tables.h"

#include "Batch/Dispatch.h"
#include "Support/Compat.h"
#include "Support/Options.h"
#include "Support/Runtime.h"
#include "Utils/UnlikelyBranch.h"

using namespace llvm;
using namespace mai;

/// Shorter runs of a loop are only sampled. Every run of this length reports,
/// so that one call on a large table is not missed among many on small ones.
static constexpr uint64_t AlwaysReportedTrips = 256;

/// Returns the first access to each table.
static SmallVector<const MemoryOp *>
tablesOf(ArrayRef<const MemoryOp *> Scattered) {
  SmallPtrSet<const Value *, 8> Seen;
  SmallVector<const MemoryOp *> Tables;
  for (const MemoryOp *Op : Scattered)
    if (Seen.insert(Op->Range.Base).second)
      Tables.push_back(Op);
  return Tables;
}

void mai::reportTables(const Loop &L, ArrayRef<const MemoryOp *> Scattered,
                       const SCEV *Trips, const AssumedInvariants &Assumed,
                       SiteIds &Ids, FunctionAnalysisManager &FAM) {
  Function &F = *L.getHeader()->getParent();
  Module &M = *F.getParent();
  IRBuilder<> B(L.getLoopPreheader()->getTerminator());
  B.SetCurrentDebugLocation(L.getStartLoc());
  auto [Skip, Due] = runtime::countDown(B);
  // Reading the value of a placeholder is too slow to do in every run.
  if (Trips && !Assumed.hasPlaceholder(Trips)) {
    SCEVExpander Expander =
        makeExpander(FAM.getResult<ScalarEvolutionAnalysis>(F));
    Value *Count = B.CreateFreeze(
        Expander.expandCodeFor(Trips, nullptr, B.GetInsertPoint()));
    Due = B.CreateOr(Due,
                     B.CreateICmpUGE(Count, B.getInt64(AlwaysReportedTrips)));
  }
  B.SetInsertPoint(insertUnlikelyIf(Due, B.GetInsertPoint()));
  B.SetCurrentDebugLocation(L.getStartLoc());

  // As a nested loop, the entry adds nothing to the traffic of its site.
  Value *Shape =
      B.CreateGlobalString(std::string{MAI_SHAPE_NESTED, MAI_SHAPE_READ});
  Value *Key = IRBuilder<>(&*F.getEntryBlock().getFirstInsertionPt())
                   .CreateAlloca(B.getInt64Ty());
  for (const MemoryOp *Op : tablesOf(Scattered)) {
    constexpr unsigned BaseArgument = 5;
    CallInst *Call = B.CreateCall(
        runtime::Observe.in(M),
        {Key, B.getInt64(1), Ids.describeTable(L, *Op->Inst), Skip, Shape,
         valueBeforeLoop(Op->Range.Base, L, B), B.getInt64(1), B.getInt64(0)});
    Call->addParamAttr(BaseArgument, noCapture(M.getContext()));
    Call->addParamAttr(BaseArgument, Attribute::ReadOnly);
    B.CreateCall(runtime::Step.in(M), {Key, B.getInt64(MAI_NEVER)});
  }
  runtime::dropInferredEffects(F);
}

SmallPtrSet<const Value *, 4>
mai::smallTablesOf(const Loop &L, ArrayRef<const MemoryOp *> Scattered,
                   const SiteIds &Ids) {
  SmallPtrSet<const Value *, 4> Small;
  if (usedProfile().loops.count == 0 || isChecking())
    return Small;
  double Sum = 0;
  for (const MemoryOp *Op : tablesOf(Scattered)) {
    double Load =
        mai_plan_table_load(&usedProfile(), Ids.idOfTable(L, *Op->Inst));
    if (Sum + Load < 1) {
      Sum += Load;
      Small.insert(Op->Range.Base);
    }
  }
  return Small;
}
