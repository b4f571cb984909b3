/* An OFS or FFS floppy in memory, and ways to damage it. Whatever fails here ends the test. */
#pragma once

#include "formats/fs/affs/block.h"
#include "tests/unit/support/scratch.h"

enum { FLOPPY_ROOT = DD_BLOCKS / 2, FLOPPY_BITMAP = FLOPPY_ROOT + 1 };

struct scratch floppy_new(const char *type);
/* Gives the boot block code of its own, and the checksum that makes it run. */
void floppy_install_loader(struct scratch *floppy);
bool floppy_boots(const struct scratch *floppy);
/* A file in the root, whose seed is its size. Returns its header, and leaves nothing mounted. */
uint32_t floppy_add(struct scratch *floppy, const char *name, uint32_t size);

uint32_t floppy_get(const struct scratch *floppy, uint32_t block, int offset);
/* Leaves the checksum as it is. */
void floppy_poke(struct scratch *floppy, uint32_t block, int offset, uint32_t value);
/* Keeps the checksum right. */
void floppy_set(struct scratch *floppy, uint32_t block, int offset, uint32_t value);
void floppy_mark(struct scratch *floppy, uint32_t block, bool used);
bool floppy_is_used(const struct scratch *floppy, uint32_t block);
/* Bytes that follow from the block's number, and belong to no file system. */
void floppy_fill_raw(struct scratch *floppy, uint32_t block);
bool floppy_holds_raw(const struct scratch *floppy, uint32_t block);
uint64_t floppy_digest(const struct scratch *floppy);

/* Insists that the ids found are `ids`, joined by blanks. Returns whether errors remain. */
bool floppy_check(struct scratch *floppy, enum repair_policy policy, const char *ids);
/* Whether a file in the root is as floppy_add made it, but for zeros in the range `hole`. */
bool floppy_reads_with_hole(struct scratch *floppy, const char *name, uint32_t size,
                            struct extent hole);
bool floppy_reads(struct scratch *floppy, const char *name, uint32_t size);
