/*
 * Taking a command back chunk by chunk, in regions that the game has saved since the crash. Only
 * the wool that the command placed goes; whatever the game or a player has done stays.
 */
#pragma once

#include "core/base/map.h"
#include "core/os/os.h"
#include "formats/container/anvil/packing.h"
#include "formats/container/anvil/site.h"

struct world;

struct restored_chunk {
    struct position position;
    uint64_t offset; /* in the scratch file */
    size_t length;   /* 0 for a chunk that did not exist */
};

struct rollback {
    VEC(struct restored_chunk) chunks; /* region by region */
    struct map index_of;
    struct os_file *scratch; /* holds the chunks, packed */
};

/* For a commit: appends what will tell the cluster's new blocks from any others. */
void anvil_rollback_note_cluster(byte_list *sums, size_t slot, int32_t bottom,
                                 const uint8_t *kinds);

/* Works out the old chunks, which anvil_load then gives. ERR_REFUSED if some cannot be had. */
bool anvil_rollback_plan(struct world *world, struct error *err);
/* Puts them into the world. It can be cut off and repeated. */
bool anvil_rollback_write(struct world *world, struct error *err);
void anvil_rollback_free(struct rollback *rollback);

/* NULL for a chunk that stays as it is. */
const struct restored_chunk *anvil_rollback_find(const struct rollback *rollback,
                                                 struct position chunk);
bool anvil_rollback_read(const struct rollback *rollback, const struct restored_chunk *chunk,
                         struct packed_chunk *packed, struct error *err);
/* With NULL for a chunk that is to go. */
bool anvil_rollback_add(struct rollback *rollback, struct position chunk,
                        const struct packed_chunk *packed, struct error *err);
