// Decides whether two accesses of a loop may overlap, in any two of its
// iterations.
//
// LLVM's alias analysis answers for one execution of each instruction, and it
// assumes that one of the two writes. That is not enough for a proof about a
// whole loop. Every such proof therefore asks this class, which relies only on
// the following facts:
//
// - The two pointers come from different objects, whichever operand each phi
//   and select chooses.
// - A `restrict` scope separates them, the scope was entered before the loop,
//   and one of the accesses writes.
// - The type rules of C and C++ separate them, as far as the caller's TypeRule
//   allows. Flang's type tags are never used, because they hold only within one
//   call of a procedure.
#ifndef MAI_PASS_ANALYSIS_ALIASES_H
#define MAI_PASS_ANALYSIS_ALIASES_H

#include "llvm/Analysis/AliasAnalysis.h"
#include "llvm/Analysis/LoopInfo.h"

namespace mai {

/// A read or a write that \p Inst makes through \p Pointer.
struct MemoryUse {
  const llvm::Instruction *Inst;
  const llvm::Value *Pointer;
  bool IsWrite;
};

/// How much a query may conclude from the types of two accesses. A store may
/// change the type of the memory that it overwrites, so accesses of different
/// types can overlap if the later one is a store.
enum class TypeRule : uint8_t {
  /// Types are ignored.
  None,
  /// Different members of one structure are disjoint.
  Members,
  /// In addition, a read and a write of different types are disjoint if they go
  /// through different objects. This is valid only for a transformation that
  /// moves no write earlier and no such read later.
  MembersAndReads,
};

class Aliases {
public:
  Aliases(const llvm::Loop &L, llvm::AAResults &AA);

  /// Whether the two may access the same bytes, with at least one of them
  /// writing.
  bool mayConflict(MemoryUse A, MemoryUse B, TypeRule Types) const;

  /// Whether the two may point into the same object, even if both only read it.
  bool mayShareObject(const llvm::Value *A, const llvm::Value *B) const;

private:
  bool areDisjoint(const llvm::Value *A, const llvm::Value *B,
                   llvm::AAMDNodes TagsOfA = llvm::AAMDNodes(),
                   llvm::AAMDNodes TagsOfB = llvm::AAMDNodes()) const;
  llvm::MDNode *enteredBefore(llvm::MDNode *Scopes) const;
  llvm::AAMDNodes tagsOf(const llvm::Instruction &I, bool WithType) const;

  mutable llvm::BatchAAResults AA;
  /// The `restrict` scopes that are entered outside the loop and never inside.
  llvm::SmallPtrSet<const llvm::Metadata *, 8> OuterScopes;
};

} // namespace mai

#endif
