/* What file systems and partition tables share when they are asked "is this yours?". */
#pragma once

#include <stdint.h>

enum confidence {
    MATCH_NONE,
    MATCH_WEAK,    /* a magic number alone, or the remains of a damaged structure */
    MATCH_LIKELY,  /* a sound structure, where the format has no magic number */
    MATCH_CERTAIN, /* a magic number and a sound structure */
};

/* What a partition table says about a volume. All zero for a bare image. */
struct geometry {
    uint64_t disk_offset; /* of the volume on its disk, in bytes */
    uint32_t sector_size;
    uint32_t block_size;
    uint32_t reserved_blocks; /* at the start; meaningful only with a block size */
    uint32_t dos_type;
};
