/* Reports the size and the stalls of each section. */
#ifndef MAI_OBSERVE_SECTIONS_H
#define MAI_OBSERVE_SECTIONS_H

/*
 * Prints the sections for MAI_STATS, if any but the default has had data. It needs the cache lock.
 */
void mai_sections_print(void);

/* Appends a line for each section that has had data to MAI_SECTION_LOG. It takes the cache lock. */
void mai_sections_log(void);

#endif
