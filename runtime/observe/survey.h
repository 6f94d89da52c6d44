/*
 * Surveys: training for code that has no instrumentation. Regions are windows throughout. Now and
 * then the page tables of a part of one are emptied, and are watched as they fill again. Runs of
 * pages that grow are sweeps, and short ones that appear are probes. Nothing is protected for it.
 */
#ifndef MAI_OBSERVE_SURVEY_H
#define MAI_OBSERVE_SURVEY_H

/* Has a new region's accesses show page by page. */
void mai_survey_enrol(const void *data);

/* Surveys the next part, in less than a millisecond. Only the sampler's thread calls it. */
void mai_survey_next(void);

#endif
