// Identities of allocation sites and loops.
//
// An identity hashes the function, line offset and column of every inlined
// frame. It is therefore the same in both passes, with or without -g, wherever
// the tree lies, and after edits to other functions.
#ifndef MAI_PASS_SUPPORT_SITEIDS_H
#define MAI_PASS_SUPPORT_SITEIDS_H

#include "include/mai_abi.h"

#include "llvm/ADT/DenseMap.h"
#include "llvm/ADT/StringSet.h"
#include "llvm/IR/DebugInfoMetadata.h"
#include "llvm/IR/Module.h"

namespace mai {

/// Notes each function's symbol before inlining removes it. Without -g, source
/// locations do not carry it.
void recordFunctionNames(llvm::Module &M);
void forgetFunctionNames(llvm::Module &M);

/// The innermost frame that is not in the C++ library.
const llvm::DILocation *usersFrame(const llvm::DILocation *Frame);

std::string asUTF8(llvm::StringRef Text);

class Places {
public:
  explicit Places(llvm::Module &M);

  /// The identity of \p Loc in \p F. Without a location, that of \p F.
  uint64_t idOf(const llvm::Function &F, const llvm::DILocation *Loc) const;

  /// The constant mai_place that describes \p Loc to the runtime.
  llvm::Constant *describe(const llvm::Function &F,
                           const llvm::DILocation *Loc);

  /// The same for a static array, which goes by its name.
  static uint64_t idOf(const llvm::GlobalVariable &Array);
  llvm::Constant *describe(const llvm::GlobalVariable &Array);

  /// As profiles have them, even if the functions have been inlined.
  llvm::StringSet<> functionNames() const;

  /// The plan for the site with that identity, or null.
  const mai_section_plan *sectionOf(uint64_t Id) const;

private:
  llvm::Constant *makePlace(uint64_t Id, const llvm::DILocation *Frame,
                            llvm::StringRef Symbol);
  llvm::Constant *describe(const mai_section_plan *Section);
  llvm::Constant *intern(llvm::Constant *Value, llvm::StringRef Name);
  llvm::StringRef symbolOf(const llvm::DILocation *Frame) const;

  llvm::Module &M;
  llvm::DenseMap<const llvm::Metadata *, llvm::StringRef> Symbols;
  llvm::DenseMap<llvm::Constant *, llvm::Constant *> Described;
};

} // namespace mai

#endif
