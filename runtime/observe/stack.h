/* The calls that have led to an allocation. */
#ifndef MAI_OBSERVE_STACK_H
#define MAI_OBSERVE_STACK_H

/* Enough to see through the usual wrappers and containers. */
#define MAI_STACK_FRAMES 4

/* Return addresses, from the innermost that is no wrapper, and then null pointers. */
typedef struct mai_stack {
    const void *frames[MAI_STACK_FRAMES];
} mai_stack;

/* Loads libunwind, privately. */
void mai_stacks_start(void);

/* It has only `caller` if it cannot be unwound. It must be taken without the cache lock. */
mai_stack mai_stack_here(const void *caller);

/* For tsearch, among records that start with a stack. */
int mai_stack_compare(const void *a, const void *b);

#endif
