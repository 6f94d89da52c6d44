// Chooses the loops that get a batched version, and gives them one. Every
// decision is also given as an optimization remark.
//
// A loop whose addresses are scattered over a large array would fault on almost
// every access. Its batched version uses the inspector-executor technique. It
// takes many iterations at a time, which are one batch, and runs over them in
// stages. Each inspector stage only computes addresses, and writes a record for
// each access. The runtime sorts the records into buckets by address, and
// applies them one bucket at a time. The last stage is the executor, which is
// the loop itself with its scattered accesses redirected to the records.
//
// A batched access has one of three roles:
//
// - A gather only reads. An inspector writes its record, and later stages find
//   the value there.
// - An exchange writes, and the loop uses the value that it replaces. The last
//   inspector writes its record, so the write happens before the executor runs.
// - A scatter (MAI_ROLE_DEFERRED) writes, and nothing else in the loop uses
//   what it reads. The executor writes its record, which is applied by the time
//   that the loop ends.
#ifndef MAI_PASS_BATCH_BATCHES_H
#define MAI_PASS_BATCH_BATCHES_H

#include "Support/SiteIds.h"

#include "llvm/IR/PassManager.h"

namespace mai {

/// Gives each suitable loop of \p F a batched version. This adds functions to
/// the module, and keeps the analyses in \p FAM up to date. A training build
/// must observe the original accesses, so there each such loop only reports its
/// tables (see Tables.h).
void addBatches(llvm::Function &F, llvm::FunctionAnalysisManager &FAM,
                SiteIds &Ids);

} // namespace mai

#endif
