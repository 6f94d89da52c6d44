// Analysis: neighbouring accesses, merged into the streams of one loop.
#ifndef MAI_PASS_PREFETCH_STREAMS_H
#define MAI_PASS_PREFETCH_STREAMS_H

#include "Analysis/Accesses.h"

namespace mai {

/// A closed range of offsets.
struct Reach {
  int64_t Low = 0, High = 0;

  void include(int64_t Offset) {
    Low = std::min(Low, Offset);
    High = std::max(High, Offset);
  }
};

struct Member {
  Access What;
  int64_t Offset; ///< In bytes from the first member, apart from whole strides.
};

/// Accesses that move together, a few bytes or a few iterations apart.
struct Stream {
  llvm::SmallVector<Member, 2> Members;
  Reach Bytes;                            ///< From the first member's start.
  llvm::SmallVector<Reach, 3> Iterations; ///< For each of its levels.
  bool IsExact;

  /// A MAI_SHAPE_* letter. A proof holds if all of the conditions, which
  /// are invariant in the loop, have the value given.
  char Letter = 0;
  llvm::SmallVector<std::pair<llvm::Value *, bool>, 1> Conditions = {};

  const Access &first() const { return Members.front().What; }
  const llvm::SCEV *stride() const { return first().Levels.back().Stride; }
  bool isRoute() const { return !first().Hops.empty(); }
  bool reads() const;
  bool writes() const;
  /// Whether its letter lets the runtime skip or drop its data.
  bool hasProof() const;
};

/// Merges those of \p Accesses that have a start. Letters are left unset.
std::vector<Stream> mergeStreams(llvm::ArrayRef<Access> Accesses,
                                 llvm::ScalarEvolution &SE);

/// The pointer that its addresses are computed from, which is known before the
/// loop. Null unless the stream is exact.
llvm::Value *objectOf(const Stream &S, llvm::ScalarEvolution &SE);

/// A stream in the terms of __mai_walk.
struct StreamShape {
  const llvm::SCEV *First, *Bytes, *Stride;
  /// Stride and count.
  llvm::SmallVector<std::pair<const llvm::SCEV *, const llvm::SCEV *>> Repeats;
};

StreamShape shapeOf(const Stream &S, llvm::ScalarEvolution &SE);

/// MAI_SHAPE_FLOATS or MAI_SHAPE_DOUBLES if that is all it accesses, or 0.
char floatingPointLetterOf(const Stream &S);

} // namespace mai

#endif
