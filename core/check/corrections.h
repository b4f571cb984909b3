/*
 * Little-endian fields whose true value is known before the check reaches them. The driver reads
 * through a view in which they are right already, so that their consequences are no findings.
 */
#pragma once

#include "core/base/map.h"
#include "core/check/check.h"
#include "core/check/corrected_view.h"
#include "core/check/one_bit.h"

/* What a field means, and the problem to report if it is wrong. */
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
};

struct corrections {
    struct corrected_view view;
    VEC(struct correction) list; /* in step with the patches of the view */
    struct map owners;
};

/* Puts the view in the place of `fs->dev`, until corrections_end. */
void corrections_start(struct corrections *self, struct fs *fs);
void corrections_end(struct corrections *self);
/*
 * False if there are too many for one pass. So much damage does not come from single wrong fields.
 */
bool corrections_add(struct corrections *self, struct field field, uint32_t value);
/*
 * Reports the corrections of one owner, which must be the current path, and writes those that the
 * check allows.
 */
bool corrections_report(struct corrections *self, struct check *check, uint64_t owner,
                        struct error *err);
