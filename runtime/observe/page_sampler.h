/*
 * The page sampler, which trains a profile for code that has no instrumentation. It learns of
 * accesses from the page tables, and protects no memory. All regions must be windows throughout the
 * run.
 */
#ifndef MAI_OBSERVE_PAGE_SAMPLER_H
#define MAI_OBSERVE_PAGE_SAMPLER_H

/* Turns off the kernel's readahead for a new region, so that its accesses show page by page. */
void mai_page_sampler_add_region(const void *data);

/*
 * Samples the next part of a region, in less than a millisecond. Only the thread of
 * observe/sampler.h calls it.
 */
void mai_page_sampler_step(void);

#endif
