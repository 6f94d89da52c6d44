/*
 * The heartbeat, which implements mai_heartbeat. It samples the chunks of all regions in turn, and
 * evicts those that the program does not touch.
 */
#ifndef MAI_OBSERVE_HEARTBEAT_H
#define MAI_OBSERVE_HEARTBEAT_H

#include "include/mai.h"

/*
 * Ends an epoch and starts the next. `snapshot` must start as zeros. Takes the cache lock, and
 * returns -errno.
 */
int mai_heartbeat_advance(const MaiHeartbeatOptions *options, MaiHeartbeatSnapshot *snapshot);

#endif
