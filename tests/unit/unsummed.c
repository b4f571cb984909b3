/*
 * MothFS and FSFS have no checksums, so their repairs go by the bitmap and by what the structures
 * say about each other. Offsets are those in the formats' pages of the manual.
 */
#include "core/base/bytes.h"
#include "core/base/text.h"
#include "core/dev/overlay.h"
#include "core/fs/path.h"
#include "tests/unit/support/scratch.h"

#include <inttypes.h>

enum { FILLERS = 260, BIG_EXTENTS = FILLERS / 2, VOLUME_BLOCKS = 600 };
enum { MOTH_TABLE = 24, MOTH_FILE_LINK = 504, MOTH_DIR_LINK = 508 };
enum { FSFS_VOLUME = 11, FSFS_LIST = 12, FSFS_NEXT = 0x90, FSFS_TABLE = 0x98 };

struct kind {
    const char *type, *options;
    uint32_t block_size;
};

static const struct kind kinds[] = {
    {"mothfs", NULL, 512}, {"mothfs", "layout=parent", 512}, {"fsfs", NULL, 1024}};

/* A file's seed is its size. Each block of BIG is an extent, and MANY needs several blocks. */
struct sample {
    struct scratch scratch;
    const struct kind *kind;
    bool fsfs;
    struct node root, many, inner, one, even, tiny, big;
};

static void sample_free(struct sample *sample)
{
    scratch_free(&sample->scratch);
}

static struct node add_file(struct sample *sample, const struct node *dir, const char *name,
                            uint64_t size)
{
    return scratch_add_file(&sample->scratch, dir, name, size, size);
}

/* What a wrong pointer has led to is kept in lost+found, unless it is zeros. */
static void blank_contents(struct scratch *scratch, const struct node *file)
{
    AUTO_FREE extent_list bytes = {0};
    ASSERT_OK(volume_map(scratch->volume, file, &bytes, ERR));
    for (size_t i = 0; i < bytes.count; i++)
        ASSERT_OK(dev_zero(scratch->dev, bytes.items[i].first, bytes.items[i].count, ERR));
}

static void add_fragmented(struct sample *sample)
{
    struct scratch *scratch = &sample->scratch;
    const uint64_t block_size = sample->kind->block_size;
    AUTO_FREE struct node *fillers = xcalloc(FILLERS, sizeof *fillers);
    for (size_t i = 0; i < FILLERS; i++) {
        AUTO_FREE char *name = xasprintf("F%zu", i);
        fillers[i] = add_file(sample, &sample->many, name, 0);
    }
    const struct node plug =
        add_file(sample, &sample->root, "PLUG", scratch_free_bytes(scratch) - 4 * block_size);
    for (size_t i = 0; i < FILLERS; i += 2)
        ASSERT_OK(volume_remove(scratch->volume, &sample->many, &fillers[i], ERR));
    scratch_mount(scratch, MOUNT_WRITE);
    sample->big = add_file(sample, &sample->root, "BIG", (BIG_EXTENTS - 2) * block_size - 100);
    blank_contents(scratch, &plug);
    ASSERT_OK(volume_remove(scratch->volume, &sample->root, &plug, ERR));
}

static struct sample make_sample(const struct kind *kind)
{
    const uint64_t block_size = kind->block_size;
    struct sample sample = {scratch_volume(kind->type, VOLUME_BLOCKS * block_size, kind->options),
                            kind, strcmp(kind->type, "fsfs") == 0};
    sample.root = sample.scratch.volume->root;
    sample.many = scratch_add_dir(&sample.scratch, &sample.root, "MANY");
    sample.inner = scratch_add_dir(&sample.scratch, &sample.root, "INNER");
    sample.one = add_file(&sample, &sample.inner, "ONE", 7 * block_size - 255);
    sample.even = add_file(&sample, &sample.inner, "EVEN", 4 * block_size);
    sample.tiny = add_file(&sample, &sample.inner, "TINY", 256);
    add_file(&sample, &sample.root, "LAST", 2 * block_size + 9);
    add_fragmented(&sample);
    scratch_assert_clean(&sample.scratch);
    scratch_unmount(&sample.scratch);
    return sample;
}

static uint64_t at(const struct sample *sample, uint64_t block, uint64_t offset)
{
    return block * sample->kind->block_size + offset;
}

static uint32_t word_at(struct dev *dev, uint64_t offset)
{
    uint8_t bytes[sizeof(uint32_t)];
    ASSERT_OK(dev_read(dev, offset, bytes, sizeof bytes, ERR));
    return get_le32(bytes);
}

