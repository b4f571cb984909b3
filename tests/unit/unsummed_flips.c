/* Single flipped bits on MothFS and FSFS. */
#include "core/base/bytes.h"
#include "core/base/text.h"
#include "core/dev/overlay.h"
#include "tests/unit/support/unsummed.h"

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
    ADD_FOR_EACH_KIND(a_flipped_bit_is_put_back);
    ADD_FOR_EACH_KIND(a_wrong_setting_is_put_right_alone);
    ADD_FOR_EACH_KIND(a_flip_in_the_bitmap_changes_no_file);
    ADD_FOR_EACH_KIND(a_volume_need_not_fill_its_device);
    ADD_FOR_EACH_KIND(a_sound_volume_is_not_searched);
}
