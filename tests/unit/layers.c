/* The overlay and the cache, against an array of bytes. */
#include "core/base/bytes.h"
#include "core/dev/overlay.h"
#include "core/image/cache.h"
#include "tests/unit/support/unit.h"

/* A device in memory that counts its transfers and remembers which sectors were written. */
struct counting {
    struct dev dev;
    uint8_t *bytes;
    bool *written;
    uint64_t reads, writes, bytes_read;
};

static bool counting_read(struct dev *dev, uint64_t offset, void *buffer, size_t length,
                          struct error *err)
{
    struct counting *self = (struct counting *)dev;
    self->reads++;
    self->bytes_read += length;
    memcpy(buffer, self->bytes + offset, length);
    return true;
}

static void mark(bool *sectors, uint64_t offset, size_t length)
{
    for (uint64_t at = offset / SECTOR_SIZE; at * SECTOR_SIZE < offset + length; at++)
        sectors[at] = true;
}

static bool counting_write(struct dev *dev, uint64_t offset, const void *buffer, size_t length,
                           struct error *err)
{
    struct counting *self = (struct counting *)dev;
    self->writes++;
    mark(self->written, offset, length);
    memcpy(self->bytes + offset, buffer, length);
    return true;
}

static struct counting counting_disk(size_t size)
{
    static const struct dev_ops ops = {.read = counting_read, .write = counting_write};
    struct counting disk = {{&ops, size}, xmalloc(size), xcalloc(size / SECTOR_SIZE + 1, 1)};
    random_fill(&(struct random){size}, disk.bytes, size);
    return disk;
}

static void counting_free(struct counting *disk)
{
    free(disk->bytes);
    free(disk->written);
}

/* Streams, near misses and jumps, of all lengths, on and off sector boundaries. */
static struct span next_transfer(struct random *random, struct span last, uint64_t size)
{
    static const uint64_t longest[] = {16, 512, 512, 1024, 4096, 8192, 40000, 300000};
    const uint64_t end = last.offset + last.length;
    const uint64_t starts[] = {end,
                               end,
                               end,
                               end + random_below(random, 2048),
                               end - random_below(random, 100000),
                               random_next(random),
                               size - random_below(random, 2000)};
    struct span span = {starts[random_below(random, COUNT_OF(starts))] % size,
                        1 + random_below(random, longest[random_below(random, COUNT_OF(longest))])};
    if (random_below(random, 3) > 0)
        span = (struct span){span.offset / 512 * 512, round_up(span.length, 512)};
    span.length = LESSER(span.length, size - span.offset);
    return span;
}

static void exercise(struct dev *(*open)(struct dev *), bool (*flush)(struct dev *, struct error *),
                     size_t size)
{
    enum { STEPS = 12000, NOISE_SIZE = MIB };
    AUTO(counting_free) struct counting disk = counting_disk(size);
    AUTO(counting_free) struct counting model = counting_disk(size);
    AUTO(dev_release) struct dev *layer = open(&disk.dev);
    AUTO_FREE uint8_t *noise = xmalloc(NOISE_SIZE);
    AUTO_FREE uint8_t *got = xmalloc(NOISE_SIZE);
    struct random random = {size};
    random_fill(&random, noise, NOISE_SIZE);
    struct span span = {0};
    for (int step = 0; step < STEPS; step++) {
        span = next_transfer(&random, span, size);
        const uint8_t *bytes = noise + random_below(&random, NOISE_SIZE / 2);
        if (random_below(&random, 4) < (step / 500 % 2 ? 1 : 3)) {
            ASSERT_OK(dev_write(layer, span.offset, bytes, span.length, ERR));
            ASSERT_OK(dev_write(&model.dev, span.offset, bytes, span.length, ERR));
        } else {
            ASSERT_OK(dev_read(layer, span.offset, got, span.length, ERR));
            ASSERT(memcmp(got, model.bytes + span.offset, span.length) == 0);
        }
    }
    ASSERT(flush != overlay_apply || disk.writes == 0);
    ASSERT_OK(flush(layer, ERR));
    ASSERT(memcmp(disk.bytes, model.bytes, size) == 0);
    ASSERT(memcmp(disk.written, model.written, size / SECTOR_SIZE + 1) == 0);
}

TEST(overlay_in_memory)
{
    exercise(overlay_open, overlay_apply, 900 * KIB + 1);
}

TEST(overlay_that_spills)
{
    exercise(overlay_open, overlay_apply, 40 * MIB + 77);
}

TEST(cache_on_a_small_disk)
{
    exercise(cache_open, cache_flush, 900 * KIB + 1);
}

TEST(cache_on_a_large_disk)
{
    exercise(cache_open, cache_flush, 40 * MIB + 77);
}

TEST(cache_merges_a_stream_that_goes_back_to_an_old_header)
{
    AUTO(counting_free) struct counting disk = counting_disk(8 * MIB);
    AUTO(dev_release) struct dev *cache = cache_open(&disk.dev);
    uint8_t sector[SECTOR_SIZE] = {1};
    for (uint64_t at = MIB; at < 5 * MIB; at += SECTOR_SIZE) {
        ASSERT_OK(dev_write(cache, at, sector, sizeof sector, ERR));
        ASSERT_OK(dev_read(cache, 8 * KIB, sector, sizeof sector, ERR));
        ASSERT_OK(dev_write(cache, 8 * KIB, sector, sizeof sector, ERR));
    }
    ASSERT_OK(cache_flush(cache, ERR));
    ASSERT(disk.writes < 20);
    ASSERT_EQUAL(disk.reads, 1);
}

TEST(cache_reads_ahead_only_in_a_stream)
{
    AUTO(counting_free) struct counting disk = counting_disk(8 * MIB);
    AUTO(dev_release) struct dev *cache = cache_open(&disk.dev);
    uint8_t sector[SECTOR_SIZE];
    for (uint64_t i = 0; i < 200; i++)
        ASSERT_OK(dev_read(cache, i % 100 * 20 * KIB, sector, sizeof sector, ERR));
    ASSERT_EQUAL(disk.bytes_read, 100 * SECTOR_SIZE);
    disk.reads = 0;
    for (uint64_t at = 4 * MIB; at < 8 * MIB; at += SECTOR_SIZE)
        ASSERT_OK(dev_read(cache, at, sector, sizeof sector, ERR));
    ASSERT(disk.reads < 50);
}

TEST(cache_writes_back_what_it_evicts)
{
    AUTO(counting_free) struct counting disk = counting_disk(16 * MIB);
    AUTO(dev_release) struct dev *cache = cache_open(&disk.dev);
    for (uint64_t at = 16 * MIB - KIB; at > 0; at -= KIB)
        ASSERT_OK(dev_write(cache, at, &at, sizeof at, ERR));
    ASSERT(disk.writes > 0);
    ASSERT_OK(cache_flush(cache, ERR));
    for (uint64_t at = KIB; at < 16 * MIB; at += KIB)
        ASSERT(memcmp(disk.bytes + at, &at, sizeof at) == 0);
}
