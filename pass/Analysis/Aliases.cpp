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

/// Whether \p Test holds for some pair of an underlying object of \p A and one
/// of \p B.
static bool anyPair(const Value *A, const Value *B,
                    function_ref<bool(const Value *, const Value *)> Test) {
  ObjectList OfB = objectsBehind(B);
  return any_of(objectsBehind(A), [&](const Value *X) {
    return any_of(OfB, [&](const Value *Y) { return Test(X, Y); });
  });
}

/// Returns the TBAA tag of \p I if clang made it, and otherwise null. The
/// operands of a tag are the enclosing type, the accessed type and the offset.
/// The second operand of a type is its parent, and the name of the root tells
/// which front end made it.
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

/// Returns those of \p Scopes that were entered before the loop, or null.
MDNode *Aliases::enteredBefore(MDNode *Scopes) const {
  SmallVector<Metadata *> Kept;
  if (Scopes)
    copy_if(Scopes->operands(), std::back_inserter(Kept),
            [&](const Metadata *Scope) { return OuterScopes.contains(Scope); });
  return Kept.empty() ? nullptr : MDNode::get(Scopes->getContext(), Kept);
}

/// Returns the alias metadata of \p I that holds across iterations. LLVM takes
/// two accesses to be disjoint if the noalias list of one has all the scopes of
/// the other. It is therefore safe to drop a scope from the noalias list, but
/// not from the access's own list of scopes.
AAMDNodes Aliases::tagsOf(const Instruction &I, bool WithType) const {
  AAMDNodes Tags;
  Tags.TBAA = WithType ? typeTagOf(I) : nullptr;
  Tags.Scope = I.getMetadata(LLVMContext::MD_alias_scope);
  Tags.NoAlias = enteredBefore(I.getMetadata(LLVMContext::MD_noalias));
  return Tags;
}

bool Aliases::areDisjoint(const Value *A, const Value *B, AAMDNodes TagsOfA,
                          AAMDNodes TagsOfB) const {
  return AA.alias(MemoryLocation::getBeforeOrAfter(A, TagsOfA),
                  MemoryLocation::getBeforeOrAfter(B, TagsOfB)) ==
         AliasResult::NoAlias;
}

bool Aliases::mayConflict(MemoryUse A, MemoryUse B, TypeRule Types) const {
  if (!(A.IsWrite || B.IsWrite) ||
      !anyPair(A.Pointer, B.Pointer, [&](const Value *X, const Value *Y) {
        return !areDisjoint(X, Y);
      }))
    return false;
  // The underlying objects may alias. If LLVM still separates the pointers, it
  // has compared two phis edge by edge, which is valid only within one
  // iteration.
  if (areDisjoint(A.Pointer, B.Pointer))
    return true;
  bool WithTypes =
      (Types != TypeRule::None && areMembersOfOneType(*A.Inst, *B.Inst)) ||
      (Types == TypeRule::MembersAndReads && A.IsWrite != B.IsWrite &&
       !anyPair(A.Pointer, B.Pointer, std::equal_to<>()));
  return !areDisjoint(A.Pointer, B.Pointer, tagsOf(*A.Inst, WithTypes),
                      tagsOf(*B.Inst, WithTypes));
}

/// Whether `restrict` may be LLVM's only reason to separate \p Object from
/// \p Other. Two such pointers may be equal as long as nothing writes through
/// them.
static bool isOnlyRestricted(const Value *Object, const Value *Other) {
  auto *Parameter = dyn_cast<Argument>(Object);
  return Parameter && Parameter->hasNoAliasAttr() && !isa<AllocaInst>(Other) &&
         !isNoAliasCall(Other);
}

bool Aliases::mayShareObject(const Value *A, const Value *B) const {
  return anyPair(A, B, [&](const Value *X, const Value *Y) {
    return isOnlyRestricted(X, Y) || isOnlyRestricted(Y, X) ||
           !areDisjoint(X, Y);
  });
}
