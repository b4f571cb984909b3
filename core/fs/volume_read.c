/* Reading contents through the extents that a driver maps. */
#include "core/base/bytes.h"
#include "core/base/losses.h"
#include "core/base/text.h"
#include "core/base/units.h"
#include "core/fs/link_target.h"
#include "core/fs/volume.h"

#include <inttypes.h>

struct file_reader {
    struct reader reader;
    struct volume *volume;
    extent_list bytes;
    struct extent_cursor cursor;
    char *path;
    bool loss_named;

    /* Only where each block has a header: a batch of whole blocks, and how far we are in it. */
    struct node *file;
    uint8_t *batch;
    size_t batch_size, batch_length, batch_used;
    uint64_t block_index;
    bool warned;
};

static bool read_run(struct file_reader *self, struct extent run, uint8_t *out, struct error *err)
{
    if (run.count == 0)
        return fail(err, ERR_DAMAGED, "the contents end early");
    if (run.first == EXTENT_HOLE) {
        memset(out, 0, (size_t)run.count);
        return true;
    }
    const struct volume *volume = self->volume;
    losses_watch(volume->context);
    const bool read = dev_read(volume->fs->dev, run.first, out, (size_t)run.count, err);
    const struct loss *loss = losses_end_watch(volume->context);
    if (loss && !self->loss_named)
        notify(volume->context, NOTICE_MISSED, "%s%s: %s; read as 0, see 'platter fsck'",
               volume->place, self->path, loss->text);
    self->loss_named |= loss != NULL;
    return read;
}

static bool read_plain(struct reader *reader, void *buffer, size_t length, struct error *err)
{
    struct file_reader *self = (struct file_reader *)reader;
    for (uint8_t *out = buffer; length > 0;) {
        const struct extent run = extents_next(&self->cursor, length);
        TRY(read_run(self, run, out, err));
        out += run.count;
        length -= (size_t)run.count;
    }
    return true;
}

static bool next_batch(struct file_reader *self, struct error *err)
{
    struct fs *fs = self->volume->fs;
    if (!self->batch) {
        self->batch_size =
            (size_t)LESSER(extents_total(&self->bytes), round_up(TRANSFER_SIZE, fs->block_size));
        self->batch = xmalloc(self->batch_size);
    }
    const struct extent run = extents_next(&self->cursor, self->batch_size);
    TRY(read_run(self, run, self->batch, err));
    self->batch_length = (size_t)run.count;
    self->batch_used = 0;
    for (size_t at = 0; at < run.count && !self->warned; at += fs->block_size) {
        const uint64_t index = self->block_index++;
        if (run.first == EXTENT_HOLE ||
            fs->driver->data_block_sound(fs, self->file, index, self->batch + at))
            continue;
        notify(self->volume->context, NOTICE_MISSED,
               "%s%s: data block %" PRIu64 " has a bad header or checksum; the contents may be "
               "wrong, see 'platter fsck'",
               self->volume->place, self->path, (run.first + at) / fs->block_size);
        self->warned = true;
    }
    return true;
}

static bool read_without_headers(struct reader *reader, void *buffer, size_t length,
                                 struct error *err)
{
    struct file_reader *self = (struct file_reader *)reader;
    const struct fs *fs = self->volume->fs;
    for (uint8_t *out = buffer; length > 0;) {
        if (self->batch_used == self->batch_length)
            TRY(next_batch(self, err));
        if (self->batch_used % fs->block_size == 0)
            self->batch_used += fs->data_header;
        const size_t step = LESSER(length, fs->block_size - self->batch_used % fs->block_size);
        memcpy(out, self->batch + self->batch_used, step);
        self->batch_used += step;
        out += step;
        length -= step;
    }
    return true;
}

static void close_reader(struct reader *reader)
{
    struct file_reader *self = (struct file_reader *)reader;
    free(self->bytes.items);
    free(self->file);
    free(self->path);
    free(self->batch);
    free(self);
}

static struct file_reader *open_reader(struct volume *volume, const char *path)
{
    struct file_reader *self = xcalloc(1, sizeof *self);
    self->reader = (struct reader){.read = read_plain, .close = close_reader};
    self->volume = volume;
    self->path = xstrdup(path);
    self->cursor.list = &self->bytes;
    return self;
}

struct reader *volume_read_extents(struct volume *volume, const extent_list *bytes)
{
    struct file_reader *self = open_reader(volume, "");
    for (size_t i = 0; i < bytes->count; i++)
        extents_add(&self->bytes, bytes->items[i].first, bytes->items[i].count);
    return &self->reader;
}

