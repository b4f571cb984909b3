#include "core/image/stores.h"

#include "core/base/fd.h"
#include "core/base/units.h"
#include "core/dev/overlay.h"
#include "core/dev/reader.h"
#include "core/image/commit.h"
#include "core/image/device_recovery.h"
#include "core/image/file.h"
#include "core/image/lock.h"
#include "core/image/unmarked.h"
#include "core/image/unpack.h"

#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

struct file_store {
    struct store store;
    const struct context *context;
    char *name, *real_path;
    struct locked_file old; /* its descriptor is -1 if there is no such file */
    struct dev *view;       /* of `old`, rolled back without writing */
    struct device *device;  /* NULL for a file */
    char *rejection;
    bool had_journal;

    /* An image that is new or packed is built in `copy`, and gets its name at the commit. */
    const struct container *packer;
    int scratch;
    struct dev *copy;
    struct staged_file *staged;
};

static bool stage(struct file_store *self, struct error *err)
{
    const struct stat old = self->old.status;
    return staged_open(self->real_path, self->old.fd >= 0 ? &old : NULL, &self->staged, err);
}

static bool publish(struct file_store *self, struct error *err)
{
    TRY(file_dev_drain(self->copy, err));
    if (!self->staged)
        TRY(stage(self, err));
    if (self->packer)
        TRY(self->packer->pack(self->context, self->copy, self->staged->fd, err));
    /* Nobody may meet the new file together with a journal that was left for an earlier one. */
    (void)flock(self->staged->fd, LOCK_EX | LOCK_NB);
    TRY(staged_publish(self->context, self->staged, err));
    struct error late;
    if (!journal_set_aside(self->context, &self->old.place, false, &late))
        notify(self->context, NOTICE_WARNING, "%s", late.message);
    if (self->old.fd >= 0 && self->old.status.st_nlink > 1)
        notify(self->context, NOTICE_WARNING, "%s: its other hard links keep the old contents",
               self->name);
    return true;
}

static bool commit(struct store *store, struct dev *changes, struct error *err)
{
    struct file_store *self = (struct file_store *)store;
    if (store->kind == STORE_PRIVATE)
        return publish(self, err);
    TRY(commit_in_place(&self->old, changes, store->consulted, err));
    if (self->device)
        unmarked_note_finished(self->device, &self->old);
    return true;
}

static bool is_file(const struct store *store, const struct stat *file)
{
    const struct file_store *self = (const struct file_store *)store;
    const struct stat *old = &self->old.status;
    if (self->old.fd >= 0 && S_ISBLK(old->st_mode) && S_ISBLK(file->st_mode))
        return old->st_rdev == file->st_rdev;
    struct stat staged;
    return (self->old.fd >= 0 && same_file(old, file)) ||
           (self->staged && self->staged->temporary && fstat(self->staged->fd, &staged) == 0 &&
            same_file(&staged, file));
}

static void reread_table(struct store *store, bool has_partitions)
{
    const struct file_store *self = (struct file_store *)store;
    if (self->device && !store->medium.is_partition)
        device_reread_table(self->device, has_partitions);
}

static int host_file(const struct store *store, struct stat *when_locked)
{
    const struct file_store *self = (const struct file_store *)store;
    *when_locked = self->old.status;
    const bool in_place = store->kind == STORE_IN_PLACE && S_ISREG(when_locked->st_mode);
    return in_place && !self->had_journal ? self->old.fd : -1;
}

static void close_store(struct store *store)
{
    struct file_store *self = (struct file_store *)store;
    dev_close(store->dev);
    dev_close(self->copy);
    dev_close(self->view);
    dev_close(self->old.dev);
    staged_close(self->staged);
    fd_close(&self->scratch);
    device_close(self->device);
    fd_close(&self->old.fd);
    journal_place_free(&self->old.place);
    free(self->rejection);
    free(self->real_path);
    free(self->name);
    free(self);
}

static bool spool_pipe(struct file_store *self, struct error *err)
{
    AUTO(fd_close) int pipe = open(self->name, O_RDONLY | O_CLOEXEC);
    uint64_t size = 0;
    if (pipe < 0)
        return fail_errno(err, "cannot be opened");
    TRY(spool_fd(self->context, pipe, "pipe", UINT64_MAX, &self->old.fd, &size, err));
    self->old.dev = file_dev(self->old.fd, size);
    return true;
}

