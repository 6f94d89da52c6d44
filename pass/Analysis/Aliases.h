// Analysis: whether two accesses of a loop may meet, in any of its iterations.
//
// LLVM answers for one execution of each instruction, and assumes that one of
// them writes. Every proof asks here instead, where only these facts count:
//
// - The two come from different objects, whichever way each phi and select
// goes.
// - A `restrict` whose scope was entered before the loop, if one of them
// writes.
// - The types of C and C++, as far as a TypeRule admits them. Flang's tags hold
//   for one call only.
#ifndef MAI_PASS_ANALYSIS_ALIASES_H
#define MAI_PASS_ANALYSIS_ALIASES_H

#include "llvm/Analysis/AliasAnalysis.h"
#include "llvm/Analysis/LoopInfo.h"

namespace mai {

/// What \p Inst reads or writes through \p Pointer.
struct MemoryUse {
  const llvm::Instruction *Inst;
  const llvm::Value *Pointer;
  bool IsWrite;
};

/// A store may change the type of what it overwrites. So two accesses of
/// different types can meet, as long as the later one is a store.
enum class TypeRule : uint8_t {
  None,
  Members, ///< Different members of one structure are apart.
  /// So are a read and a write of different types, through different objects.
  /// It is for a rewrite that makes no write earlier and no such read later.
  MembersAndReads,
};

class Aliases {
public:
  Aliases(const llvm::Loop &L, llvm::AAResults &AA);

  /// Whether they may touch the same bytes, one of them writing.
  bool mayConflict(MemoryUse A, MemoryUse B, TypeRule Types) const;

  /// Whether they may point into one object, even if both only read it.
  bool mayShareObject(const llvm::Value *A, const llvm::Value *B) const;

private:
  bool areApart(const llvm::Value *A, const llvm::Value *B,
                llvm::AAMDNodes TagsOfA = llvm::AAMDNodes(),
                llvm::AAMDNodes TagsOfB = llvm::AAMDNodes()) const;
  llvm::MDNode *enteredBefore(llvm::MDNode *Scopes) const;
  llvm::AAMDNodes tagsOf(const llvm::Instruction &I, bool WithType) const;

  mutable llvm::BatchAAResults AA;
  llvm::SmallPtrSet<const llvm::Metadata *, 8> OuterScopes;
};

} // namespace mai

#endif
