// Analysis: what each stream does to its data, and above all the proof that a
// loop overwrites it without reading it.
//
// The runtime skips reading such data, so this proof is the one thing in the
// pass that a program's results depend on. The runtime completes it, by
// checking for gaps and for overlap with the other streams.
#ifndef MAI_PASS_OVERWRITE_H
#define MAI_PASS_OVERWRITE_H

#include "Streams.h"

#include "llvm/Analysis/AliasAnalysis.h"
#include "llvm/IR/Dominators.h"

namespace mai {

/// Sets the letter of each stream of \p L. \p Accesses are all of the loop's,
/// affine or not.
void classifyStreams(const llvm::Loop &L, llvm::ArrayRef<Access> Accesses,
                     llvm::MutableArrayRef<Stream> Streams,
                     llvm::ScalarEvolution &SE, const llvm::DominatorTree &DT,
                     llvm::AAResults &AA);

} // namespace mai

#endif