static int open_flags(const struct file_store *self, enum image_access access)
{
    return access != IMAGE_READ && !self->context->dry_run ? O_RDWR : O_RDONLY;
}

static bool lock_file(struct file_store *self, enum image_access access, struct error *err)
{
    struct locked_file *old = &self->old;
    if (!lock_open(self->context, self->name, open_flags(self, access), &old->fd, &old->status,
                   err) &&
        (access != IMAGE_CREATE || err->code != ERR_NOT_FOUND))
        return false;
    if (old->fd >= 0 && !S_ISREG(old->status.st_mode))
        return fail(err, ERR_WRONG_TYPE, "is no longer a regular file");
    TRY(file_real_path(self->name, &self->real_path, err));
    old->place = journal_place_of(self->real_path, false);
    if (old->fd >= 0)
        old->dev = file_dev(old->fd, (uint64_t)old->status.st_size);
    return true;
}

static bool lock_device(struct file_store *self, enum image_access access, struct error *err)
{
    struct locked_file *old = &self->old;
    TRY(device_open(self->context, self->name, open_flags(self, access), &self->device, &old->fd,
                    &old->status, err));
    TRY(file_real_path(self->name, &self->real_path, err));
    self->store.name = "block device";
    self->store.medium = self->device->medium;
    old->place = journal_place_of(self->real_path, true);
    old->dev = file_dev(old->fd, self->device->size);
    old->start = self->device->medium.start;
    return access == IMAGE_READ || device_claim(self->name, &self->device->claim, err);
}

static bool apply_journals(struct file_store *self, const struct image_request *request,
                           struct error *err)
{
    const bool only_view = request->access == IMAGE_READ || self->context->dry_run;
    if (self->device)
        return device_recover(self->device, &self->old, only_view ? &self->view : NULL,
                              request->discard_journal, err);
    self->had_journal = journal_find(&self->old.place) != NULL;
    if (request->discard_journal)
        return journal_set_aside(self->context, &self->old.place, true, err);
    if (only_view && self->had_journal)
        self->view = overlay_open(self->old.dev);
    return !self->had_journal || commit_recover(&self->old, self->view, err);
}

static bool recover(struct file_store *self, const struct image_request *request, struct error *err)
{
    if (apply_journals(self, request, err))
        return true;
    if (err->code != ERR_REFUSED || request->access == IMAGE_WRITE)
        return false;
    if (request->access == IMAGE_CREATE)
        return !S_ISBLK(self->old.status.st_mode); /* a file is about to be replaced whole */
    notify(self->context, NOTICE_WARNING, "%s: read as it stands: %s", self->name, err->message);
    self->store.rejected_journal = self->rejection = xstrdup(err->message);
    return true;
}

static struct dev *old_contents(const struct file_store *self)
{
    return self->view ? self->view : self->old.dev;
}

static bool require_writable(const struct container *container, struct error *err)
{
    return !container->unpack || container->pack ||
           fail(err, ERR_UNSUPPORTED, "an image in a %s file can only be read; unpack it first",
                container->name);
}

static bool open_existing(struct file_store *self, enum image_access access, struct error *err)
{
    struct dev *contents = old_contents(self);
    const struct container *container = NULL;
    struct file_sample sample;
    TRY(container_of_file(self->context, contents, &sample, &container, err));
    if (container)
        self->store.name = container->name;
    if (container && container->unpack) {
        if (access != IMAGE_READ && !S_ISREG(self->old.status.st_mode))
            return fail(err, ERR_UNSUPPORTED, "holds a %s file, not a disk", container->name);
        TRY(access == IMAGE_READ || require_writable(container, err));
        uint64_t size = 0;
        TRY(container_unpack(self->context, container, self->old.fd, &self->scratch, &size, err));
        contents = self->copy = file_dev(self->scratch, size);
        self->packer = container;
        self->store.kind = STORE_PRIVATE;
        TRY(container_of_file(self->context, contents, &sample, &container, err));
        if (container && container->unpack)
            return fail(err, ERR_UNSUPPORTED, "holds a %s file within a %s file; unpack it first",
                        container->name, self->store.name);
    }
    uint64_t size = contents->size;
    if (container && !container->measure(&sample, &size, err))
        return self->packer ? fail_at(err, "unpacked") : false;
    self->store.dev = dev_slice(contents, 0, size);
    return true;
}

