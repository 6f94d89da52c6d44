/* The cache's part in a fork. The first takes the cache lock, and the other two release it. */
#ifndef MAI_CACHE_FORK_H
#define MAI_CACHE_FORK_H

void mai_cache_before_fork(void);
void mai_cache_after_fork_in_parent_unlocks(void);
/* `repair` is called with the lock still held, once the child's lines are in order. */
void mai_cache_after_fork_in_child_unlocks(void (*repair)(void));

#endif
