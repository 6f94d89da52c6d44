/*
 * Visits a parsed file, and records its allocation sites, its loops, and warnings about code that
 * runs badly with tiered memory. System headers are skipped.
 */
#ifndef MAI_DRIVER_ANALYZE_CHECKS_H
#define MAI_DRIVER_ANALYZE_CHECKS_H

#include "driver/analyze/syntax.h"

void check_unit(CXTranslationUnit unit);

#endif
