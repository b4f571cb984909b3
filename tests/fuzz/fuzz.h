/*
 * What the targets share. An input is not an image but a list of edits to a sound one, aimed at
 * the sectors that hold something: random bytes would never get past the first magic number.
 */
#pragma once

#include "tests/unit/support/scratch.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* Unlike ASSERT, this ends in a way that makes libFuzzer keep the input. */
#define REQUIRE(condition) ((condition) ? (void)0 : fuzz_fail(#condition, ERR->message))
_Noreturn void fuzz_fail(const char *what, const char *detail);

struct specimen {
    struct scratch disk;
    uint32_t block_size;
    VEC(uint64_t) sectors; /* worth editing */
};

typedef VEC(struct specimen) specimen_list;

/* Adds the sectors below `end` that are neither zero nor in `spared`, which may be NULL. */
void specimen_survey(struct specimen *specimen, uint64_t end, const struct bitset *spared);
/*
 * An overlay on the specimen that the input's first byte picks, with the edits that follow; NULL
 * for an empty input. A block whose words summed to zero mostly still does. `make_specimens` is
 * called only the first time.
 */
struct dev *edited_specimen(void (*make_specimens)(specimen_list *specimens), const uint8_t *data,
                            size_t size);

/* Whether $PLATTER_FUZZ_FORMAT, if it is set, names this driver or table. */
bool format_is_wanted(const char *name);
/* Fails, showing the findings, if a repair left anything that is meant to be repairable. */
void require_repaired(const struct check_result *result);
