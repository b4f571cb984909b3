/* The block allocator. */
#include "core/base/bytes.h"
#include "tests/unit/support/scratch.h"

enum { FIRST = 2, COUNT = 989, BYTES = (COUNT + 7) / 8, PLACE = 100 };

struct fixture {
    struct scratch disk;
    struct bitmap *bitmap;
};

/* All is free, in several pages of which the last is short. */
static struct fixture fixture_with(struct bitmap_layout layout)
{
    struct fixture fixture = {scratch_disk(MIB)};
    layout.unit = "block";
    layout.first = FIRST;
    layout.count = COUNT;
    layout.block_size = SECTOR_SIZE;
    layout.page_size = 16;
    layout.plain_offset = PLACE;
    uint8_t bytes[BYTES];
    memset(bytes, layout.set_means_free ? 0xFF : 0, sizeof bytes);
    ASSERT_OK(dev_write(fixture.disk.dev, PLACE, bytes, sizeof bytes, ERR));
    fixture.bitmap = bitmap_open(fixture.disk.dev, &layout);
    return fixture;
}

static void fixture_free(struct fixture *fixture)
{
    bitmap_close(fixture->bitmap);
    scratch_free(&fixture->disk);
}

static void reopen(struct fixture *fixture)
{
    const struct bitmap_layout layout = *bitmap_layout(fixture->bitmap);
    ASSERT_OK(bitmap_flush(fixture->bitmap, ERR));
    bitmap_close(fixture->bitmap);
    fixture->bitmap = bitmap_open(fixture->disk.dev, &layout);
}

static uint64_t take_run(struct bitmap *bitmap, uint64_t count)
{
    uint64_t first = 0;
    ASSERT_OK(bitmap_take_run(bitmap, count, &first, ERR));
    return first;
}

static uint64_t count_free(struct bitmap *bitmap)
{
    uint64_t count = 0;
    ASSERT_OK(bitmap_count_free(bitmap, 0, UINT64_MAX, &count, ERR));
    return count;
}

TEST(bits_are_stored_in_the_declared_order)
{
    static const struct {
        struct bitmap_layout layout;
        uint32_t nine_used;
    } cases[] = {
        {{.order = BITS_LOW_FIRST}, 0xFF010000},
        {{.order = BITS_HIGH_FIRST}, 0xFF800000},
        {{.order = BITS_LOW_FIRST_BE32, .set_means_free = true}, 0xFFFFFE00},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        AUTO(fixture_free) struct fixture fixture = fixture_with(cases[i].layout);
        ASSERT_EQUAL(take_run(fixture.bitmap, 9), FIRST);
        reopen(&fixture);
        uint8_t bytes[4];
        ASSERT_OK(dev_read(fixture.disk.dev, PLACE, bytes, sizeof bytes, ERR));
        ASSERT_EQUAL(get_be32(bytes), cases[i].nine_used);
        ASSERT_EQUAL(count_free(fixture.bitmap), COUNT - 9);
    }
}

TEST(what_lies_past_the_last_block_is_left_alone)
{
    AUTO(fixture_free) struct fixture fixture = fixture_with((struct bitmap_layout){0});
    uint8_t tail[] = {0xA0, 0x55};
    ASSERT_OK(dev_write(fixture.disk.dev, PLACE + BYTES - 1, tail, sizeof tail, ERR));
    take_run(fixture.bitmap, COUNT);
    reopen(&fixture);
    ASSERT_OK(dev_read(fixture.disk.dev, PLACE + BYTES - 1, tail, sizeof tail, ERR));
    ASSERT_EQUAL(get_be16(tail), 0xBF55);
}

TEST(the_search_begins_at_the_start_and_wraps)
{
    AUTO(fixture_free) struct fixture fixture = fixture_with((struct bitmap_layout){.start = 886});
    ASSERT_EQUAL(take_run(fixture.bitmap, 100), 886);
    ASSERT_EQUAL(take_run(fixture.bitmap, 1), 986);
    ASSERT_EQUAL(take_run(fixture.bitmap, 5), FIRST);
}

TEST(released_blocks_are_the_last_resort)
{
    AUTO(fixture_free) struct fixture fixture = fixture_with((struct bitmap_layout){0});
    ASSERT_OK(bitmap_mark(fixture.bitmap, FIRST, COUNT - 1, true, ERR));
    ASSERT_OK(bitmap_release(fixture.bitmap, 10, 5, ERR));
    ASSERT_EQUAL(take_run(fixture.bitmap, 1), FIRST + COUNT - 1);
    ASSERT_EQUAL(take_run(fixture.bitmap, 5), 10);
    ASSERT_EQUAL(bitmap_collect_change(fixture.bitmap), -COUNT);
    ASSERT_EQUAL(bitmap_collect_change(fixture.bitmap), 0);
}

