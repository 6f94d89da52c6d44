// Gives allocation sites and loops the ids by which a profile refers to them,
// and builds the constants that describe them to the runtime.
//
// An id is a hash of the file name, the function, the line offset within that
// function and the column of every inlined frame. It is therefore the same in
// the training build and in the build that uses the profile, with or without
// -g, wherever the source tree lies, and after edits to other functions.
#ifndef MAI_PASS_SUPPORT_SITEIDS_H
#define MAI_PASS_SUPPORT_SITEIDS_H

#include "include/mai_abi.h"
#include "profiles/planner.h"

#include "llvm/ADT/DenseMap.h"
#include "llvm/ADT/StringSet.h"
#include "llvm/Analysis/LoopInfo.h"
#include "llvm/IR/DebugInfoMetadata.h"
#include "llvm/IR/Module.h"

namespace mai {

/// Saves each function's symbol in the module's metadata, before inlining
/// removes the function. Without -g, source locations do not carry the symbol.
void recordFunctionNames(llvm::Module &M);

/// Removes that metadata once no more ids are needed.
void forgetFunctionNames(llvm::Module &M);

/// Returns the innermost inlined frame that is not in the C++ library.
const llvm::DILocation *userFrame(const llvm::DILocation *Frame);

/// Formats an id as remarks and the manifest print it.
std::string formatId(uint64_t Id);

/// Replaces the bytes of \p Text that are not valid UTF-8, as JSON requires.
std::string asUTF8(llvm::StringRef Text);

class SiteIds {
public:
  explicit SiteIds(llvm::Module &M);

  /// Returns the id of \p Loc in \p F, or the id of \p F itself if \p Loc is
  /// null.
  uint64_t idOf(const llvm::Function &F, const llvm::DILocation *Loc) const;

  /// Returns the constant mai_place that describes \p Loc to the runtime.
  llvm::Constant *describe(const llvm::Function &F,
                           const llvm::DILocation *Loc);

  /// These do the same for a static array, which is identified by its name.
  static uint64_t idOf(const llvm::GlobalVariable &Array);
  llvm::Constant *describe(const llvm::GlobalVariable &Array);

  /// Returns the names of the module's functions in the form that profiles use,
  /// including functions that have since been inlined and deleted.
  llvm::StringSet<> functionNames() const;

  /// Returns the section that the plan assigns to the site \p Id, or null.
  const mai_section_plan *sectionOf(uint64_t Id) const;

  /// Returns what the profile says about \p L.
  mai_loop_plan profileOf(const llvm::Loop &L) const;

  /// Whether \p L did a negligible part of the work in training. A loop that
  /// the profile does not have is cold only if the loop around it is, and
  /// a stage of a batched version is cold if its original is.
  bool isCold(const llvm::Loop &L) const;

  /// Returns the id of the table that \p L accesses with \p Access. A table is
  /// an array that is accessed at scattered addresses.
  uint64_t idOfTable(const llvm::Loop &L,
                     const llvm::Instruction &Access) const;
  llvm::Constant *describeTable(const llvm::Loop &L,
                                const llvm::Instruction &Access);

private:
  llvm::Constant *makeDescriptor(uint64_t Id, const llvm::DILocation *Frame,
                                 llvm::StringRef Symbol, bool IsTable = false);
  mai_heat heatOf(const llvm::Loop &L) const;
  llvm::Constant *describe(const mai_section_plan *Section);
  llvm::Constant *intern(llvm::Constant *Value, llvm::StringRef Name);
  llvm::StringRef symbolOf(const llvm::DILocation *Frame) const;

  llvm::Module &M;
  llvm::DenseMap<const llvm::Metadata *, llvm::StringRef> Symbols;
  llvm::DenseMap<llvm::Constant *, llvm::Constant *> Interned;
};

} // namespace mai

#endif
