/*
 * Two cards can hold the same bytes, and one that a finished command changed can look like one that
 * was cut off. So while a commit to a device lasts, a few bytes of one changed sector hold a number
 * that only its journal has. The journal's name says which and where.
 */
#pragma once

#include "core/image/journal.h"

enum { MARK_SIZE = 8 };

struct mark {
    uint64_t start;  /* on the disk, of the node that the journal was written for */
    uint64_t offset; /* from there */
    uint8_t bytes[MARK_SIZE];
    uint8_t hidden[2][MARK_SIZE]; /* what belongs there on each side; no byte is the mark's */
};

/* Fills in all but `start`, if the plan changes anything. */
bool mark_choose(const struct journal_plan *plan, struct mark *mark, bool *differs,
                 struct error *err);

#define MARKED_JOURNAL_PATTERN "device-*-journal"
/* The file name for the mark's journal. */
char *mark_journal_name(const struct mark *mark);
/* Fills in all but `hidden` from a name that begins like that. */
bool mark_of_journal_name(const char *name, struct mark *mark);

/* Puts the mark over `bytes`, which are to be written at `offset`, as far as it lies in them. */
void mark_keep(const struct mark *mark, uint64_t offset, uint8_t *bytes, size_t length);
