// Classifies what each stream does to its data. The important cases are the two
// proofs that data is dead: that a loop overwrites the data without reading it,
// and that a loop reads it for the last time before it is freed.
//
// The runtime does not load data that will be overwritten, and does not keep
// data that has been read for the last time. A program's results therefore
// depend on these proofs. The runtime completes them when the loop starts, by
// checking that the stream has no gaps and overlaps no other stream.
#ifndef MAI_PASS_PREFETCH_DEADDATA_H
#define MAI_PASS_PREFETCH_DEADDATA_H

#include "Prefetch/Streams.h"

#include "llvm/Analysis/AliasAnalysis.h"
#include "llvm/IR/Dominators.h"

namespace mai {

/// Sets the letter of each stream of \p L. \p Accesses must be all the accesses
/// of the loop, including those that belong to no stream.
void classifyStreams(const llvm::Loop &L, llvm::ArrayRef<Access> Accesses,
                     llvm::MutableArrayRef<Stream> Streams,
                     llvm::ScalarEvolution &SE, const llvm::DominatorTree &DT,
                     llvm::AAResults &AA, const llvm::TargetLibraryInfo &TLI);

} // namespace mai

#endif
