/* Reports on sections. */
#ifndef MAI_OBSERVE_SECTIONS_H
#define MAI_OBSERVE_SECTIONS_H

/* For MAI_STATS, if any but the default section has had data. Needs the cache lock. */
void mai_sections_print(void);

/* Appends to MAI_SECTION_LOG. */
void mai_sections_log(void);

#endif
