/* Goes through a parsed file, and notes its findings. System headers are left out. */
#ifndef MAI_DRIVER_ANALYZE_CHECKS_H
#define MAI_DRIVER_ANALYZE_CHECKS_H

#include "driver/analyze/syntax.h"

void check_unit(CXTranslationUnit unit);

#endif
