#include "tests/unit/support/unsummed.h"

#include "core/base/bytes.h"
#include "core/base/text.h"
#include "core/dev/overlay.h"
#include "core/fs/path.h"

const struct kind kinds[] = {
    {"mothfs", NULL, 512}, {"mothfs", "layout=parent", 512}, {"fsfs", NULL, 1024}};

void sample_free(struct sample *sample)
{
    scratch_free(&sample->scratch);
}

struct node add_file(struct sample *sample, const struct node *dir, const char *name, uint64_t size)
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

struct sample make_sample(const struct kind *kind)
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

uint64_t at(const struct sample *sample, uint64_t block, uint64_t offset)
{
    return block * sample->kind->block_size + offset;
}

uint32_t word_at(struct dev *dev, uint64_t offset)
{
    uint8_t bytes[sizeof(uint32_t)];
    ASSERT_OK(dev_read(dev, offset, bytes, sizeof bytes, ERR));
    return get_le32(bytes);
}

void put_word(struct dev *dev, uint64_t offset, uint32_t word)
{
    uint8_t bytes[sizeof word];
    put_le32(bytes, word);
    ASSERT_OK(dev_write(dev, offset, bytes, sizeof bytes, ERR));
}

void repair(const struct sample *sample, struct dev *dev)
{
    AUTO(check_result_free) struct check_result result = {0};
    ASSERT(scratch_probe(dev) == sample->scratch.driver);
    ASSERT_OK(check_volume(sample->scratch.driver, &(struct mount_request){unit_context(), dev},
                           REPAIR_ALL, &result, ERR));
    assert_no_errors(&result);
}

void assert_not_preened(const struct sample *sample, struct dev *dev)
{
    AUTO(check_result_free) struct check_result result = {0};
    ASSERT_OK(check_volume(sample->scratch.driver, &(struct mount_request){unit_context(), dev},
                           REPAIR_SAFE, &result, ERR));
    ASSERT(result.errors_remain && !result.repaired);
}

bool is_unchanged(struct dev *overlay, struct dev *parent)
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

void assert_flips_undone(const struct sample *sample, const char *field, uint64_t offset,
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

static void count_misses(void *misses, enum notice kind, const char *message)
{
    *(size_t *)misses += kind == NOTICE_MISSED;
}

void assert_starts_with(const struct sample *sample, const char *path, const uint8_t *expected,
                        size_t size, bool named)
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

uint8_t *contents_of(const struct node *file)
{
    uint8_t *bytes = xmalloc((size_t)file->size);
    AUTO(reader_release) struct reader *data = reader_of_seed(file->size);
    ASSERT_OK(reader_read(data, bytes, (size_t)file->size, ERR));
    return bytes;
}

void add_for_each_kind(const char *name, void (*test)(const void *kind))
{
    for (size_t i = 0; i < COUNT_OF(kinds); i++) {
        const char *options = kinds[i].options;
        AUTO_FREE char *full_name =
            xasprintf("%s/%s%s%s", kinds[i].type, options ? options : "", options ? "/" : "", name);
        unit_add_case(full_name, test, &kinds[i]);
    }
}
