// Merges the accesses of a loop into streams. A stream is a set of accesses
// that move together and lie close to each other, such as the fields of one
// array element or the points of a stencil. The runtime prefetches each stream
// as a unit.
#ifndef MAI_PASS_PREFETCH_STREAMS_H
#define MAI_PASS_PREFETCH_STREAMS_H

#include "Analysis/Accesses.h"

namespace mai {

/// A closed range of offsets.
struct OffsetRange {
  int64_t Low = 0, High = 0;

  void include(int64_t Offset) {
    Low = std::min(Low, Offset);
    High = std::max(High, Offset);
  }
};

/// One access of a stream.
struct Member {
  Access TheAccess;
  /// The distance in bytes from the first member, after whole strides have been
  /// taken out.
  int64_t Offset;
};

/// Accesses that have the same strides, and are at most a few bytes and a few
/// iterations apart.
struct Stream {
  llvm::SmallVector<Member, 2> Members;
  /// The bytes that the members cover, relative to the start of the first.
  OffsetRange Bytes;
  /// For each enclosing loop, how many iterations the members lie behind or
  /// ahead of the first.
  llvm::SmallVector<OffsetRange, 3> Iterations;
  /// True if the descriptions of all the members are exact.
  bool IsExact;

  /// The MAI_SHAPE_* letter that says what the stream does to its data.
  char Letter = 0;
  /// Loop-invariant conditions, each with the value that it must have for the
  /// stream's proof to hold.
  llvm::SmallVector<std::pair<llvm::Value *, bool>, 1> Conditions = {};

  const Access &first() const { return Members.front().TheAccess; }
  /// Returns the stride in the loop that announces the stream.
  const llvm::SCEV *stride() const { return first().Levels.back().Stride; }
  bool isIndirect() const { return !first().IndexLevels.empty(); }
  bool reads() const;
  bool writes() const;
  /// Whether the letter allows the runtime to skip loading the data, or to drop
  /// it.
  bool hasProof() const;
};

/// Merges those of \p Accesses that have a description. The letters are left
/// for classifyStreams to set.
std::vector<Stream> mergeStreams(llvm::ArrayRef<Access> Accesses,
                                 llvm::ScalarEvolution &SE);

/// Returns the pointer from which the addresses of \p S are computed, which is
/// known before the loop. Returns null unless the stream is exact.
llvm::Value *objectOf(const Stream &S, llvm::ScalarEvolution &SE);

/// The arguments that describe a stream in an announcement. Iteration i
/// accesses Bytes bytes at `First + i * Stride`.
struct StreamShape {
  const llvm::SCEV *First, *Bytes, *Stride;
  /// The stride and count of each repetition within an iteration, innermost
  /// first.
  llvm::SmallVector<std::pair<const llvm::SCEV *, const llvm::SCEV *>> Repeats;
};

StreamShape shapeOf(const Stream &S, llvm::ScalarEvolution &SE);

/// Returns MAI_SHAPE_FLOATS or MAI_SHAPE_DOUBLES if \p S accesses only values
/// of that type, and otherwise 0.
char floatingPointLetterOf(const Stream &S);

} // namespace mai

#endif
