/* The structure of an Amiga executable: a header, and hunks that each state their length. */
#include "formats/table/rdb/rdb.h"

enum {
    HUNK_NAME = 0x3E8,
    HUNK_CODE = 0x3E9,
    HUNK_DATA = 0x3EA,
    HUNK_BSS = 0x3EB,
    HUNK_RELOC32 = 0x3EC,
    HUNK_SYMBOL = 0x3F0,
    HUNK_DEBUG = 0x3F1,
    HUNK_END = 0x3F2,
    HUNK_RELOC32_SHORT_OLD = 0x3F7,
    HUNK_RELOC32_SHORT = 0x3FC,
    WITHOUT_MEMORY_FLAGS = 0x3FFFFFFF,
};

struct hunk_reader {
    const uint8_t *code;
    uint64_t size, at; /* `at` may pass the end, where all numbers are 0 */
};

static uint32_t take(struct hunk_reader *cursor, size_t width)
{
    const uint64_t at = cursor->at;
    cursor->at += width;
    if (cursor->at > cursor->size)
        return 0;
    return width == LONG_SIZE ? get_be32(cursor->code + at) : get_be16(cursor->code + at);
}

/* Each run is a count, that many numbers, and `extra` more. A count of 0 ends them. */
static void skip_runs(struct hunk_reader *cursor, size_t width, uint64_t extra)
{
    for (uint32_t count; (count = take(cursor, width)) != 0;)
        cursor->at += (count + extra) * width;
    cursor->at = round_up(cursor->at, LONG_SIZE);
}

bool rdb_executable_is_whole(const uint8_t *code, size_t size)
{
    struct hunk_reader cursor = {code, size};
    if (take(&cursor, LONG_SIZE) != HUNK_HEADER)
        return false;
    skip_runs(&cursor, LONG_SIZE, 0);
    cursor.at += LONG_SIZE;
    const uint32_t first = take(&cursor, LONG_SIZE);
    const uint64_t segments = (uint32_t)(take(&cursor, LONG_SIZE) - first) + UINT64_C(1);
    for (uint64_t i = 0; i < segments && cursor.at < size; i++)
        if ((take(&cursor, LONG_SIZE) | WITHOUT_MEMORY_FLAGS) == UINT32_MAX)
            cursor.at += LONG_SIZE;

    for (uint64_t seen = 0;;) {
        const uint32_t hunk = take(&cursor, LONG_SIZE) & WITHOUT_MEMORY_FLAGS;
        seen += hunk == HUNK_CODE || hunk == HUNK_DATA || hunk == HUNK_BSS;
        if (hunk == HUNK_CODE || hunk == HUNK_DATA || hunk == HUNK_NAME || hunk == HUNK_DEBUG) {
            const uint64_t longs = take(&cursor, LONG_SIZE) & WITHOUT_MEMORY_FLAGS;
            cursor.at += longs * LONG_SIZE;
        } else if (hunk == HUNK_BSS) {
            cursor.at += LONG_SIZE;
        } else if (hunk == HUNK_RELOC32 || hunk == HUNK_SYMBOL) {
            skip_runs(&cursor, LONG_SIZE, 1);
        } else if (hunk == HUNK_RELOC32_SHORT || hunk == HUNK_RELOC32_SHORT_OLD) {
            skip_runs(&cursor, sizeof(uint16_t), 1);
        } else if (hunk != HUNK_END || seen == segments) {
            return hunk == HUNK_END;
        }
    }
}
