/* Captures the call stack of an allocation. */
#ifndef MAI_OBSERVE_STACK_H
#define MAI_OBSERVE_STACK_H

/* This many frames are enough to see through the usual wrappers and containers. */
#define MAI_STACK_FRAMES 4

/* Return addresses, from the innermost one outside a wrapper. Unused entries are NULL. */
typedef struct mai_stack {
    const void *frames[MAI_STACK_FRAMES];
} mai_stack;

/* Loads libunwind, without making its symbols visible to the program. */
void mai_stacks_start(void);

/*
 * Returns the current stack, or only `caller` if the stack cannot be unwound. It must be called
 * without the cache lock.
 */
mai_stack mai_stack_here(const void *caller);

/* A comparison function for tsearch, for records that start with a mai_stack. */
int mai_stack_compare(const void *a, const void *b);

#endif
