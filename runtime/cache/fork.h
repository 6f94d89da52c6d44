/*
 * Handlers for pthread_atfork. Windows are shared mappings, so a child that kept its parent's would
 * see its writes: the child gets a copy of the store instead.
 */
#ifndef MAI_CACHE_FORK_H
#define MAI_CACHE_FORK_H

void mai_cache_before_fork(void);
void mai_cache_after_fork_in_parent(void);
void mai_cache_after_fork_in_child(void);

#endif
