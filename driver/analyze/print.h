/* Prints the analyzer's findings to standard output. */
#ifndef MAI_DRIVER_ANALYZE_PRINT_H
#define MAI_DRIVER_ANALYZE_PRINT_H

#include <jansson.h>

/* Prints them in the form of a compiler's diagnostics. */
void print_text(const json_t *findings);
void print_json(const json_t *findings);
/* Prints only the warnings, in SARIF 2.1.0. */
void print_sarif(const json_t *findings);

#endif
