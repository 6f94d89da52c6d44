/* The figures of running jobs, for programs to read. */
#ifndef MAI_DRIVER_METRICS_H
#define MAI_DRIVER_METRICS_H

#include "driver/jobs.h"

#include <stdio.h>

void write_metrics_as_json(FILE *out, const job_list *list);
void write_metrics_for_prometheus(FILE *out, const job_list *list);

#endif
