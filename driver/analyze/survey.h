/* Goes through a parsed file, and notes its findings. System headers are left out. */
#ifndef MAI_DRIVER_ANALYZE_SURVEY_H
#define MAI_DRIVER_ANALYZE_SURVEY_H

#include "driver/analyze/syntax.h"

void survey(CXTranslationUnit unit);

#endif
