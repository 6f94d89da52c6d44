#include "Analysis/Aliases.h"

#include "llvm/Analysis/ValueTracking.h"
#include "llvm/IR/InstIterator.h"
#include "llvm/IR/IntrinsicInst.h"

using namespace llvm;
using namespace mai;

using ObjectList = SmallVector<const Value *, 4>;

static ObjectList objectsBehind(const Value *Pointer) {
  ObjectList Objects;
  getUnderlyingObjects(Pointer, Objects, /*LI=*/nullptr, /*MaxLookup=*/0);
  return Objects;
}

static bool anyPair(const Value *A, const Value *B,
                    function_ref<bool(const Value *, const Value *)> Test) {
  ObjectList OfB = objectsBehind(B);
  return any_of(objectsBehind(A), [&](const Value *X) {
    return any_of(OfB, [&](const Value *Y) { return Test(X, Y); });
  });
}

/// The type tag of \p I, if it is one of clang's: the type that it is a member
/// of, its own type, and its offset. A type names its parent second.
static MDNode *typeTagOf(const Instruction &I) {
  MDNode *Tag = I.getMetadata(LLVMContext::MD_tbaa);
  if (!Tag || Tag->getNumOperands() < 3)
    return nullptr;
  auto *Type = dyn_cast<MDNode>(Tag->getOperand(1));
  while (Type && Type->getNumOperands() > 1)
    Type = dyn_cast<MDNode>(Type->getOperand(1));
  auto *Root = Type && Type->getNumOperands() == 1
                   ? dyn_cast<MDString>(Type->getOperand(0))
                   : nullptr;
  return Root && Root->getString().starts_with("Simple C") ? Tag : nullptr;
}

static bool areMembersOfOneType(const Instruction &A, const Instruction &B) {
  MDNode *X = typeTagOf(A), *Y = typeTagOf(B);
  return X && Y && X->getOperand(0) == Y->getOperand(0);
}

Aliases::Aliases(const Loop &L, AAResults &Results) : AA(Results) {
  AA.enableCrossIterationMode();
  SmallVector<const Metadata *> Inner;
  for (const Instruction &I : instructions(L.getHeader()->getParent())) {
    auto *Entry = dyn_cast<NoAliasScopeDeclInst>(&I);
    if (Entry && L.contains(Entry))
      Inner.push_back(Entry->getScopeList()->getOperand(0));
    else if (Entry)
      OuterScopes.insert(Entry->getScopeList()->getOperand(0));
  }
  for (const Metadata *Scope : Inner)
    OuterScopes.erase(Scope);
}

MDNode *Aliases::enteredBefore(MDNode *Scopes) const {
  SmallVector<Metadata *> Kept;
  if (Scopes)
    copy_if(Scopes->operands(), std::back_inserter(Kept),
            [&](const Metadata *Scope) { return OuterScopes.contains(Scope); });
  return Kept.empty() ? nullptr : MDNode::get(Scopes->getContext(), Kept);
}

/// Two accesses are apart if one excludes all the scopes of the other. So a
/// scope may be left out only where it is excluded.
AAMDNodes Aliases::tagsOf(const Instruction &I, bool WithType) const {
  AAMDNodes Tags;
  Tags.TBAA = WithType ? typeTagOf(I) : nullptr;
  Tags.Scope = I.getMetadata(LLVMContext::MD_alias_scope);
  Tags.NoAlias = enteredBefore(I.getMetadata(LLVMContext::MD_noalias));
  return Tags;
}

bool Aliases::areApart(const Value *A, const Value *B, AAMDNodes TagsOfA,
                       AAMDNodes TagsOfB) const {
  return AA.alias(MemoryLocation::getBeforeOrAfter(A, TagsOfA),
                  MemoryLocation::getBeforeOrAfter(B, TagsOfB)) ==
         AliasResult::NoAlias;
}

bool Aliases::mayConflict(MemoryUse A, MemoryUse B, TypeRule Types) const {
  if (!(A.IsWrite || B.IsWrite) ||
      !anyPair(A.Pointer, B.Pointer,
               [&](const Value *X, const Value *Y) { return !areApart(X, Y); }))
    return false;
  // Then LLVM has matched two phis way by way, which holds for one iteration.
  if (areApart(A.Pointer, B.Pointer))
    return true;
  bool WithTypes =
      (Types != TypeRule::None && areMembersOfOneType(*A.Inst, *B.Inst)) ||
      (Types == TypeRule::MembersAndReads && A.IsWrite != B.IsWrite &&
       !anyPair(A.Pointer, B.Pointer, std::equal_to<>()));
  return !areApart(A.Pointer, B.Pointer, tagsOf(*A.Inst, WithTypes),
                   tagsOf(*B.Inst, WithTypes));
}

/// Whether LLVM may tell \p Object from \p Other only because it is `restrict`.
static bool isOnlyRestricted(const Value *Object, const Value *Other) {
  auto *Parameter = dyn_cast<Argument>(Object);
  return Parameter && Parameter->hasNoAliasAttr() && !isa<AllocaInst>(Other) &&
         !isNoAliasCall(Other);
}

bool Aliases::mayShareObject(const Value *A, const Value *B) const {
  return anyPair(A, B, [&](const Value *X, const Value *Y) {
    return isOnlyRestricted(X, Y) || isOnlyRestricted(Y, X) || !areApart(X, Y);
  });
}
