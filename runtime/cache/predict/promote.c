#include "cache/predict/promote.h"

#include "cache/core/load_queue.h"
#include "cache/core/lock.h"
#include "cache/core/wakeup.h"

bool mai_queue_promotion(mai_line *line)
{
    mai_assert_locked();
    if (!mai_line_cold(line) || line->hold.count > 0)
        return false;
    line->hold.use = MAI_USE_MAY_WRITE;
    mai_queue_load(line);
    return true;
}

void mai_promote(mai_line *line)
{
    mai_assert_locked();
    if (mai_queue_promotion(line))
        mai_mover_wake();
}
