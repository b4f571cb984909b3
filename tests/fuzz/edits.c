#include "core/base/bytes.h"
#include "core/dev/overlay.h"
#include "tests/fuzz/fuzz.h"

#include <stdio.h>

enum { EDIT_KIND = 0, EDIT_SECTOR = 1, EDIT_OFFSET = 3, EDIT_VALUE = 5, EDIT_SIZE = 9 };
enum { KEEP_BAD_SUM = 0x80, LITTLE_ENDIAN_WORD = 0x40, KIND_MASK = 0x0F };
enum edit {
    SET_BYTE,
    SET_WORD,
    ADD_TO_WORD,
    SET_POINTER,
    COPY_WORD,
    FLIP_BIT,
    SET_SMALL,
    COPY_SECTOR,
    FILL_SECTOR,
    EDIT_KINDS
};

void fuzz_fail(const char *what, const char *detail)
{
    fprintf(stderr, "not true: %s (last error: %s)\n", what, detail);
    abort();
}

bool format_is_wanted(const char *name)
{
    const char *wanted = getenv("PLATTER_FUZZ_FORMAT");
    return !wanted || strcmp(wanted, name) == 0;
}

void require_repaired(const struct check_result *result)
{
    bool beyond_repair = false;
    for (size_t i = 0; i < result->findings.count; i++) {
        const struct problem *problem = result->findings.items[i].problem;
        beyond_repair |=
            problem->kind == PROBLEM_STUCK && strcmp(problem->id, "repair-failed") != 0;
    }
    if (!result->errors_remain || beyond_repair)
        return;
    for (size_t i = 0; i < result->findings.count; i++) {
        const struct finding *finding = &result->findings.items[i];
        fprintf(stderr, "%s, block %jd, %s: %s\n", finding->problem->id, (intmax_t)finding->block,
                finding->path ? finding->path : "no path", finding->message);
    }
    fuzz_fail("one repair ends clean", "see above");
}

void specimen_survey(struct specimen *specimen, uint64_t end, const struct bitset *spared)
{
    for (uint64_t sector = 0; sector < end / SECTOR_SIZE; sector++) {
        uint8_t bytes[SECTOR_SIZE];
        ASSERT_OK(dev_read(specimen->disk.dev, sector * SECTOR_SIZE, bytes, sizeof bytes, ERR));
        if (!all_zero(bytes, sizeof bytes) && !(spared && bitset_has(spared, sector)))
            VEC_PUSH(&specimen->sectors, sector);
    }
}

static uint64_t pick_sector(const struct specimen *specimen, uint32_t number)
{
    return specimen->sectors.items[number % specimen->sectors.count] * SECTOR_SIZE;
}

static void apply(const struct specimen *specimen, const uint8_t *edit, uint8_t *sector)
{
    const bool little = edit[EDIT_KIND] & LITTLE_ENDIAN_WORD;
    const uint32_t value = get_le32(edit + EDIT_VALUE);
    const size_t offset = get_le16(edit + EDIT_OFFSET) % SECTOR_SIZE;
    uint8_t *word = sector + LESSER(offset / 2 * 2, SECTOR_SIZE - sizeof value);
    void (*put)(uint8_t *, uint32_t) = little ? put_le32 : put_be32;
    const uint32_t small = (uint32_t)(int8_t)value; /* from -128 to 127 */
    const uint64_t other = pick_sector(specimen, (uint16_t)value);
    switch ((enum edit)((edit[EDIT_KIND] & KIND_MASK) % EDIT_KINDS)) {
    case SET_BYTE:
        sector[offset] = (uint8_t)value;
        break;
    case SET_WORD:
        put(word, value);
        break;
    case ADD_TO_WORD:
        put(word, (little ? get_le32(word) : get_be32(word)) + small);
        break;
    case SET_POINTER:
        put(word, (uint32_t)(other / specimen->block_size));
        break;
    case COPY_WORD:
        ASSERT_OK(
            dev_read(specimen->disk.dev, other + (size_t)(word - sector), word, sizeof value, ERR));
        break;
    case FLIP_BIT:
        sector[offset] ^= (uint8_t)(1U << value % 8);
        break;
    case SET_SMALL:
        put(word, small);
        break;
    case COPY_SECTOR:
        ASSERT_OK(dev_read(specimen->disk.dev, other, sector, SECTOR_SIZE, ERR));
        break;
    default:
        memset(sector, value % 2 ? 0 : (int)(value >> 8), SECTOR_SIZE);
    }
}

/* Amiga blocks keep their sum at one of three places, which the first word gives away. */
static size_t place_of_sum(const uint8_t *block)
{
    enum { LARGEST_TYPE = 64, IN_TYPED = 20, IN_NAMED = 8, IN_BITMAP = 0 };
    if (get_be32(block) <= LARGEST_TYPE)
        return IN_TYPED;
    return strspn((const char[]){(char)block[0], (char)block[1], (char)block[2], (char)block[3], 0},
                  "ABCDEFGHIJKLMNOPQRSTUVWXYZ") == 4
               ? IN_NAMED
               : IN_BITMAP;
}

static struct dev *apply_all(const struct specimen *specimen, const uint8_t *data, size_t size)
{
    struct dev *dev = overlay_open(specimen->disk.dev);
    const size_t length = specimen->block_size;
    AUTO_FREE uint8_t *block = xmalloc(length);
    for (const uint8_t *edit = data; size >= EDIT_SIZE; edit += EDIT_SIZE, size -= EDIT_SIZE) {
        const uint64_t at = pick_sector(specimen, get_le16(edit + EDIT_SECTOR));
        ASSERT_OK(dev_read(dev, at - at % length, block, length, ERR));
        const bool summed = !all_zero(block, length) && sum_be32(block, length / 4) == 0;
        uint8_t *sum = block + place_of_sum(block);
        apply(specimen, edit, block + at % length);
        if (summed && !(edit[EDIT_KIND] & KEEP_BAD_SUM))
            put_be32(sum, get_be32(sum) - sum_be32(block, length / 4));
        ASSERT_OK(dev_write(dev, at - at % length, block, length, ERR));
    }
    return dev;
}

struct dev *edited_specimen(void (*make_specimens)(specimen_list *specimens), const uint8_t *data,
                            size_t size)
{
    static specimen_list specimens;
    if (specimens.count == 0)
        make_specimens(&specimens);
    ASSERT(specimens.count > 0);
    return size ? apply_all(&specimens.items[data[0] % specimens.count], data + 1, size - 1) : NULL;
}