static void put_word(struct dev *dev, uint64_t offset, uint32_t word)
{
    uint8_t bytes[sizeof word];
    put_le32(bytes, word);
    ASSERT_OK(dev_write(dev, offset, bytes, sizeof bytes, ERR));
}

static void repair(const struct sample *sample, struct dev *dev)
{
    AUTO(check_result_free) struct check_result result = {0};
    ASSERT(scratch_probe(dev) == sample->scratch.driver);
    ASSERT_OK(check_volume(sample->scratch.driver, &(struct mount_request){unit_context(), dev},
                           REPAIR_ALL, &result, ERR));
    assert_no_errors(&result);
}

static void assert_not_preened(const struct sample *sample, struct dev *dev)
{
    AUTO(check_result_free) struct check_result result = {0};
    ASSERT_OK(check_volume(sample->scratch.driver, &(struct mount_request){unit_context(), dev},
                           REPAIR_SAFE, &result, ERR));
    ASSERT(result.errors_remain && !result.repaired);
}

static bool is_unchanged(struct dev *overlay, struct dev *parent)
{
    uint8_t now[SECTOR_SIZE];
    uint8_t before[SECTOR_SIZE];
    for (struct span span = {0}; overlay_next(overlay, SECTOR_SIZE, &span);) {
        ASSERT_OK(dev_read(overlay, span.offset, now, sizeof now, ERR));
        ASSERT_OK(dev_read(parent, span.offset, before, sizeof before, ERR));
        TRY(memcmp(now, before, sizeof now) == 0);
    }
    return true;
}

/* Flips each of the bits in `mask`, and demands that the repair gives every byte back. */
static void assert_flips_undone(const struct sample *sample, const char *field, uint64_t offset,
                                uint32_t mask)
{
    for (unsigned bit = 0; bit < WORD_BITS; bit++) {
        if (!(mask >> bit & 1))
            continue;
        unit_doing("%s, bit %u", field, bit);
        AUTO(dev_release) struct dev *dev = overlay_open(sample->scratch.dev);
        scratch_flip(dev, offset + bit / 8, bit % 8);
        repair(sample, dev);
        ASSERT(is_unchanged(dev, sample->scratch.dev));
    }
}

/* All the bits that keep a block number in range, and some that do not. */
#define BLOCK_BITS UINT32_C(0x800107FF)

static void flips_in_mothfs(const struct sample *s)
{
    struct dev *dev = s->scratch.dev;
    const uint64_t more = word_at(dev, at(s, s->big.id, MOTH_FILE_LINK));
    assert_flips_undone(s, "a child", at(s, s->inner.id, MOTH_TABLE), BLOCK_BITS);
    assert_flips_undone(s, "a middle child", at(s, s->inner.id, MOTH_TABLE + 4), BLOCK_BITS);
    assert_flips_undone(s, "a directory", at(s, s->root.id, MOTH_TABLE + 4), BLOCK_BITS);
    assert_flips_undone(s, "the end slot", at(s, s->inner.id, MOTH_TABLE + 12), BLOCK_BITS);
    assert_flips_undone(s, "a directory's link", at(s, s->many.id, MOTH_DIR_LINK), BLOCK_BITS);
    assert_flips_undone(s, "a file's link", at(s, s->big.id, MOTH_FILE_LINK), BLOCK_BITS);
    assert_flips_undone(s, "a start", at(s, s->one.id, MOTH_TABLE), BLOCK_BITS);
    assert_flips_undone(s, "a length", at(s, s->one.id, MOTH_TABLE + 4), BLOCK_BITS);
    assert_flips_undone(s, "an even length", at(s, s->even.id, MOTH_TABLE + 4), BLOCK_BITS);
    assert_flips_undone(s, "a file's end slot", at(s, s->one.id, MOTH_TABLE + 8), BLOCK_BITS);
    assert_flips_undone(s, "a later start", at(s, more, 16), BLOCK_BITS);
    assert_flips_undone(s, "a later length", at(s, more, 20), BLOCK_BITS);
    assert_flips_undone(s, "unused bytes", at(s, s->one.id, s->kind->options ? 2 : 20), 0xFE00);
    assert_flips_undone(s, "a file's type", at(s, s->even.id, 0), 0x83);
    assert_flips_undone(s, "a directory's type", at(s, s->inner.id, 0), 0x83);
    assert_flips_undone(s, "the root's type", at(s, s->root.id, 0), 0x83);
    assert_flips_undone(s, "the layout", at(s, s->root.id, 4), s->kind->options ? 0x83 : 0x02);
}