static bool check_present(const struct volume *volume, const extent_list *bytes, uint64_t needed,
                          struct error *err)
{
    if (needed > volume->fs->dev->size)
        return fail(err, ERR_DAMAGED, "its size of %s is more than the volume's",
                    SIZE_TEXT(needed));
    struct extent_cursor cursor = {.list = bytes};
    while (needed > 0) {
        const struct extent run = extents_next(&cursor, needed);
        if (run.count == 0)
            return fail(err, ERR_DAMAGED, "its last %s are in no block", SIZE_TEXT(needed));
        if (run.first != EXTENT_HOLE && !range_fits(run.first, run.count, volume->present_size))
            return fail(err, ERR_DAMAGED,
                        "its contents lie past the end, so the image is probably truncated");
        needed -= run.count;
    }
    return true;
}

static uint64_t bytes_on_disk(const struct fs *fs, const struct node *file)
{
    return data_header_of(fs, file) > 0
               ? divide_up(file->size, fs->block_size - fs->data_header) * fs->block_size
               : file->size;
}

bool volume_map(struct volume *volume, const struct node *file, extent_list *bytes,
                struct error *err)
{
    const bool mapped = volume->fs->driver->map(volume->fs, file, bytes, err);
    extents_keep_first(bytes, bytes_on_disk(volume->fs, file));
    return mapped;
}

/* Why the contents may not be the file's own; or NULL. The caller frees it. */
static char *reason_for_doubt(struct volume *volume, const struct node *file,
                              const extent_list *bytes)
{
    const struct fs *fs = volume->fs;
    const uint64_t missing = extents_hole_total(bytes);
    uint64_t shared = 0;
    if (missing > 0)
        return xasprintf("%s of its blocks cannot be found, and are read as zeros",
                         SIZE_TEXT(missing));
    if (file->suspect)
        return xstrdup("its entry is damaged, so the contents may be wrong");
    if (fs->purpose == MOUNT_READ && shared_blocks_find(volume, file, bytes, &shared))
        return xasprintf("block %" PRIu64 " is claimed twice, so the contents of this file or of "
                         "another are wrong",
                         shared / fs->block_size);
    return NULL;
}

bool volume_read(struct volume *volume, const struct node *file, const char *path,
                 struct reader **data, struct error *err)
{
    struct fs *fs = volume->fs;
    if (file->type == NODE_DIR)
        return fail(err, ERR_WRONG_TYPE, "is a directory");
    struct file_reader *self = open_reader(volume, path);
    if (data_header_of(fs, file) > 0) {
        self->reader.read = read_without_headers;
        self->file = xmemdup(file, sizeof *file);
    }
    if (!volume_map(volume, file, &self->bytes, err) ||
        !check_present(volume, &self->bytes, bytes_on_disk(fs, file), err)) {
        close_reader(&self->reader);
        return false;
    }
    AUTO_FREE char *doubt = reason_for_doubt(volume, file, &self->bytes);
    if (doubt)
        notify(volume->context, NOTICE_MISSED, "%s%s: %s; see 'platter fsck'", volume->place, path,
               doubt);
    if (file->attrs.encoding != 0)
        notify(volume->context, NOTICE_WARNING, "%s%s: marked as %s; delivered as it is stored",
               volume->place, path,
               file->attrs.encoding & ENCODING_ENCRYPTED ? "encrypted" : "compressed");
    *data = &self->reader;
    return true;
}

bool volume_read_stored_link(struct volume *volume, const struct node *link, char **target,
                             struct error *err)
{
    enum { LONGEST_STORED = 32 * 1024 };
    const struct limits *limits = &volume->fs->limits;
    if (link->size > LONGEST_STORED)
        return fail(err, ERR_DAMAGED, "the link's target is %s long", SIZE_TEXT(link->size));
    const size_t size = (size_t)link->size;
    AUTO(reader_release) struct reader *data = NULL;
    AUTO_FREE char *stored = xcalloc(size + 1, 1);
    TRY(volume_read(volume, link, link->name, &data, err));
    TRY(reader_read(data, stored, size, err));
    char *text = xmalloc(2 * size + 1);
    if (limits->charset == CHARSET_LATIN1)
        latin1_to_utf8((const uint8_t *)stored, strlen(stored), text, 2 * size + 1);
    else
        memcpy(text, stored, size + 1);
    *target = text;
    return true;
}

bool volume_read_link(struct volume *volume, const struct node *link, char **target,
                      struct error *err)
{
    AUTO_FREE char *stored = NULL;
    TRY(volume_read_stored_link(volume, link, &stored, err));
    *target = link_to_posix(volume->fs->limits.link_syntax, stored);
    return true;
}

bool volume_read_acl(struct volume *volume, struct node *node, acl_list *acl, struct error *err)
{
    acl->count = 0;
    if (!(node->attrs.present & ATTR_ACL))
        return true;
    TRY(volume->fs->driver->read_acl(volume->fs, node, acl, err));
    node->attrs.acl = acl;
    return true;
}
