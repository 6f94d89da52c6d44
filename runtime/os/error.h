/*
 * Error reporting for the public functions of pools and soft memory. Each thread has a message that
 * describes its last failure.
 */
#ifndef MAI_OS_ERROR_H
#define MAI_OS_ERROR_H

/* Sets this thread's error message, and returns -number. */
__attribute__((format(printf, 2, 3))) int mai_refuse(int number, const char *format, ...);

/* Returns this thread's error message. */
const char *mai_refusal(void);

/* Converts 0 or -errno to the result of a public function: 0, or -1 with errno set. */
int mai_answer(int error);

/*
 * Prints this thread's error message on behalf of a function that returns no result. Only the first
 * few calls in a process print anything.
 */
void mai_complain(const char *function);

#endif
