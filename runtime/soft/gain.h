/*
 * What more soft memory would be worth, for the market.
 *
 * A cell remembers when its value was dropped, so a rebuild shows how much more room would have
 * saved it. If the program reports its performance instead, the allowance is varied to see what
 * that does to it.
 */
#ifndef MAI_SOFT_GAIN_H
#define MAI_SOFT_GAIN_H

#include "os/base.h"

void mai_gain_note_rebuild(size_t room_missed, uint64_t nanoseconds);
/* A value was not cached, for lack of room. */
void mai_gain_note_refusal(size_t bytes);
void mai_gain_note_report(double performance);

/* Brings the gain and the demand up to date. For the evacuator's thread. */
void mai_gain_review(void);

/* How much may be held now. */
size_t mai_gain_allowance(void);

#endif
