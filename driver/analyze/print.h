/* The findings, on standard output. */
#ifndef MAI_DRIVER_ANALYZE_PRINT_H
#define MAI_DRIVER_ANALYZE_PRINT_H

#include <jansson.h>

/* As a compiler's messages. */
void print_text(const json_t *findings);
void print_json(const json_t *findings);
/* The warnings alone, in SARIF 2.1.0. */
void print_sarif(const json_t *findings);

#endif
