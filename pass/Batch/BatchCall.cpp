#include "Batch/BatchCall.h"

#include "Support/Compat.h"
#include "Support/Markers.h"
#include "Support/Runtime.h"

#include "llvm/IR/IntrinsicInst.h"

using namespace llvm;
using namespace mai;

/// Whether the batched version of \p L may capture a pointer that it derives
/// from \p Input, by storing it or by returning it among its results.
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

/// Gives \p Call its body. \p Arguments are the words of the extents, the two
/// trip counts, and then the arguments of the batched version. Each of them is
/// either a parameter of \p Call or a constant.
static void defineCall(Function &Call, ArrayRef<Value *> Arguments,
                       const BatchPlan &Plan, const Outline &Batched) {
  Module &M = *Call.getParent();
  auto Block = [&] { return BasicBlock::Create(M.getContext(), "", &Call); };
  IRBuilder<> B(Block());
  size_t Words = Plan.Groups.size() * sizeof(mai_reach) / sizeof(uint64_t);
  Value *Extents = B.CreateAlloca(ArrayType::get(B.getInt64Ty(), Words));
  for (auto [Word, V] : enumerate(Arguments.take_front(Words)))
    B.CreateStore(B.CreateFreeze(V),
                  B.CreateConstGEP1_64(B.getInt64Ty(), Extents, Word));
  Value *Batch = B.CreateCall(
      runtime::BatchOpen.in(M),
      {Batched.Groups, Extents, B.getInt64(Plan.Groups.size()),
       B.getInt64(Plan.MustNotChange), Arguments[Words], Arguments[Words + 1]});
  BasicBlock *Opened = Block(), *Declined = Block();
  B.CreateCondBr(B.CreateIsNull(Batch), Declined, Opened);

  B.SetInsertPoint(Opened);
  SmallVector<Value *> ForBody{Batch};
  append_range(ForBody, Arguments.drop_front(Words + 2));
  Value *Outcome = B.CreateCall(Batched.Body, ForBody);
  B.CreateCall(runtime::BatchClose.in(M), Batch);
  B.CreateRet(Outcome);

  B.SetInsertPoint(Declined);
  B.CreateRet(Constant::getAllOnesValue(Outcome->getType()));
}

Value *mai::callBatched(IRBuilder<> &B, const BatchPlan &Plan,
                        const Outline &Batched, const BatchArguments &ForOpen,
                        Value *Results) {
  SmallVector<Value *> Arguments(ForOpen.Extents);
  Arguments.append({ForOpen.Trips, ForOpen.InnerTrips, Results});
  Arguments.append(Batched.Inputs);
  SmallSetVector<Value *, 16> Passed;
  SmallVector<Type *> Types;
  for (Value *V : Arguments)
    if (!isa<ConstantData>(V) && Passed.insert(V))
      Types.push_back(V->getType());

  Function *Call =
      addHelper(*B.GetInsertBlock()->getParent(),
                FunctionType::get(Batched.Body->getReturnType(), Types, false),
                Helper::BatchCall);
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
