/*
 * Estimates what more soft memory would be worth, so that the balancer can divide memory between
 * soft memory and its other users. The gain is the fraction of time that one more byte would save.
 *
 * A cell records when its value was dropped, so each rebuild shows how much more room would have
 * avoided it. If the program reports its own performance, the gain is found by experiment instead:
 * the allowance is lowered and raised in turn, and the reports are compared.
 */
#ifndef MAI_SOFT_GAIN_H
#define MAI_SOFT_GAIN_H

#include "os/base.h"

void mai_gain_note_rebuild(size_t room_missed, uint64_t nanoseconds);
/* Records that a value was not cached, for lack of room. */
void mai_gain_note_refusal(size_t bytes);
void mai_gain_note_report(double performance);

/* Updates the gain and the demand in mai_soft. Only the evacuator's thread calls this. */
void mai_gain_review(void);

/* Returns how many bytes soft memory may hold now. */
size_t mai_gain_allowance(void);

#endif
