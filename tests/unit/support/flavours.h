/* Runs one test on every kind of volume that the registry's drivers can make. */
#pragma once

#include "tests/unit/support/scratch.h"

struct flavour {
    const char *type;
    const char *options; /* as for `mkfs -O`, or NULL */
    size_t siblings;     /* how many flavours its driver has, itself included */
};

/*
 * Adds the tests TYPE/name, and TYPE/OPTIONS/name for options that change the layout; the argument
 * is a `struct flavour`. A type that is another name for an earlier one runs only if it is named.
 */
void add_for_each_flavour(const char *name, void (*test)(const void *flavour));

/* The smallest volume, from a floppy up, that has this many free blocks and bytes. */
struct scratch flavour_volume(const struct flavour *flavour, uint64_t blocks, uint64_t bytes);