static void flips_in_fsfs(const struct sample *s)
{
    struct dev *dev = s->scratch.dev;
    const uint64_t fa = word_at(dev, at(s, s->big.id, FSFS_TABLE));
    const uint64_t support = word_at(dev, at(s, s->many.id, FSFS_NEXT));
    const uint64_t record = at(s, s->inner.id, FSFS_TABLE);
    assert_flips_undone(s, "a record's block", record, BLOCK_BITS);
    assert_flips_undone(s, "a folder's record", at(s, s->root.id, FSFS_TABLE), BLOCK_BITS);
    assert_flips_undone(s, "a record's kind and length", record + 16, 0xFFFD);
    assert_flips_undone(s, "a name made impossible", record + 18, 0xC0);
    assert_flips_undone(s, "the bytes of records", record - 4, 0xFFFF);
    assert_flips_undone(s, "the next block", at(s, s->many.id, FSFS_NEXT), 0x80010600);
    assert_flips_undone(s, "no next block", at(s, s->inner.id, FSFS_NEXT), BLOCK_BITS);
    assert_flips_undone(s, "a support block's owner", at(s, support, 4), 0x0103);
    const uint64_t tagged[] = {s->root.id, s->inner.id, s->one.id, s->tiny.id,
                               fa,         support,     FSFS_LIST};
    for (size_t i = 0; i < COUNT_OF(tagged); i++)
        assert_flips_undone(s, "a tag", at(s, tagged[i], 0), 0x80000801);
    assert_flips_undone(s, "a start", at(s, s->one.id, FSFS_TABLE), BLOCK_BITS);
    assert_flips_undone(s, "a length", at(s, s->one.id, FSFS_TABLE + 4), BLOCK_BITS);
    assert_flips_undone(s, "a blank start", at(s, s->one.id, FSFS_TABLE + 8), 0x80000121);
    assert_flips_undone(s, "a blank length", at(s, s->one.id, FSFS_TABLE + 12), 0x80000121);
    assert_flips_undone(s, "the count of blocks", at(s, s->even.id, 0x1C), BLOCK_BITS);
    assert_flips_undone(s, "no blocks", at(s, s->tiny.id, 0x1C), BLOCK_BITS);
    assert_flips_undone(s, "the last bytes", at(s, s->one.id, 0x20), 0xFC00);
    assert_flips_undone(s, "the size inside", at(s, s->tiny.id, 0x20), 0xFD00);
    assert_flips_undone(s, "the ACL's count", at(s, s->one.id, 0x2A), 0xFFFF);
    assert_flips_undone(s, "the type of extents", at(s, s->one.id, FSFS_TABLE - 4), 0x0103);
    assert_flips_undone(s, "the type of pointers", at(s, s->big.id, FSFS_TABLE - 4), 0x0103);
    assert_flips_undone(s, "an FA block's type", at(s, fa, 4), 0x0103);
    assert_flips_undone(s, "an FA pointer", at(s, s->big.id, FSFS_TABLE), BLOCK_BITS);
    assert_flips_undone(s, "a blank FA pointer", at(s, s->big.id, FSFS_TABLE + 8), BLOCK_BITS);
    assert_flips_undone(s, "a later start", at(s, fa, 24), BLOCK_BITS);
    assert_flips_undone(s, "a later length", at(s, fa, 28), BLOCK_BITS);
}

static void a_flipped_bit_is_put_back(const void *kind)
{
    AUTO(sample_free) struct sample sample = make_sample(kind);
    (sample.fsfs ? flips_in_fsfs : flips_in_mothfs)(&sample);
}

static void a_wrong_setting_is_put_right_alone(const void *kind)
{
    AUTO(sample_free) struct sample s = make_sample(kind);
    if (!s.fsfs) {
        assert_flips_undone(&s, "the magic", 4, 0x80010001);
        assert_flips_undone(&s, "the version", 11, 0xF0);
        /* A size that is smaller, but still holds every file, is a valid one. */
        assert_flips_undone(&s, "the size", 12, ~(uint32_t)(VOLUME_BLOCKS % 512));
        assert_flips_undone(&s, "the reserved sectors", 35, 0xFF);
        assert_flips_undone(&s, "the bitmap's length", 36, BLOCK_BITS);
        return;
    }
    static const char *const fields[] = {"tag",       "root",    "band",   "band's length",
                                         "size",      "version", "bitmap", "bitmap's length",
                                         "free count"};
    for (size_t i = 0; i < COUNT_OF(fields); i++)
        assert_flips_undone(&s, fields[i], at(&s, FSFS_VOLUME, 4 * i),
                            BLOCK_BITS & (strcmp(fields[i], "version") ? UINT32_MAX : ~0xFU));
}