TEST(avoided_blocks_are_given_only_on_request)
{
    AUTO(fixture_free)
    struct fixture fixture = fixture_with((struct bitmap_layout){.avoided = {500, 1}});
    AUTO_FREE extent_list taken = {0};
    uint64_t block = 0;
    ASSERT_FAILS(bitmap_take(fixture.bitmap, COUNT, &taken, ERR), ERR_NO_SPACE);
    ASSERT_FAILS(bitmap_take_run(fixture.bitmap, COUNT - 1, &block, ERR), ERR_NO_SPACE);
    ASSERT_OK(bitmap_take(fixture.bitmap, COUNT - 1, &taken, ERR));
    ASSERT_EQUAL(taken.count, 2);
    ASSERT_OK(bitmap_take_within(fixture.bitmap, (struct extent){490, 20}, &block, ERR));
    ASSERT_EQUAL(block, 500);
    ASSERT_FAILS(bitmap_take_within(fixture.bitmap, (struct extent){490, 20}, &block, ERR),
                 ERR_NO_SPACE);
}

TEST(releasing_what_is_not_in_use_is_damage)
{
    AUTO(fixture_free) struct fixture fixture = fixture_with((struct bitmap_layout){0});
    take_run(fixture.bitmap, COUNT);
    ASSERT_FAILS(bitmap_release(fixture.bitmap, FIRST - 1, 2, ERR), ERR_DAMAGED);
    ASSERT_FAILS(bitmap_release(fixture.bitmap, COUNT, UINT64_MAX, ERR), ERR_DAMAGED);
    ASSERT_OK(bitmap_release(fixture.bitmap, 20, 1, ERR));
    ASSERT_FAILS(bitmap_release(fixture.bitmap, 15, 10, ERR), ERR_DAMAGED);
    ASSERT_EQUAL(count_free(fixture.bitmap), 1);
}

TEST(random_use_agrees_with_an_array)
{
    AUTO(fixture_free) struct fixture fixture = fixture_with((struct bitmap_layout){.start = 333});
    bool used[FIRST + COUNT] = {0};
    uint64_t left = COUNT;
    struct random random = {1};
    for (int round = 0; round < 3000; round++) {
        unit_doing("round %d", round);
        const uint64_t count = 1 + random_below(&random, 40);
        AUTO_FREE extent_list taken = {0};
        ASSERT_EQUAL(bitmap_take(fixture.bitmap, count, &taken, ERR), count <= left);
        ASSERT_EQUAL(extents_total(&taken), count <= left ? count : 0);
        for (size_t i = 0; i < taken.count; i++) {
            const struct extent run = taken.items[i];
            ASSERT(run.first >= FIRST && range_fits(run.first, run.count, sizeof used));
            ASSERT(!memchr(used + run.first, true, run.count));
            memset(used + run.first, true, run.count);
            left -= run.count;
        }
        uint64_t block = FIRST + random_below(&random, COUNT);
        for (uint64_t n = random_below(&random, 50); n > 0 && block < sizeof used && used[block];
             n--) {
            ASSERT_OK(bitmap_release(fixture.bitmap, block, 1, ERR));
            used[block++] = false;
            left++;
        }
        if (round % 100 == 0)
            reopen(&fixture);
        ASSERT_EQUAL(count_free(fixture.bitmap), left);
    }
}

TEST(a_later_command_skips_the_full_parts_and_finds_what_was_freed_in_them)
{
    enum { TAKEN = 700, FREED = FIRST + 300 };
    AUTO(fixture_free) struct fixture fixture = fixture_with((struct bitmap_layout){0});
    take_run(fixture.bitmap, TAKEN);
    struct full_parts full = bitmap_full_parts(fixture.bitmap);
    reopen(&fixture);

    /* Reading the first page would find it free. */
    ASSERT_OK(dev_zero(fixture.disk.dev, PLACE, 1, ERR));
    bitmap_skip_full_parts(fixture.bitmap, &full);
    ASSERT_EQUAL(take_run(fixture.bitmap, 1), FIRST + TAKEN);
    ASSERT_OK(bitmap_release(fixture.bitmap, FREED, 1, ERR));
    full = bitmap_full_parts(fixture.bitmap);
    reopen(&fixture);

    bitmap_skip_full_parts(fixture.bitmap, &full);
    ASSERT_EQUAL(take_run(fixture.bitmap, 1), FREED);
    ASSERT_EQUAL(take_run(fixture.bitmap, COUNT - TAKEN - 1), FIRST + TAKEN + 1);
}
