#include "Batch/BatchPlan.h"

using namespace llvm;
using namespace mai;

static constexpr size_t MaxInlineRecordSites = 2;

uint64_t AccessGroup::recordBytes() const {
  uint64_t Bytes = 0;
  for (const RecordSite &Site : Sites)
    // In an exchange, the executor's write goes to the record, which must have
    // room for it.
    Bytes = std::max({Bytes, Site.recordBytes(),
                      Role == MAI_ROLE_EXCHANGE
                          ? alignTo(Site.bytes(), RecordHeaderBytes)
                          : 0});
  return Bytes;
}

size_t BatchPlan::siteCount() const {
  size_t Sites = 0;
  for (const AccessGroup &Group : bucketed())
    Sites += Group.Sites.size();
  return Sites;
}

bool BatchPlan::isCompact() const {
  return IsCold || siteCount() > MaxInlineRecordSites;
}

bool mai::readsSite(const Slice &Inspector, const RecordSite &Site) {
  return any_of(Site.Fields, [&](const Field &Next) {
    return Inspector.contains(Next.Read->Inst);
  });
}

bool mai::readsGroup(const Slice &Inspector, const AccessGroup &Group) {
  return any_of(Group.Sites, [&](const RecordSite &Site) {
    return readsSite(Inspector, Site);
  });
}