/* The bitmap is the witness against everything else, but may be the one that is wrong. */
static void a_flip_in_the_bitmap_changes_no_file(const void *kind)
{
    AUTO(sample_free) struct sample s = make_sample(kind);
    const uint64_t bitmap = at(&s, s.fsfs ? FSFS_LIST + 1 : 1, 0);
    for (uint64_t byte = 0; byte < 6; byte++)
        assert_flips_undone(&s, "the bitmap", bitmap + byte, byte == 0 && !s.fsfs ? 0xFB : 0xFF);
}

/* A copy on a device that is longer or shorter. */
static struct scratch resized(const struct sample *sample, uint64_t blocks)
{
    struct scratch copy = scratch_disk(at(sample, blocks, 0));
    const size_t size = (size_t)LESSER(copy.dev->size, sample->scratch.dev->size);
    AUTO_FREE uint8_t *bytes = xmalloc(size);
    ASSERT_OK(dev_read(sample->scratch.dev, 0, bytes, size, ERR));
    ASSERT_OK(dev_write(copy.dev, 0, bytes, size, ERR));
    copy.driver = sample->scratch.driver;
    return copy;
}

static void a_volume_need_not_fill_its_device(const void *kind)
{
    AUTO(sample_free) struct sample s = make_sample(kind);
    struct scratch padded = resized(&s, VOLUME_BLOCKS + 256);
    scratch_free(&s.scratch);
    s.scratch = padded;
    AUTO(dev_release) struct dev *dev = overlay_open(padded.dev);
    repair(&s, dev);
    ASSERT(overlay_is_empty(dev));
    assert_flips_undone(&s, "the size", s.fsfs ? at(&s, FSFS_VOLUME, 0x10) : 12, 0x80001200);
}

static void count_misses(void *misses, enum notice kind, const char *message)
{
    *(size_t *)misses += kind == NOTICE_MISSED;
}

/* The file begins with `expected`; and whether the reader names it as damaged. */
static void assert_starts_with(const struct sample *sample, const char *path,
                               const uint8_t *expected, size_t size, bool named)
{
    size_t misses = 0;
    struct context context = *unit_context();
    context.on_notice = count_misses;
    context.listener = &misses;
    AUTO(volume_release) struct volume *volume = NULL;
    AUTO_FREE struct trail trail = {0};
    AUTO(reader_release) struct reader *data = NULL;
    AUTO_FREE uint8_t *bytes = xmalloc(size);
    ASSERT_OK(volume_mount(sample->scratch.driver,
                           &(struct mount_request){&context, sample->scratch.dev}, "", &volume,
                           ERR));
    ASSERT_OK(path_resolve(volume, path, PATH_EXACT, &trail, ERR));
    ASSERT(trail_node(&trail)->size >= size);
    ASSERT_OK(volume_read(volume, trail_node(&trail), path, &data, ERR));
    ASSERT_OK(reader_read(data, bytes, size, ERR));
    ASSERT(memcmp(bytes, expected, size) == 0);
    ASSERT_EQUAL(misses > 0, named);
}

static uint8_t *contents_of(const struct node *file)
{
    uint8_t *bytes = xmalloc((size_t)file->size);
    AUTO(reader_release) struct reader *data = reader_of_seed(file->size);
    ASSERT_OK(reader_read(data, bytes, (size_t)file->size, ERR));
    return bytes;
}

static void assert_hole_kept(struct sample *s, uint64_t first, uint64_t count)
{
    AUTO_FREE uint8_t *expected = contents_of(&s->big);
    memset(expected + at(s, first, 0), 0, (size_t)at(s, count, 0));
    assert_starts_with(s, "BIG", expected, (size_t)s->big.size, true);
    repair(s, s->scratch.dev);
    assert_starts_with(s, "BIG", expected, (size_t)s->big.size, false);
}

static void a_hole_keeps_the_rest_in_place(const void *kind)
{
    enum { HOLE = 3 };
    AUTO(sample_free) struct sample s = make_sample(kind);
    struct dev *dev = s.scratch.dev;
    const uint64_t table = s.fsfs ? at(&s, word_at(dev, at(&s, s.big.id, FSFS_TABLE)), 8)
                                  : at(&s, s.big.id, MOTH_TABLE);
    for (uint64_t i = 0; i <= HOLE; i++)
        ASSERT_EQUAL(word_at(dev, table + 8 * i + 4), 1);
    put_word(dev, table + 8 * HOLE, 0xDEADBEEF);
    assert_hole_kept(&s, HOLE, 1);
}

