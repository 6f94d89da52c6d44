#include "cache/core/range.h"

unsigned mai_line_shift = MAI_MIN_LINE_SHIFT;
