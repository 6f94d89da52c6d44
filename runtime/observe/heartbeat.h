/* The heartbeat: it samples the chunks of all regions in turn, and moves out those that are quiet.
 */
#ifndef MAI_OBSERVE_HEARTBEAT_H
#define MAI_OBSERVE_HEARTBEAT_H

#include "include/mai.h"

/* Ends an epoch and starts the next, filling a snapshot of zeros. Takes the lock. Returns -errno.
 */
int mai_heartbeat_advance(const MaiHeartbeatOptions *options, MaiHeartbeatSnapshot *snapshot);

#endif