TEST(a_destroyed_fa_block_is_a_hole_of_what_the_size_leaves)
{
    enum { EXTENTS_IN_FA_BLOCK = 127 };
    AUTO(sample_free) struct sample s = make_sample(&kinds[2]);
    const uint64_t fa = word_at(s.scratch.dev, at(&s, s.big.id, FSFS_TABLE));
    ASSERT_OK(dev_zero(s.scratch.dev, at(&s, fa, 0), SECTOR_SIZE, ERR));
    assert_hole_kept(&s, 0, EXTENTS_IN_FA_BLOCK);
}

TEST(zeroed_extents_are_a_hole)
{
    AUTO(sample_free) struct sample s = make_sample(&kinds[2]);
    const uint64_t fa = word_at(s.scratch.dev, at(&s, s.big.id, FSFS_TABLE));
    ASSERT_OK(dev_zero(s.scratch.dev, at(&s, fa, SECTOR_SIZE), SECTOR_SIZE, ERR));
    assert_hole_kept(&s, 63, 64);
}

TEST(a_file_keeps_the_end_that_another_strays_into)
{
    AUTO(scratch_free) struct scratch scratch = scratch_volume("mothfs", MIB, NULL);
    const struct node *root = &scratch.volume->root;
    const struct node stray = scratch_add_file(&scratch, root, "STRAY", 3 * SECTOR_SIZE, 1);
    const struct node victim = scratch_add_file(&scratch, root, "VICTIM", 6 * SECTOR_SIZE, 2);
    scratch_unmount(&scratch);
    ASSERT_EQUAL((stray.id + 1) ^ 8, victim.id + 5);
    scratch_flip(scratch.dev, stray.id * SECTOR_SIZE + MOTH_TABLE, 3);
    repair(&(struct sample){scratch}, scratch.dev);
    scratch_mount(&scratch, MOUNT_READ);
    ASSERT(file_matches_seed(scratch.volume, &stray, 1));
    ASSERT(file_matches_seed(scratch.volume, &victim, 2));
}

/* Without its second sector, the first would pass for the whole extent: 3 is one bit from 1. */
TEST(a_free_bit_within_an_extent_does_not_shorten_it)
{
    AUTO(scratch_free) struct scratch scratch = scratch_volume("mothfs", MIB, NULL);
    const struct node file =
        scratch_add_file(&scratch, &scratch.volume->root, "FILE", 3 * SECTOR_SIZE, 1);
    scratch_unmount(&scratch);
    assert_flips_undone(&(struct sample){scratch}, "the bitmap", SECTOR_SIZE, 1U << (file.id + 2));
}

/* Another writer may cut a file short, and leave its old bytes where they were. */
TEST(bytes_after_the_end_of_a_file_are_no_damage)
{
    enum { UNUSED = 20 };
    AUTO(sample_free) struct sample s = make_sample(&kinds[0]);
    scratch_flip(s.scratch.dev, at(&s, s.one.id, UNUSED + 1), 0);
    AUTO(dev_release) struct dev *dev = overlay_open(s.scratch.dev);
    repair(&s, dev);
    ASSERT(overlay_is_empty(dev));
    assert_flips_undone(&s, "the signature", SECTOR_SIZE - 2, 1);
}

TEST(a_file_whose_sectors_look_like_nodes_stays_a_file)
{
    enum { SECTORS = 8, NAME = 8 };
    uint8_t expected[SECTORS * SECTOR_SIZE] = {0};
    for (size_t i = 0; i < SECTORS; i++)
        expected[i * SECTOR_SIZE + NAME] = (uint8_t)('A' + i);
    AUTO(scratch_free) struct scratch scratch = scratch_volume("mothfs", MIB, NULL);
    const struct node file =
        scratch_add_file(&scratch, &scratch.volume->root, "RECORDS", sizeof expected, 1);
    scratch_unmount(&scratch);
    ASSERT_OK(dev_write(scratch.dev, (file.id + 1) * SECTOR_SIZE, expected, sizeof expected, ERR));
    const struct sample sample = {scratch};
    assert_starts_with(&sample, "RECORDS", expected, sizeof expected, false);
    AUTO(dev_release) struct dev *dev = overlay_open(scratch.dev);
    repair(&sample, dev);
    ASSERT(overlay_is_empty(dev));
}

/* Zeroes a node from `offset` on, and finds the file's bytes from `block` on in lost+found. */
static void assert_rest_rescued(struct sample *s, const struct node *file, size_t offset,
                                uint64_t block, uint64_t count)
{
    struct dev *dev = s->scratch.dev;
    AUTO_FREE uint8_t *expected = contents_of(file);
    AUTO_FREE char *path = xasprintf("LOST.FND/%" PRIu32 ".BLK",
                                     word_at(dev, at(s, file->id, MOTH_TABLE + 8 * block)));
    ASSERT_OK(dev_zero(dev, at(s, file->id, offset), SECTOR_SIZE - offset, ERR));
    repair(s, dev);
    assert_starts_with(s, path, expected + at(s, block, 0), (size_t)at(s, count, 0), false);
}

