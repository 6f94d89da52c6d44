// Analysis: what the runtime must check before a loop runs in batches, because
// the pass cannot prove it.
#ifndef MAI_PASS_BATCH_MAYALIAS_H
#define MAI_PASS_BATCH_MAYALIAS_H

#include "Batch/Planner.h"

namespace mai {

/// Whether \p Write may keep an inspector from repeating \p Read. A variable
/// that the inspector has its own copy of does not count.
bool disturbs(const Touch &Write, const Touch &Read, const llvm::Loop &L,
              const Touches &Memory);

/// Adds the bystanders that matter to a plan that has its lanes and inspectors,
/// and fills in the rivals and the watched. Returns false if there are too
/// many.
bool findRivals(BatchPlan &Plan, const Touches &Memory);

} // namespace mai

#endif
