// The description of an offloadable loop. Legality.h produces it, and Kernels.h
// and Dispatch.h generate code from it.
#ifndef MAI_PASS_OFFLOAD_OFFLOADPLAN_H
#define MAI_PASS_OFFLOAD_OFFLOADPLAN_H

#include "llvm/ADT/MapVector.h"
#include "llvm/ADT/SetVector.h"
#include "llvm/Analysis/LoopInfo.h"
#include "llvm/Analysis/ScalarEvolution.h"

namespace mai {

/// Memory that a kernel accesses: iteration i accesses Bytes bytes at
/// `First + i * Stride`.
struct StridedOperand {
  const llvm::SCEV *First, *Stride;
  uint64_t Bytes;
  bool IsRead = false, IsWritten = false;
  /// True if every iteration writes its element.
  bool IsAlwaysWritten = false;
};

struct OffloadPlan {
  llvm::Loop *TheLoop = nullptr;
  /// The maximum backedge-taken count, as a 64-bit integer.
  const llvm::SCEV *Count = nullptr;
  /// The exit branches whose exit counts are known. None of the first Count
  /// iterations takes these exits, so the kernel omits their tests.
  llvm::SmallPtrSet<const llvm::Instruction *, 2> CountedExits;
  /// True if the loop has an exit whose count is unknown, as a search does.
  bool MayExitEarly = false;

  /// The instructions that the kernel executes. Those that only compute
  /// addresses or counted exits are left out.
  llvm::SmallSetVector<llvm::Instruction *, 16> Body;
  llvm::SmallVector<StridedOperand, 4> Operands;
  /// For each load and store in Body, its index in Operands.
  llvm::DenseMap<const llvm::Instruction *, unsigned> OperandOf;
  /// The state is an array of 64-bit words that is passed to the kernel. This
  /// gives the word at which each of its values starts. They are the header
  /// phis in Body, values from outside the loop, and loads that can be made
  /// before the loop.
  llvm::MapVector<llvm::Value *, unsigned> State;
  unsigned StateWords = 0;
  /// The time of one iteration of the original loop, for the runtime's cost
  /// model.
  float NsPerTrip = 0;
};

} // namespace mai

#endif
