/* Predicts the run time under a limit, from a profile of a run that fitted. */
#ifndef MAI_DRIVER_REPORT_FORECAST_H
#define MAI_DRIVER_REPORT_FORECAST_H

#include "profiles/profile.h"

/* Seconds for each cold byte that a loop reads, updates or overwrites, or is freed; and for a
 * fault. */
typedef struct speeds {
    double read, update, overwrite, free, fault;
} speeds;

/* Takes a few seconds. Stops the program if there is no usable scratch directory. */
speeds measure_speeds(void);

typedef struct workload {
    const mai_profile *profile;
    speeds speed;
    double scale; /* of the real input's data and work, against the profile's */
    double ranks; /* that ran side by side */
} workload;

typedef struct forecast {
    double limit;
    double seconds;
    double batched_seconds; /* if all its random accesses run in batches */
    /* In the order of the profile's records. */
    double *site_seconds, *resident_fractions, *loop_seconds;
} forecast;

/* In the profile. */
double footprint_of(const mai_profile *profile);

/* The least limit in which all of it fits. */
double limit_to_fit(const workload *work);

forecast predict(const workload *work, double limit);

#endif
