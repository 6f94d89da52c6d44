/*
 * The balancer moves memory to where it saves the most time. It decides how much of the budget is
 * lent to soft memory, and how much idle memory that may take. If there is a coordinator, it asks
 * that for the memory of both. Everything here needs the cache lock.
 *
 * A gain is the fraction by which one more byte would speed the process up.
 */
#ifndef MAI_CACHE_BALANCE_H
#define MAI_CACHE_BALANCE_H

/* Called at each tick. */
void mai_balance_review(void);

/* Called in the child of a fork, which does not inherit its parent's grant. */
void mai_balance_after_fork(void);

#endif
