/* What file systems and partition tables share when they are asked "is this yours?". */
#pragma once

#include "core/base/confidence.h"

#include <stdint.h>

/* What a partition table says about a volume. All zero for a bare image. */
struct geometry {
    uint64_t disk_offset; /* of the volume on its disk, in bytes */
    uint32_t sector_size;
    uint32_t block_size;
    uint32_t reserved_blocks; /* at the start; meaningful only with a block size */
    uint32_t dos_type;
};
