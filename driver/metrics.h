/* Writes the metrics of running jobs for other programs to read, as JSON or for Prometheus. */
#ifndef MAI_DRIVER_METRICS_H
#define MAI_DRIVER_METRICS_H

#include "driver/jobs.h"

#include <stdio.h>

void write_metrics_as_json(FILE *out, const job_list *list);
void write_metrics_for_prometheus(FILE *out, const job_list *list);

#endif
