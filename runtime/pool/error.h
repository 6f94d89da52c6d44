/* How the pool's functions fail. */
#ifndef MAI_POOL_ERROR_H
#define MAI_POOL_ERROR_H

/* Sets the text of mai_pool_error, and returns -number. */
__attribute__((format(printf, 2, 3))) int mai_refuse(int number, const char *format, ...);

/* Turns 0 or -errno into what a public function returns. */
int mai_answer(int error);

/* Prints the last failure, for a function that has no result. After the first few it is silent. */
void mai_complain(const char *function);

#endif