TEST(the_sectors_of_a_zeroed_table_are_not_freed)
{
    enum { KEPT = 3 };
    AUTO(sample_free) struct sample s = make_sample(&kinds[0]);
    assert_rest_rescued(&s, &s.even, MOTH_TABLE, 0, 4);
    assert_rest_rescued(&s, &s.big, MOTH_TABLE + 8 * KEPT, KEPT, 1);
}

TEST(a_harmless_error_does_not_hide_a_zeroed_slot)
{
    enum { PARENT = 4 };
    AUTO(sample_free) struct sample s = make_sample(&kinds[1]);
    scratch_flip(s.scratch.dev, at(&s, s.one.id, PARENT), 3);
    assert_rest_rescued(&s, &s.even, MOTH_TABLE, 0, 4);
}

/* From its count of blocks on, so that what is left is an empty file in the wrong folder. */
TEST(the_blocks_of_a_half_zeroed_file_block_are_not_freed)
{
    enum { COUNT = 0x1C };
    AUTO(sample_free) struct sample s = make_sample(&kinds[2]);
    AUTO_FREE uint8_t *expected = contents_of(&s.even);
    AUTO_FREE char *path = xasprintf("lost+found/%" PRIu64 ".blk", s.even.id + 1);
    ASSERT_OK(dev_zero(s.scratch.dev, at(&s, s.even.id, COUNT), SECTOR_SIZE - COUNT, ERR));
    repair(&s, s.scratch.dev);
    assert_starts_with(&s, path, expected, (size_t)s.even.size, false);
}

TEST(a_zeroed_table_is_not_taken_for_a_flip_in_the_count)
{
    AUTO(sample_free) struct sample s = make_sample(&kinds[2]);
    struct dev *dev = s.scratch.dev;
    ASSERT_OK(dev_zero(dev, at(&s, s.even.id, FSFS_NEXT), SECTOR_SIZE - FSFS_NEXT, ERR));
    assert_not_preened(&s, dev);
}

TEST(two_flips_in_the_bitmap_do_not_move_a_piece_out_of_order)
{
    enum { SLOT = 5, STALE = VOLUME_BLOCKS - 50 };
    AUTO(sample_free) struct sample s = make_sample(&kinds[0]);
    AUTO_FREE uint8_t *expected = contents_of(&s.big);
    struct dev *dev = s.scratch.dev;
    const uint32_t piece = word_at(dev, at(&s, s.big.id, MOTH_TABLE + 8 * SLOT));
    put_word(dev, at(&s, STALE, 0), 0xDEADBEEF);
    scratch_flip(dev, SECTOR_SIZE + STALE / 8, STALE % 8);
    scratch_flip(dev, SECTOR_SIZE + piece / 8, piece % 8);
    repair(&s, dev);
    assert_starts_with(&s, "BIG", expected, (size_t)s.big.size, false);
}

TEST(a_zeroed_bitmap_is_no_witness_against_a_pointer)
{
    enum { FAR_BIT = 512 };
    AUTO(sample_free) struct sample s = make_sample(&kinds[0]);
    AUTO_FREE uint8_t *expected = contents_of(&s.big);
    struct dev *dev = s.scratch.dev;
    const uint32_t stale = word_at(dev, at(&s, s.big.id, MOTH_TABLE + 8)) ^ FAR_BIT;
    put_word(dev, at(&s, stale, 0), 0xDEADBEEF);
    ASSERT_OK(dev_zero(dev, SECTOR_SIZE + 1, SECTOR_SIZE - 1, ERR));
    scratch_flip(dev, SECTOR_SIZE + stale / 8, stale % 8);
    repair(&s, dev);
    assert_starts_with(&s, "BIG", expected, (size_t)s.big.size, false);
}

/* The table that is destroyed is the only room there is for a new one. */
static void lost_entries_come_back_on_a_full_volume(const void *kind)
{
    AUTO(sample_free) struct sample s = make_sample(kind);
    scratch_mount(&s.scratch, MOUNT_WRITE);
    add_file(&s, &s.inner, "PLUG", scratch_free_bytes(&s.scratch) - s.kind->block_size);
    ASSERT_EQUAL(scratch_free_bytes(&s.scratch), 0);
    scratch_unmount(&s.scratch);
    uint8_t garbage[SECTOR_SIZE];
    memset(garbage, '?', sizeof garbage);
    struct dev *dev = s.scratch.dev;
    const uint64_t table = word_at(dev, at(&s, s.many.id, s.fsfs ? FSFS_NEXT : MOTH_DIR_LINK));
    ASSERT_OK(dev_write(dev, at(&s, table, 0), garbage, sizeof garbage, ERR));
    repair(&s, dev);
    for (size_t i = 1; i < FILLERS; i += 2) {
        AUTO_FREE char *path = xasprintf("MANY/F%zu", i);
        assert_starts_with(&s, path, garbage, 0, false);
    }
}

