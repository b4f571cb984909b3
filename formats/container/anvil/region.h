/* A region file: 32 by 32 packed chunks behind a table. Works on any device. */
#pragma once

#include "core/base/bitset.h"
#include "core/dev/dev.h"
#include "core/os/os.h"
#include "formats/container/anvil/packing.h"

enum {
    REGION_SIDE = 32,
    REGION_CHUNKS = REGION_SIDE * REGION_SIDE,
    REGION_SECTOR = 4096,
    REGION_HEADER_SIZE = 2 * REGION_SECTOR,
};

struct region {
    struct dev *dev; /* borrowed; NULL for a file that does not exist */
    uint8_t header[REGION_HEADER_SIZE];
};

bool anvil_region_open(struct dev *dev, struct region *region, struct error *err);
bool anvil_region_has(const struct region *region, size_t slot);
bool anvil_region_read(const struct region *region, size_t slot, struct packed_chunk *chunk,
                       struct error *err);

/* Otherwise it must be external. */
bool anvil_region_can_hold(const struct packed_chunk *chunk);

/* Changes a copy of a region file, in which the other chunks stay where they are. */
struct region_writer {
    struct os_file *file;
    uint8_t header[REGION_HEADER_SIZE];
    struct bitset used; /* sectors */
    uint64_t first_gap;
};

/* Copies `old` to `file`. Each slot in `replaced` must then be put or dropped. */
bool anvil_region_writer_begin(struct region_writer *writer, const struct region *old,
                               const struct bitset *replaced, struct os_file *file,
                               struct error *err);
bool anvil_region_writer_put(struct region_writer *writer, size_t slot,
                             const struct packed_chunk *chunk, uint32_t time, struct error *err);
void anvil_region_writer_drop(struct region_writer *writer, size_t slot);
bool anvil_region_writer_finish(struct region_writer *writer, struct error *err);
void anvil_region_writer_free(struct region_writer *writer);
