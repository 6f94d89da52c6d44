// The description of how a loop runs in batches. Planner.h produces it, and
// Outline.h and Dispatch.h generate code from it. Batches.h explains the terms.
#ifndef MAI_PASS_BATCH_BATCHPLAN_H
#define MAI_PASS_BATCH_BATCHPLAN_H

#include "Analysis/Slices.h"
#include "Batch/RecordSites.h"
#include "include/mai_abi.h"

namespace mai {

/// Accesses that the runtime treats as a unit. A bucketed group has record
/// sites, whose records the runtime sorts into buckets. Any other group
/// accesses memory directly, and is listed only because it matters to an alias
/// check.
///
/// The ABI calls an access group a party, a bucketed group a lane, and any
/// other group a bystander.
struct AccessGroup {
  Extent Range;
  /// One of the MAI_ROLE_* values.
  unsigned Role = MAI_ROLE_BYSTANDER;
  /// The stage that writes the group's records.
  unsigned Stage = 0;
  std::vector<RecordSite> Sites = {};
  llvm::SmallVector<const MemoryOp *> Members = {};
  /// A bit for each group that may access the same data as this one, with one
  /// of the two writing. The ABI calls these its rivals.
  uint64_t MayAlias = 0;

  /// Returns the size of the group's records, which is the largest that any of
  /// its sites needs.
  uint64_t recordBytes() const;
};

struct BatchPlan {
  const llvm::Loop *TheLoop;
  /// The first BucketedCount of these are the bucketed groups.
  std::vector<AccessGroup> Groups = {};
  size_t BucketedCount = 0;
  /// A bit for each group whose data must not change during the loop, because
  /// an inspector or an extent depends on it. The ABI calls these groups
  /// watched.
  uint64_t MustNotChange = 0;
  /// The part of the loop that each inspector runs, in the order of the stages.
  std::vector<Slice> Inspectors = {};
  /// The reason why some or all of the scattered accesses are not bucketed, or
  /// an empty string.
  llvm::StringRef Obstacle = {};
  /// True if the loop did little work in training, so that the size of its
  /// batched version matters more than its speed.
  bool IsCold = false;

  llvm::ArrayRef<AccessGroup> bucketed() const {
    return llvm::ArrayRef(Groups).take_front(BucketedCount);
  }

  /// Returns the number of record sites in all the groups.
  size_t siteCount() const;

  /// Whether the record sites are too many, or too cold, for each of them to
  /// get an inline fast path.
  bool isCompact() const;

  /// Whether a direct access by \p Group must be checked at run time, either
  /// against the bucketed groups or against the data that the inspectors have
  /// read.
  bool needsAliasCheck(const AccessGroup &Group) const {
    uint64_t Bucketed = (uint64_t{1} << BucketedCount) - 1;
    return !Group.Range.isExact() &&
           ((Group.MayAlias & (Bucketed | MustNotChange)) ||
            (MustNotChange >> (&Group - Groups.data()) & 1));
  }
};

/// Whether \p Inspector contains one of the loads of \p Site.
bool readsSite(const Slice &Inspector, const RecordSite &Site);

/// Whether \p Inspector contains a load of any site of \p Group. Records are
/// read back in order, so it must then read the records of all the group's
/// sites.
bool readsGroup(const Slice &Inspector, const AccessGroup &Group);

} // namespace mai

#endif