struct counted_dev {
    struct dev view; /* first, for its operations */
    struct dev *dev;
    uint64_t bytes_read;
};

static bool read_counted(struct dev *dev, uint64_t offset, void *buffer, size_t length,
                         struct error *err)
{
    struct counted_dev *self = (struct counted_dev *)dev;
    self->bytes_read += length;
    return dev_read(self->dev, offset, buffer, length, err);
}

static uint64_t bytes_read_by_check(const struct sample *sample)
{
    static const struct dev_ops ops = {read_counted};
    AUTO(check_result_free) struct check_result result = {0};
    struct counted_dev counted = {{&ops, sample->scratch.dev->size}, sample->scratch.dev};
    ASSERT_OK(check_volume(sample->scratch.driver,
                           &(struct mount_request){unit_context(), &counted.view}, REPAIR_NONE,
                           &result, ERR));
    return counted.bytes_read;
}

static void a_sound_volume_is_not_searched(const void *kind)
{
    AUTO(sample_free) struct sample s = make_sample(kind);
    const uint64_t while_sound = bytes_read_by_check(&s);
    scratch_flip(s.scratch.dev, s.fsfs ? at(&s, FSFS_VOLUME, 0x20) : SECTOR_SIZE - 1, 0);
    ASSERT(bytes_read_by_check(&s) > while_sound * 5 / 4);
}

TEST(the_continuation_after_a_zeroed_one_does_not_take_its_place)
{
    AUTO(sample_free) struct sample s = make_sample(&kinds[0]);
    AUTO_FREE uint8_t *expected = contents_of(&s.big);
    const uint64_t link = at(&s, s.big.id, MOTH_FILE_LINK);
    const uint32_t zeroed = word_at(s.scratch.dev, link);
    const uint32_t next = word_at(s.scratch.dev, at(&s, zeroed, MOTH_FILE_LINK));
    ASSERT_OK(dev_zero(s.scratch.dev, at(&s, zeroed, 0), SECTOR_SIZE, ERR));
    repair(&s, s.scratch.dev);
    ASSERT(word_at(s.scratch.dev, link) != next);
    assert_starts_with(&s, "BIG", expected, (size_t)at(&s, 59, 0), false);
}

TEST(a_garbled_root_does_not_take_the_continuation_of_its_child)
{
    AUTO(sample_free) struct sample s = make_sample(&kinds[0]);
    uint8_t garbage[SECTOR_SIZE];
    memset(garbage, '?', sizeof garbage);
    ASSERT_OK(dev_write(s.scratch.dev, at(&s, s.root.id, 0), garbage, sizeof garbage, ERR));
    repair(&s, s.scratch.dev);
    for (size_t i = 1; i < FILLERS; i += 2) {
        AUTO_FREE char *path = xasprintf("MANY/F%zu", i);
        assert_starts_with(&s, path, garbage, 0, false);
    }
}

static void a_wrecked_link_is_found_again(const void *kind)
{
    AUTO(sample_free) struct sample s = make_sample(kind);
    AUTO(dev_release) struct dev *dev = overlay_open(s.scratch.dev);
    put_word(dev, at(&s, s.big.id, s.fsfs ? FSFS_TABLE : MOTH_FILE_LINK), 0xDEADBEEF);
    repair(&s, dev);
    ASSERT(is_unchanged(dev, s.scratch.dev));
}

static void contents_without_a_header_stay_one_file(const void *kind)
{
    AUTO(sample_free) struct sample s = make_sample(kind);
    AUTO_FREE uint8_t *expected = contents_of(&s.one);
    AUTO_FREE char *path =
        s.fsfs ? xstrdup("lost+found/ONE") : xasprintf("LOST.FND/%" PRIu64, s.one.id);
    ASSERT_OK(dev_zero(s.scratch.dev, at(&s, s.one.id, 0), SECTOR_SIZE, ERR));
    repair(&s, s.scratch.dev);
    assert_starts_with(&s, path, expected, (size_t)s.one.size, false);
}

