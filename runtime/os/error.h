/* How the functions of pools and of soft memory fail. */
#ifndef MAI_OS_ERROR_H
#define MAI_OS_ERROR_H

/* Sets this thread's text, and returns -number. */
__attribute__((format(printf, 2, 3))) int mai_refuse(int number, const char *format, ...);

const char *mai_refusal(void);

/* Turns 0 or -errno into what a public function returns. */
int mai_answer(int error);

/* Prints the last failure, for a function that has no result. After the first few it is silent. */
void mai_complain(const char *function);

#endif