static bool create_on_device(struct file_store *self, uint64_t size, struct error *err)
{
    const uint64_t whole = self->old.dev->size;
    if (size > whole)
        return fail(err, ERR_NO_SPACE, "the device holds only %s", SIZE_TEXT(whole));
    self->store.dev = dev_slice(old_contents(self), 0, size ? size : whole);
    return true;
}

static bool create_file(struct file_store *self, uint64_t size, struct error *err)
{
    const struct container *container = container_of_suffix(self->context, self->name);
    const bool has_footer = container && container->make_footer;
    uint8_t footer[SECTOR_SIZE];
    if (size > MAX_NEW_IMAGE_SIZE)
        return fail(err, ERR_LIMIT, "a new image is limited to %s", SIZE_TEXT(MAX_NEW_IMAGE_SIZE));
    if (container) {
        self->store.name = container->name;
        self->packer = container->pack ? container : NULL;
        TRY(require_writable(container, err));
        TRY(!self->packer || check_unpacked_size(size, err));
        TRY(!has_footer || container->make_footer(self->context, size, footer, err));
    }
    self->store.kind = STORE_PRIVATE;
    if (self->context->dry_run) {
        self->store.dev = dev_blank(size);
        return true;
    }
    TRY(stage(self, err));
    TRY(!self->packer || fd_open_scratch(&self->scratch, err));
    const int fd = self->packer ? self->scratch : self->staged->fd;
    const uint64_t file_size = size + (has_footer ? sizeof footer : 0);
    if (ftruncate(fd, (off_t)file_size) != 0)
        return fail_errno(err, "cannot make a file of %s", SIZE_TEXT(file_size));
    self->copy = file_dev_blank(fd, file_size);
    self->store.dev = dev_slice(self->copy, 0, size);
    return !has_footer || dev_write(self->copy, size, footer, sizeof footer, err);
}

static bool open_file(struct file_store *self, const struct image_request *request, mode_t type,
                      struct error *err)
{
    if (S_ISFIFO(type) && request->access == IMAGE_READ)
        return spool_pipe(self, err) && open_existing(self, IMAGE_READ, err);
    if (!S_ISREG(type) && !S_ISBLK(type))
        return fail(err, ERR_WRONG_TYPE, "is neither a regular file nor a block device");
    TRY(S_ISBLK(type) ? lock_device(self, request->access, err)
                      : lock_file(self, request->access, err));
    if (self->old.fd < 0)
        return create_file(self, request->size, err);
    if (request->access == IMAGE_CREATE && !request->replace)
        return fail(err, ERR_EXISTS, "exists already");
    TRY(recover(self, request, err));
    if (request->access != IMAGE_CREATE)
        return open_existing(self, request->access, err);
    return S_ISBLK(self->old.status.st_mode) ? create_on_device(self, request->size, err)
                                             : create_file(self, request->size, err);
}

bool store_open(const struct context *context, const struct image_request *request,
                struct store **store, struct error *err)
{
    struct stat status;
    const mode_t type = stat(request->path, &status) == 0 ? status.st_mode : S_IFREG;
    if (S_ISDIR(type)) {
        const struct container *container = container_of_folder(context, request->path);
        return container ? container->open_folder(context, request, store, err)
                         : fail(err, ERR_WRONG_TYPE, "is a folder, not a disk image");
    }

    static const struct store_ops ops = {commit, is_file, close_store, reread_table, host_file};
    struct file_store *self = xmalloc(sizeof *self);
    *self = (struct file_store){
        .store = {.ops = &ops, .name = "raw", .kind = STORE_IN_PLACE},
        .context = context,
        .name = xstrdup(request->path),
        .scratch = -1,
    };
    self->old = (struct locked_file){.context = context, .name = self->name, .fd = -1};
    if (!open_file(self, request, type, err)) {
        close_store(&self->store);
        return false;
    }
    *store = &self->store;
    return true;
}
