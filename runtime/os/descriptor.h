/*
 * Protecting the runtime's file descriptors from the program, which shares their table and knows
 * nothing of them. They are moved to high numbers and registered here, and the wrappers in
 * interpose/descriptors.c keep the program from closing or replacing them.
 */
#ifndef MAI_OS_DESCRIPTOR_H
#define MAI_OS_DESCRIPTOR_H

#include "os/base.h"

/*
 * Registers `*fd`, unless it is negative. Its number may change, both now and in
 * mai_descriptor_vacate.
 */
void mai_descriptor_keep(int *fd);
/* Unregisters a descriptor that someone else will close. */
void mai_descriptor_forget(const int *fd);
/* Unregisters `*fd`, closes it unless it is negative, and sets it to -1. */
void mai_descriptor_close(int *fd);

/*
 * Returns the lowest registered number that is at least `from`, or -1. Waits while a thread is
 * borrowing descriptors.
 */
int mai_descriptor_next(unsigned from);

/*
 * Moves a registered descriptor away from `number`, so that the program can have that number. No
 * thread may be using the descriptor meanwhile. Returns 0 or -errno.
 */
int mai_descriptor_vacate(int number);

/*
 * A background thread calls this before and after it uses descriptors that are too short-lived to
 * register. The program's calls of close wait in between. Otherwise the program could close such a
 * descriptor and open a file with its number, and the thread would then close that file.
 */
void mai_descriptors_borrow(bool borrowing);

/* Closes every descriptor from `first` on. */
void mai_descriptors_close_from(int first);

/*
 * Gives this thread a descriptor table of its own, which holds only standard error and `kept_fds`.
 * The program cannot close what the thread opens afterwards, and no child inherits it. If the
 * kernel refuses, the table stays shared.
 */
void mai_descriptors_go_private(const int *kept_fds, size_t count);

#endif