static void a_stored_image_without_a_header_stays_whole(const void *kind)
{
    AUTO(sample_free) struct sample inner = make_sample(kind);
    const size_t size = (size_t)inner.scratch.dev->size;
    AUTO_FREE uint8_t *expected = xmalloc(size);
    ASSERT_OK(dev_read(inner.scratch.dev, 0, expected, size, ERR));
    AUTO(sample_free)
    struct sample s = {scratch_volume(inner.kind->type, MIB, inner.kind->options), kind};
    const struct node file = add_file(&s, &s.scratch.volume->root, "IMAGE", size);
    AUTO_FREE char *path =
        inner.fsfs ? xstrdup("lost+found/IMAGE") : xasprintf("LOST.FND/%" PRIu64, file.id);
    scratch_unmount(&s.scratch);
    ASSERT_OK(dev_write(s.scratch.dev, at(&s, file.id + 1, 0), expected, size, ERR));
    ASSERT_OK(dev_zero(s.scratch.dev, at(&s, file.id, 0), SECTOR_SIZE, ERR));
    repair(&s, s.scratch.dev);
    assert_starts_with(&s, path, expected, size, false);
}

TEST(a_folder_is_not_rebuilt_in_the_contents_that_its_record_strays_into)
{
    AUTO(sample_free) struct sample s = make_sample(&kinds[2]);
    AUTO_FREE uint8_t *expected = contents_of(&s.one);
    const uint64_t record = at(&s, s.root.id, FSFS_TABLE + 24);
    ASSERT_EQUAL(word_at(s.scratch.dev, record), s.inner.id);
    ASSERT(__builtin_popcountll(s.inner.id ^ (s.one.id + 2)) > 1);
    put_word(s.scratch.dev, record, (uint32_t)s.one.id + 2);
    repair(&s, s.scratch.dev);
    assert_starts_with(&s, "INNER/ONE", expected, (size_t)s.one.size, false);
}

TEST(a_flip_in_the_bad_block_list_frees_no_bad_block)
{
    static const uint32_t bad[] = {450, 501, 570};
    AUTO(sample_free) struct sample s = make_sample(&kinds[2]);
    put_word(s.scratch.dev, at(&s, FSFS_LIST, 4), COUNT_OF(bad));
    for (size_t i = 0; i < COUNT_OF(bad); i++)
        put_word(s.scratch.dev, at(&s, FSFS_LIST, 8 + 4 * i), bad[i]);
    repair(&s, s.scratch.dev);
    assert_flips_undone(&s, "the tag", at(&s, FSFS_LIST, 0), 0x0101);
    assert_flips_undone(&s, "the count", at(&s, FSFS_LIST, 4), BLOCK_BITS);
    assert_flips_undone(&s, "an entry", at(&s, FSFS_LIST, 12), BLOCK_BITS);

    AUTO(dev_release) struct dev *dev = overlay_open(s.scratch.dev);
    put_word(dev, at(&s, FSFS_LIST, 4), 0);
    repair(&s, dev);
    ASSERT(is_unchanged(dev, s.scratch.dev));
    ASSERT_OK(dev_zero(dev, at(&s, FSFS_LIST, 12), 8, ERR));
    assert_not_preened(&s, dev);
}

BEFORE_TESTS(add_tests_for_each_kind)
{
    static const struct {
        const char *name;
        void (*test)(const void *kind);
    } tests[] = {
        {"a_flipped_bit_is_put_back", a_flipped_bit_is_put_back},
        {"a_wrong_setting_is_put_right_alone", a_wrong_setting_is_put_right_alone},
        {"a_flip_in_the_bitmap_changes_no_file", a_flip_in_the_bitmap_changes_no_file},
        {"a_volume_need_not_fill_its_device", a_volume_need_not_fill_its_device},
        {"a_sound_volume_is_not_searched", a_sound_volume_is_not_searched},
        {"lost_entries_come_back_on_a_full_volume", lost_entries_come_back_on_a_full_volume},
        {"a_stored_image_without_a_header_stays_whole",
         a_stored_image_without_a_header_stays_whole},
        {"a_wrecked_link_is_found_again", a_wrecked_link_is_found_again},
        {"a_hole_keeps_the_rest_in_place", a_hole_keeps_the_rest_in_place},
        {"contents_without_a_header_stay_one_file", contents_without_a_header_stay_one_file},
    };
    for (size_t i = 0; i < COUNT_OF(kinds); i++) {
        for (size_t n = 0; n < COUNT_OF(tests); n++) {
            AUTO_FREE char *name =
                xasprintf("%s/%s%s%s", kinds[i].type, kinds[i].options ? kinds[i].options : "",
                          kinds[i].options ? "/" : "", tests[n].name);
            unit_add_case(name, tests[n].test, &kinds[i]);
        }
    }
}
