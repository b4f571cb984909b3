#include "formats/container/vhd/vhd.h"

#include "core/base/checksum.h"
#include "core/base/units.h"

enum {
    FOOTER_FEATURES = 8,
    FOOTER_VERSION = 12,
    FOOTER_DATA_OFFSET = 16,
    FOOTER_TIME = 24,
    FOOTER_CREATOR = 28,
    FOOTER_CREATOR_VERSION = 32,
    FOOTER_CREATOR_HOST = 36,
    FOOTER_ORIGINAL_SIZE = 40,
    FOOTER_SIZE = 48,
    FOOTER_CYLINDERS = 56,
    FOOTER_HEADS = 58,
    FOOTER_SECTORS = 59,
    FOOTER_TYPE = 60,
    FOOTER_CHECKSUM = 64,
    FOOTER_ID = 68,

    FEATURES_NONE = 2,
    VERSION_1_0 = 0x10000,
    TYPE_FIXED = 2,
    YEAR_2000 = 946684800,
};

#define LARGEST_VHD (2040 * GIB)

static const uint8_t cookie[8] = "conectix";

/*
 * The size must agree too: a raw image may well end with the last sector of a file in it. Even so
 * the match is weak, as a container that is known by its first bytes may hold a VHD unpacked.
 */
static enum confidence probe(const struct file_sample *sample)
{
    return sample->size > SECTOR_SIZE && memcmp(sample->tail, cookie, sizeof cookie) == 0 &&
                   get_be32(sample->tail + FOOTER_TYPE) == TYPE_FIXED &&
                   get_be64(sample->tail + FOOTER_SIZE) == sample->size - SECTOR_SIZE
               ? MATCH_WEAK
               : MATCH_NONE;
}

static bool measure(const struct file_sample *sample, uint64_t *size, struct error *err)
{
    *size = sample->size - SECTOR_SIZE;
    return true;
}

/*
 * Some readers take the size from the geometry, so that must not round it down. Where no geometry
 * is exact, the largest one tells them to use the size field.
 */
static void put_geometry(uint8_t *footer, uint64_t total)
{
    enum { MOST_HEADS = 16, MOST_SECTORS = 255, MOST_ATA_SECTORS = 63 };
    for (uint64_t sectors = MOST_ATA_SECTORS; sectors > 0; sectors--) {
        for (uint64_t heads = MOST_HEADS; heads > 0; heads--) {
            if (total % (heads * sectors) != 0 || total / (heads * sectors) > UINT16_MAX)
                continue;
            put_be16(footer + FOOTER_CYLINDERS, (uint16_t)(total / (heads * sectors)));
            footer[FOOTER_HEADS] = (uint8_t)heads;
            footer[FOOTER_SECTORS] = (uint8_t)sectors;
            return;
        }
    }
    put_be16(footer + FOOTER_CYLINDERS, UINT16_MAX);
    footer[FOOTER_HEADS] = MOST_HEADS;
    footer[FOOTER_SECTORS] = MOST_SECTORS;
}

static bool make_footer(const struct context *context, uint64_t size, uint8_t footer[SECTOR_SIZE],
                        struct error *err)
{
    static const uint8_t creator[4] = "pltr", host[4] = "Wi2k";
    if (size % SECTOR_SIZE != 0 || size > LARGEST_VHD)
        return fail(err, ERR_UNSUPPORTED, "a VHD file holds whole sectors, and at most %s",
                    SIZE_TEXT(LARGEST_VHD));
    memset(footer, 0, SECTOR_SIZE);
    memcpy(footer, cookie, sizeof cookie);
    put_be32(footer + FOOTER_FEATURES, FEATURES_NONE);
    put_be32(footer + FOOTER_VERSION, VERSION_1_0);
    put_be64(footer + FOOTER_DATA_OFFSET, UINT64_MAX);
    put_be32(footer + FOOTER_TIME, (uint32_t)GREATER(context->now.seconds - YEAR_2000, 0));
    memcpy(footer + FOOTER_CREATOR, creator, sizeof creator);
    put_be32(footer + FOOTER_CREATOR_VERSION, VERSION_1_0);
    memcpy(footer + FOOTER_CREATOR_HOST, host, sizeof host);
    put_be64(footer + FOOTER_ORIGINAL_SIZE, size);
    put_be64(footer + FOOTER_SIZE, size);
    put_geometry(footer, size / SECTOR_SIZE);
    put_be32(footer + FOOTER_TYPE, TYPE_FIXED);

    const uint64_t seed = context->reproducible ? 0 : (uint64_t)getpid() << 32 | context->now.nanos;
    for (size_t half = 0; half < 2; half++)
        put_be64(footer + FOOTER_ID + half * sizeof seed, checksum64(seed, footer, SECTOR_SIZE));
    uint32_t sum = 0;
    for (size_t i = 0; i < SECTOR_SIZE; i++)
        sum += footer[i];
    put_be32(footer + FOOTER_CHECKSUM, ~sum);
    return true;
}

const struct container vhd_container = {
    .name = "VHD",
    .suffixes = (const char *const[]){".vhd", NULL},
    .probe = probe,
    .measure = measure,
    .make_footer = make_footer,
};
