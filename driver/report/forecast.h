/* Predicts the run time under a memory limit, from the profile of a run that fitted in memory. */
#ifndef MAI_DRIVER_REPORT_FORECAST_H
#define MAI_DRIVER_REPORT_FORECAST_H

#include "profiles/profile.h"

/*
 * The first four are the seconds that it takes to read, update, overwrite or free one cold byte.
 * The last is the seconds that one page fault takes.
 */
typedef struct speeds {
    double read, update, overwrite, free, fault;
} speeds;

/* Measures the speeds, which takes a few seconds. Exits if no scratch directory is usable. */
speeds measure_speeds(void);

typedef struct workload {
    const mai_profile *profile;
    speeds speed;
    double scale; /* the real input's data and work, relative to the profile's */
    double ranks; /* how many processes ran side by side */
} workload;

typedef struct forecast {
    double limit;
    double seconds;
    double batched_seconds; /* if all its random accesses run in batches */
    /* Each of these arrays is in the order of the profile's records. */
    double *site_seconds, *resident_fractions, *loop_seconds;
} forecast;

/* Returns the sum of the peak sizes of the profile's sites. */
double footprint_of(const mai_profile *profile);

/* Returns the smallest limit in which all the data fits. */
double limit_to_fit(const workload *work);

forecast predict(const workload *work, double limit);

#endif
