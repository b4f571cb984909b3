/* A plain walk over the headers as they are stored, for evidence about the whole volume. */
#include "formats/fs/affs/volume.h"

bool affs_visit_headers(const struct affs *vol, struct header_visitor *visitor, struct error *err)
{
    AUTO_FREE block_list dirs = {0};
    AUTO_FREE struct map seen = {0};
    struct block dir;
    struct block header;
    VEC_PUSH(&dirs, vol->root);
    for (size_t i = 0; i < dirs.count && !visitor->done; i++) {
        TRY(affs_peek_as_stored(vol, dirs.items[i], &dir, err));
        if (i == 0)
            TRY(visitor->meet(visitor, &dir, 0, err));
        for (uint32_t slot = 0; slot < vol->table_size; slot++) {
            uint32_t number = block_get(&dir, hash_slot_offset(slot));
            for (; number != 0 && !visitor->done; number = block_get(&header, AT_NEXT_IN_CHAIN)) {
                TRY(affs_peek_as_stored(vol, number, &header, err));
                if (affs_kind(&header) != BLOCK_ENTRY ||
                    (affs_owner(&header) != dir.number && block_sum_ok(&header)) ||
                    !map_add(&seen, number))
                    break;
                TRY(visitor->meet(visitor, &header, slot, err));
                if (block_subtype(&header) == SUBTYPE_DIR)
                    VEC_PUSH(&dirs, number);
            }
        }
    }
    return true;
}
