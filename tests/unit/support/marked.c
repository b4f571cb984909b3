#include "tests/unit/support/marked.h"

#include "core/base/bytes.h"
#include "core/base/text.h"
#include "core/fs/walk.h"

#define MARK UINT32_C(0xD15CDA7A)

static uint8_t *contents_of(const struct marked_file *file)
{
    uint8_t *bytes = xmalloc((size_t)round_up(file->size, MARKED_WORD));
    for (uint64_t at = 0; at < file->size; at += MARKED_WORD) {
        put_be32(bytes + at, MARK);
        put_be32(bytes + at + sizeof(uint32_t), (uint32_t)(file->first_word + at / MARKED_WORD));
    }
    return bytes;
}

struct node marked_add(struct marked_files *marked, struct scratch *scratch, const struct node *dir,
                       const char *path, uint64_t size)
{
    VEC_PUSH(&marked->files, (struct marked_file){xstrdup(path), size, marked->words});
    marked->words += divide_up(size, MARKED_WORD);
    AUTO_FREE uint8_t *bytes = contents_of(&VEC_LAST(&marked->files));
    AUTO(reader_release) struct reader *data = reader_of_bytes(bytes, (size_t)size);
    struct node node = {.type = NODE_FILE, .size = size};
    ASSERT_OK(volume_create(scratch->volume, dir, path_name(path), &node, data, ERR));
    return node;
}

void marked_free(struct marked_files *marked)
{
    for (size_t i = 0; i < marked->files.count; i++)
        free(marked->files.items[i].path);
    free(marked->files.items);
}

static void note_words(const struct marked_files *marked, const uint8_t *bytes, size_t size,
                       struct reach *reach)
{
    for (size_t at = 0; at + MARKED_WORD <= size;) {
        const uint32_t word = get_be32(bytes + at + sizeof(uint32_t));
        const bool found = get_be32(bytes + at) == MARK && word < marked->words;
        if (found)
            bitset_assign(&reach->words, word, 1, true);
        at += found ? MARKED_WORD : 1;
    }
}

static bool is_exact(const struct marked_files *marked, const char *path, const uint8_t *bytes,
                     size_t size)
{
    for (size_t i = 0; i < marked->files.count; i++) {
        const struct marked_file *file = &marked->files.items[i];
        if (file->size != size || strcmp(file->path, path) != 0)
            continue;
        AUTO_FREE uint8_t *expected = contents_of(file);
        return memcmp(expected, bytes, size) == 0;
    }
    return false;
}

static void read_file(const struct marked_files *marked, struct volume *volume,
                      const struct walk_step *step, struct reach *reach)
{
    AUTO(reader_release) struct reader *data = NULL;
    if (!volume_read(volume, &step->node, step->path, &data, ERR))
        return;
    const size_t size = (size_t)step->node.size;
    AUTO_FREE uint8_t *bytes = xmalloc(size);
    if (!reader_read(data, bytes, size, ERR))
        return;
    note_words(marked, bytes, size, reach);
    reach->exact += is_exact(marked, step->path, bytes, size) &&
                    map_add(&reach->exact_paths, hash_text(0, step->path));
}

struct reach marked_reach(const struct marked_files *marked, struct dev *dev)
{
    struct reach reach = {0};
    const struct mount_request request = {unit_context(), dev, .purpose = MOUNT_READ};
    const struct driver *driver = scratch_probe(dev);
    AUTO(volume_release) struct volume *volume = NULL;
    if (!driver || !volume_mount(driver, &request, "", &volume, ERR))
        return reach;
    AUTO(walk_release) struct walk *walk = walk_open(volume, &volume->root, "", false);
    for (const struct walk_step *step; walk_next(walk, &step, ERR) && step;) {
        VEC_PUSH(&reach.paths, xstrdup(step->path));
        if (step->node.type == NODE_FILE)
            read_file(marked, volume, step, &reach);
    }
    return reach;
}

void reach_free(struct reach *reach)
{
    bitset_free(&reach->words);
    string_list_free(&reach->paths);
    map_free(&reach->exact_paths);
}

uint64_t reach_words_lost(const struct marked_files *marked, const struct reach *before,
                          const struct reach *after)
{
    uint64_t lost = 0;
    for (uint64_t i = 0; i < divide_up(marked->words, WORD_BITS); i++)
        lost += (uint64_t)__builtin_popcount(bitset_word(&before->words, i) &
                                             ~bitset_word(&after->words, i));
    return lost;
}

const char *reach_path_lost(const struct reach *before, const struct reach *after)
{
    for (size_t i = 0; i < before->paths.count; i++) {
        bool kept = false;
        for (size_t n = 0; !kept && n < after->paths.count; n++)
            kept = strcmp(before->paths.items[i], after->paths.items[n]) == 0;
        if (!kept)
            return before->paths.items[i];
    }
    return NULL;
}
