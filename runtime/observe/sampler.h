/*
 * The sampler: the heavy part of training. A thread raises __mai_sampling at intervals, and the
 * next few hundred irregular accesses report their addresses. So a function pays for it in
 * proportion to the time that it takes, and otherwise only tests a flag.
 */
#ifndef MAI_OBSERVE_SAMPLER_H
#define MAI_OBSERVE_SAMPLER_H

/* Starts its thread, once in each process. */
void mai_sampler_start(void);

/* Records a burst that is well under way, while the blocks that it fell in are still there. */
void mai_sampler_flush(void);

#endif
