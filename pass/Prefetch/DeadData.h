// Analysis: what each stream does to its data, and above all the proofs that a
// loop overwrites it without reading it, or reads it for the last time.
//
// The runtime neither reads nor keeps such data, so a program's results depend
// on these proofs. The runtime completes them, by checking for gaps and for
// overlap with the other streams.
#ifndef MAI_PASS_PREFETCH_DEADDATA_H
#define MAI_PASS_PREFETCH_DEADDATA_H

#include "Prefetch/Streams.h"

#include "llvm/Analysis/AliasAnalysis.h"
#include "llvm/IR/Dominators.h"

namespace mai {

/// Sets the letter of each stream of \p L. \p Accesses are all of the loop's,
/// affine or not.
void classifyStreams(const llvm::Loop &L, llvm::ArrayRef<Access> Accesses,
                     llvm::MutableArrayRef<Stream> Streams,
                     llvm::ScalarEvolution &SE, const llvm::DominatorTree &DT,
                     llvm::AAResults &AA, const llvm::TargetLibraryInfo &TLI);

} // namespace mai

#endif
