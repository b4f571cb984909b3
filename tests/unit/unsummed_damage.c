/* Zeroed, garbled and wrecked sectors on MothFS and FSFS. */
#include "core/base/bytes.h"
#include "core/base/text.h"
#include "core/dev/overlay.h"
#include "tests/unit/support/unsummed.h"

#include <inttypes.h>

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

BEFORE_TESTS(add_tests_for_each_kind)
{
    ADD_FOR_EACH_KIND(a_hole_keeps_the_rest_in_place);
    ADD_FOR_EACH_KIND(lost_entries_come_back_on_a_full_volume);
    ADD_FOR_EACH_KIND(a_wrecked_link_is_found_again);
    ADD_FOR_EACH_KIND(contents_without_a_header_stay_one_file);
    ADD_FOR_EACH_KIND(a_stored_image_without_a_header_stays_whole);
}
