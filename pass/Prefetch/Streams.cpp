#include "Prefetch/Streams.h"

#include "Analysis/Polynomial.h"
#include "include/mai_abi.h"

#include "llvm/Analysis/ScalarEvolutionExpressions.h"

using namespace llvm;
using namespace mai;

/// How far a member may be from the first of its stream, in bytes and in
/// iterations of any one loop.
static constexpr int64_t MaxByteDistance = 1024;
static constexpr int64_t MaxIterationDistance = 16;

bool Stream::reads() const {
  return any_of(Members, [](const Member &M) { return !M.TheAccess.IsWrite; });
}

bool Stream::writes() const {
  return any_of(Members, [](const Member &M) { return M.TheAccess.IsWrite; });
}

bool Stream::hasProof() const {
  return Letter == MAI_SHAPE_OVERWRITE || Letter == MAI_SHAPE_LAST_READ;
}

Value *mai::objectOf(const Stream &S, ScalarEvolution &SE) {
  auto *Base = dyn_cast<SCEVUnknown>(SE.getPointerBase(S.first().Start));
  return Base && S.IsExact ? Base->getValue() : nullptr;
}

static std::optional<int64_t> constantOf(const SCEV *S) {
  auto *Constant = dyn_cast<SCEVConstant>(S);
  return Constant ? Constant->getAPInt().trySExtValue() : std::nullopt;
}

/// Whether the two have constant sizes, the same base and the same strides.
static bool movesWith(const Access &A, const Access &B, ScalarEvolution &SE) {
  return SE.getPointerBase(A.Start) == SE.getPointerBase(B.Start) &&
         constantOf(A.Bytes) && constantOf(B.Bytes) &&
         std::equal(A.Levels.begin(), A.Levels.end(), B.Levels.begin(),
                    B.Levels.end(), [](const LoopLevel &X, const LoopLevel &Y) {
                      return X.TheLoop == Y.TheLoop && X.Stride == Y.Stride;
                    });
}

static bool isWithin(int64_t Value, int64_t Limit) {
  return -Limit <= Value && Value <= Limit;
}

/// Whether the two go through the same index levels. The bases may differ a
/// little, because neighbouring fields or elements are nearly always in the
/// same line.
static bool indexesAlike(const Access &A, const Access &B,
                         ScalarEvolution &SE) {
  return std::equal(
      A.IndexLevels.begin(), A.IndexLevels.end(), B.IndexLevels.begin(),
      B.IndexLevels.end(), [&](const IndexLevel &X, const IndexLevel &Y) {
        if (X.Letter != Y.Letter || X.Scale != Y.Scale ||
            X.Base->getType() != Y.Base->getType())
          return false;
        auto Distance = constantOf(SE.getMinusSCEV(X.Base, Y.Base));
        return Distance && isWithin(*Distance, MaxByteDistance);
      });
}

/// Adds \p A to \p S and returns true if it lies within a few strides and a few
/// bytes of the first member. Whole multiples of each large stride are taken
/// out of the distance, outermost loop first, and what remains must be a small
/// constant.
static bool join(Stream &S, const Access &A, ScalarEvolution &SE) {
  const Access &First = S.first();
  if (!movesWith(First, A, SE) || !indexesAlike(First, A, SE))
    return false;
  bool Approximate = !A.IsExact || !S.IsExact;
  Polynomial Distance(SE.getMinusSCEV(A.Start, First.Start), Approximate);
  SmallVector<OffsetRange, 3> Iterations = S.Iterations;
  for (size_t I = A.Levels.size(); I-- > 0;) {
    std::optional<int64_t> Stride = constantOf(A.Levels[I].Stride);
    if (Stride && isWithin(*Stride, MaxByteDistance))
      continue;
    int64_t Steps =
        Distance.reduceBy(Polynomial(A.Levels[I].Stride, Approximate));
    if (!isWithin(Steps, MaxIterationDistance))
      return false;
    Iterations[I].include(Steps);
  }
  std::optional<int64_t> Offset = Distance.asConstant();
  if (!Offset || !isWithin(*Offset, MaxByteDistance))
    return false;

  S.Iterations = Iterations;
  S.Bytes.include(*Offset);
  S.Bytes.include(*Offset + constantOf(A.Bytes).value_or(0));
  S.IsExact &= A.IsExact;
  S.Members.push_back({A, *Offset});
  return true;
}

std::vector<Stream> mai::mergeStreams(ArrayRef<Access> Accesses,
                                      ScalarEvolution &SE) {
  std::vector<Stream> Streams;
  for (const Access &A : Accesses) {
    if (!A.Start || any_of(Streams, [&](Stream &S) { return join(S, A, SE); }))
      continue;
    Streams.push_back({{{A, 0}},
                       {0, constantOf(A.Bytes).value_or(0)},
                       SmallVector<OffsetRange, 3>(A.Levels.size()),
                       A.IsExact});
  }
  return Streams;
}

StreamShape mai::shapeOf(const Stream &S, ScalarEvolution &SE) {
  const Access &A = S.first();
  auto Number = [&](int64_t Value) {
    return SE.getConstant(A.Bytes->getType(), static_cast<uint64_t>(Value),
                          /*isSigned=*/true);
  };
  StreamShape Shape{SE.getAddExpr(A.Start, Number(S.Bytes.Low)),
                    constantOf(A.Bytes) ? Number(S.Bytes.High - S.Bytes.Low)
                                        : A.Bytes,
                    S.stride(),
                    {}};
  for (auto [L, Range] : zip(A.Levels, S.Iterations)) {
    Shape.First =
        SE.getAddExpr(Shape.First, SE.getMulExpr(L.Stride, Number(Range.Low)));
    const SCEV *Count = SE.getAddExpr(L.Trips ? L.Trips : Number(1),
                                      Number(Range.High - Range.Low));
    if (Count->isOne())
      continue;
    // A repetition over adjacent elements is the same as one longer access.
    if (Shape.Repeats.empty() && L.Stride == Shape.Bytes)
      Shape.Bytes = SE.getMulExpr(Shape.Bytes, Count);
    else
      Shape.Repeats.push_back({L.Stride, Count});
  }
  return Shape;
}

char mai::floatingPointLetterOf(const Stream &S) {
  auto IsAllOf = [&](Type::TypeID Wanted) {
    return !S.isIndirect() && all_of(S.Members, [&](const Member &M) {
      return isa<LoadInst, StoreInst>(M.TheAccess.Inst) &&
             getLoadStoreType(M.TheAccess.Inst)->getScalarType()->getTypeID() ==
                 Wanted;
    });
  };
  if (IsAllOf(Type::FloatTyID))
    return MAI_SHAPE_FLOATS;
  return IsAllOf(Type::DoubleTyID) ? char{MAI_SHAPE_DOUBLES} : '\0';
}
