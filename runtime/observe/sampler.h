/*
 * The sampler, which collects the irregular accesses of a training run.
 *
 * A thread sets __mai_sampling at intervals, and the next few hundred irregular accesses, a burst,
 * then report their addresses. So a function pays for sampling in proportion to its running time,
 * and otherwise only tests a flag. With MAI_PROFILE_GENERATE, the thread runs
 * observe/page_sampler.h instead.
 */
#ifndef MAI_OBSERVE_SAMPLER_H
#define MAI_OBSERVE_SAMPLER_H

/* Starts the sampler's thread, unless this process has done so. */
void mai_sampler_start(void);

/*
 * Records the open burst if it is at least a quarter full. Call it before freeing blocks that the
 * burst may have accessed.
 */
void mai_sampler_flush(void);

#endif
