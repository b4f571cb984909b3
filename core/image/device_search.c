#include "core/image/device_search.h"

#include "core/base/bytes.h"
#include "core/image/file.h"
#include "core/os/os.h"

bool search_is_own(const struct search *self, uint64_t start, uint64_t size)
{
    const uint64_t own = self->device->medium.start;
    return start >= own && range_fits(start - own, size, self->device->size);
}

bool search_touches_own(const struct search *self, uint64_t start, uint64_t size)
{
    const uint64_t own = self->device->medium.start;
    return start >= own ? start - own < self->device->size : own - start < size;
}

bool search_can_reach(const struct search *self, uint64_t start, uint64_t size)
{
    return search_is_own(self, start, size) ||
           (self->disk_node && range_fits(start, size, self->disk.size));
}

/* The device's own bytes are read through its own node, or its view. */
static bool read_disk(struct dev *dev, uint64_t offset, void *buffer, size_t length,
                      struct error *err)
{
    const struct search *self = (struct search *)dev;
    if (search_is_own(self, offset, length))
        return dev_read(self->view && *self->view ? *self->view : self->file->dev,
                        offset - self->device->medium.start, buffer, length, err);
    AUTO(dev_release) struct dev *whole = file_dev(self->disk_node, dev->size);
    return dev_read(whole, offset, buffer, length, err);
}

/* What lies outside the device is no part of its view. */
static bool write_view(struct dev *dev, uint64_t offset, const void *buffer, size_t length,
                       struct error *err)
{
    const struct search *self = (struct search *)dev;
    const uint64_t own = self->device->medium.start;
    const uint64_t first = GREATER(offset, own);
    const uint64_t end = LESSER(offset + length, own + self->device->size);
    if (!*self->view)
        *self->view = overlay_open(self->file->dev);
    return first >= end ||
           dev_write(*self->view, first - own, (const uint8_t *)buffer + (first - offset),
                     (size_t)(end - first), err);
}

struct search search_begin(struct device *device, const struct locked_file *file)
{
    static const struct dev_ops ops = {.read = read_disk, .write = write_view};
    struct search self = {{&ops, device->medium.start + device->size}, NULL, device, file};
    const struct os_device_node *disk = device->nodes.count > 0 ? device->nodes.items : NULL;
    if (device->medium.is_partition && disk && disk->path) {
        self.disk_node = os_open(disk->path, OS_READ);
        self.disk.size = disk->size;
    }
    return self;
}

void search_end(struct search *self)
{
    os_release(&self->disk_node);
}

size_t search_place_count(const struct search *self)
{
    return 1 + self->device->nodes.count;
}

struct span search_place(const struct search *self, size_t index)
{
    const struct device *device = self->device;
    const struct os_device_node *node = index > 0 ? &device->nodes.items[index - 1] : NULL;
    return node ? (struct span){node->start, node->size}
                : (struct span){device->medium.start, device->size};
}

bool candidate_examine(struct search *self, const struct candidate *journal,
                       struct journal_findings *findings, struct error *err)
{
    AUTO(dev_release)
    struct dev *bytes =
        dev_slice(&self->disk, journal->start,
                  search_can_reach(self, journal->start, journal->size) ? journal->size : 0);
    AUTO(dev_release) struct dev *unmarked = overlay_open(bytes);
    const struct mark *mark = journal->mark;
    if (mark && range_fits(mark->offset, MARK_SIZE, bytes->size)) {
        uint8_t found[MARK_SIZE];
        TRY(dev_read(bytes, mark->offset, found, MARK_SIZE, err));
        for (size_t i = 0; i < MARK_SIZE; i++)
            found[i] = found[i] == mark->bytes[i] ? mark->hidden[JOURNAL_OLD][i] : found[i];
        TRY(dev_write(unmarked, mark->offset, found, MARK_SIZE, err));
    }
    return journal_examine(self->file->context, journal->file, JOURNAL_FOR_COMMIT, unmarked,
                           findings, err) ||
           fail_at(err, "%s", journal->path);
}

static bool write_through(const struct search *self, const struct candidate *journal,
                          struct os_file *file, uint64_t offset, struct error *err)
{
    AUTO(dev_release) struct dev *node = file_dev(file, offset + journal->size);
    AUTO(dev_release) struct dev *bytes = dev_slice(node, offset, journal->size);
    struct locked_file target = *self->file;
    target.host = file;
    target.dev = bytes;
    if (self->discard)
        return commit_unmark(&target, journal->file, journal->mark, err);
    return commit_apply(&target, journal->file, journal->mark, JOURNAL_OLD, err) ||
           fail_at(err, "cannot roll back a command that was cut off");
}

bool candidate_lacks_lock(const struct search *self, const struct candidate *journal)
{
    return !self->view && self->disk_node && !self->device->has_whole_disk &&
           !search_is_own(self, journal->start, journal->size);
}

bool candidate_write(struct search *self, const struct candidate *journal, struct error *err)
{
    struct device *device = self->device;
    if (search_is_own(self, journal->start, journal->size))
        return write_through(self, journal, device->file, journal->start - device->medium.start,
                             err);

    /* The command had the whole disk, and so may have changed any partition. */
    const char *path = device->nodes.items[0].path;
    AUTO(os_release) struct os_file *claim = NULL;
    AUTO(os_release) struct os_file *file = os_open(path, OS_READ | OS_WRITE);
    os_release(&device->claim);
    if (!(file ? device_claim(path, &claim, err) : fail(err, ERR_IO, "%s", strerror(errno))))
        return fail_at(err, "cannot roll back a command that was cut off on %s", path);
    struct device disk = {.file = file, .size = self->disk.size, .nodes = device->nodes};
    device_empty_caches(&disk);
    const bool written = write_through(self, journal, file, journal->start, err);
    device_empty_caches(&disk);
    os_release(&claim);
    return written && device_claim(device->name, &device->claim, err);
}

bool candidate_roll_back(struct search *self, const struct candidate *journal, struct error *err)
{
    AUTO(dev_release) struct dev *bytes = dev_slice(&self->disk, journal->start, journal->size);
    if (self->view)
        return commit_show_old(self->file, journal->file, bytes, err);
    TRY(candidate_write(self, journal, err));
    commit_tell_rolled_back(self->file);
    /* The kernel may have read the table that has just been taken back. */
    struct journal_excerpt table = {.length = 1};
    if (journal->start == 0 && self->device->nodes.count > 1 &&
        journal_find_change(journal->file, &table, err) && table.found)
        device_reread_table(self->device, false);
    return true;
}

bool candidate_open(struct search *self, struct candidate *journal, struct error *err)
{
    struct journal_findings findings;
    journal->file = os_open(journal->path, OS_READ | OS_NO_FOLLOW | OS_NO_WAIT);
    if (!journal->file)
        return fail_errno(err, "%s", journal->path);
    TRY(candidate_examine(self, &(struct candidate){journal->path, journal->file}, &findings, err));
    journal->size = findings.disk_size;
    return true;
}

void candidate_close(struct candidate *journal)
{
    os_release(&journal->file);
}
