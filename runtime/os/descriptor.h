/*
 * The runtime's file descriptors, in a table that it shares with a program that knows nothing of
 * them. They are kept at high numbers, and interpose/descriptors.c keeps the program off them.
 */
#ifndef MAI_OS_DESCRIPTOR_H
#define MAI_OS_DESCRIPTOR_H

#include "os/base.h"

/* Guards `*fd` unless it is negative. Its number may change, now and in mai_descriptor_vacate. */
void mai_descriptor_keep(int *fd);
/* Stops guarding it, for someone else to close. */
void mai_descriptor_forget(const int *fd);
/* Closes it unless it is negative, and makes it -1. */
void mai_descriptor_close(int *fd);

/* The lowest guarded number from `from` on, or -1. Waits while any is borrowed. */
int mai_descriptor_next(unsigned from);

/* Frees a guarded number for the program, while nobody is using it. Returns -errno. */
int mai_descriptor_vacate(int number);

/*
 * Brackets a background thread's use of descriptors too short-lived to guard. A program that closed
 * one and opened a file in its place would have that file closed under it.
 */
void mai_descriptors_borrow(bool borrowing);

/* Closes all from that number on. */
void mai_descriptors_close_from(int first);

/*
 * Gives this thread a table of its own, with only standard error and some `kept` descriptors in it.
 * The program cannot close what the thread then opens, and no child inherits it. Where the kernel
 * refuses, the table stays shared.
 */
void mai_descriptors_go_private(const int *kept_fds, size_t count);

#endif
