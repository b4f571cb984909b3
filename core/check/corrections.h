/*
 * Little-endian fields whose true value is known before the check reaches them. The driver reads
 * through a view in which they are right already, so that their consequences are no findings.
 */
#pragma once

#include "core/base/map.h"
#include "core/check/check.h"

struct field_type {
    const struct problem *problem;
    const char *name; /* for messages: "the start of an extent" */
    uint8_t size;     /* in bytes, up to 4 */
};

struct field {
    const struct field_type *type;
    uint64_t owner;  /* the block of the file or directory that a finding is about */
    uint64_t offset; /* on the device */
};

struct correction {
    struct field field;
    uint32_t stated, value;
    bool reported;
    bool overwritten; /* by another repair, which has then had the last word */
};

struct corrections {
    struct dev view; /* first, for its operations */
    struct fs *fs;
    struct dev *dev;
    VEC(struct correction) list;
    struct bitset sectors; /* that hold one */
    struct map owners;
};

/* Puts the view in the place of `fs->dev`, until corrections_end. */
void corrections_start(struct corrections *self, struct fs *fs);
void corrections_end(struct corrections *self);
/* False if there are too many for one pass: so much damage is no matter of single fields. */
bool corrections_add(struct corrections *self, struct field field, uint32_t value);
/* Reports those of one owner, which is the current path, and writes those that may be. */
bool corrections_report(struct corrections *self, struct check *check, uint64_t owner,
                        struct error *err);

static inline bool one_bit_apart(uint32_t a, uint32_t b)
{
    return __builtin_popcount(a ^ b) == 1;
}
