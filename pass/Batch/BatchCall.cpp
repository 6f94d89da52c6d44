#include "Batch/BatchCall.h"

#include "Support/Runtime.h"
#include "Support/Compat.h"

#include "llvm/IR/IntrinsicInst.h"

using namespace llvm;
using namespace mai;

static constexpr char CallKey[] = "mai-open";

/// Whether the batched version of \p L may hand on a pointer that it derives
/// from \p Input: in memory, or among its results.
static bool mayOutliveBatch(const Value *Input, const Loop &L) {
  SmallSetVector<const Value *, 16> Derived;
  Derived.insert(Input);
  for (size_t Next = 0; Next < Derived.size(); ++Next) {
    for (const Use &U : Derived[Next]->uses()) {
      auto *I = dyn_cast<Instruction>(U.getUser());
      auto *Phi = dyn_cast_or_null<PHINode>(I);
      if (Phi && (Phi->getParent() == L.getHeader() ||
                  (!L.contains(Phi) && L.contains(Phi->getIncomingBlock(U)))))
        return true;
      if (!I || !L.contains(I))
        continue;
      if (isa<GetElementPtrInst, PHINode, SelectInst>(I))
        Derived.insert(I);
      else if (isa<StoreInst>(I) ? U.getOperandNo() == 0
                                 : !isa<LoadInst, ICmpInst, MemIntrinsic>(I))
        return true;
    }
  }
  return false;
}

/// \p Arguments has those of \p Call, or constants in their place: the words of
/// the reaches, the two counts, and then what the body takes.
static void defineCall(Function &Call, ArrayRef<Value *> Arguments,
                       const BatchPlan &Plan, const Outline &Batched) {
  Module &M = *Call.getParent();
  auto Block = [&] { return BasicBlock::Create(M.getContext(), "", &Call); };
  IRBuilder<> B(Block());
  size_t Words = Plan.Parties.size() * sizeof(mai_reach) / sizeof(uint64_t);
  Value *Reaches = B.CreateAlloca(ArrayType::get(B.getInt64Ty(), Words));
  for (auto [Word, V] : enumerate(Arguments.take_front(Words)))
    B.CreateStore(B.CreateFreeze(V),
                  B.CreateConstGEP1_64(B.getInt64Ty(), Reaches, Word));
  Value *Batch = B.CreateCall(
      runtime::batchOpen(M),
      {Batched.Parties, Reaches, B.getInt64(Plan.Parties.size()),
       B.getInt64(Plan.Watched), Arguments[Words], Arguments[Words + 1]});
  BasicBlock *Opened = Block(), *Declined = Block();
  B.CreateCondBr(B.CreateIsNull(Batch), Declined, Opened);

  B.SetInsertPoint(Opened);
  SmallVector<Value *> ForBody{Batch};
  append_range(ForBody, Arguments.drop_front(Words + 2));
  Value *Outcome = B.CreateCall(Batched.Body, ForBody);
  B.CreateCall(runtime::batchClose(M), Batch);
  B.CreateRet(Outcome);

  B.SetInsertPoint(Declined);
  B.CreateRet(Constant::getAllOnesValue(Outcome->getType()));
}

Value *mai::callBatched(IRBuilder<> &B, const BatchPlan &Plan,
                        const Outline &Batched, const BatchOffer &Offer,
                        Value *Results) {
  SmallVector<Value *> Arguments(Offer.Reaches);
  Arguments.append({Offer.Trips, Offer.InnerTrips, Results});
  Arguments.append(Batched.Inputs);
  SmallSetVector<Value *, 16> Passed;
  SmallVector<Type *> Types;
  for (Value *V : Arguments)
    if (!isa<ConstantData>(V) && Passed.insert(V))
      Types.push_back(V->getType());

  Function *Call = addHelper(
      *B.GetInsertBlock()->getParent(),
      FunctionType::get(Batched.Body->getReturnType(), Types, false), CallKey);
  Call->addFnAttr(Attribute::OptimizeForSize);
  for (auto [V, Parameter] : zip(Passed, Call->args())) {
    std::replace(Arguments.begin(), Arguments.end(), V,
                 static_cast<Value *>(&Parameter));
    if (V->getType()->isPointerTy() && !mayOutliveBatch(V, *Plan.TheLoop))
      Parameter.addAttr(noCapture(B.getContext()));
  }
  defineCall(*Call, Arguments, Plan, Batched);
  return B.CreateCall(Call, Passed.getArrayRef());
}
