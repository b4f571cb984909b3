#include "core/image/stores.h"

#include "core/base/units.h"
#include "core/dev/overlay.h"
#include "core/dev/reader.h"
#include "core/image/commit.h"
#include "core/image/device_recovery.h"
#include "core/image/file.h"
#include "core/image/lock.h"
#include "core/image/unmarked.h"
#include "core/image/unpack.h"
#include "core/os/folders.h"
#include "core/os/scratch.h"

struct file_store {
    struct store store;
    const struct context *context;
    char *name, *real_path;
    struct locked_file old; /* `host` is NULL if there is no such file */
    struct dev *view;       /* of `old`, rolled back without writing */
    struct device *device;  /* NULL for a file */
    char *rejection;
    bool had_journal;

    /* An image that is new or packed is built in `copy`, and gets its name at the commit. */
    const struct container *packer;
    struct os_file *scratch;
    struct dev *copy;
    struct staged_file *staged;
};

static bool stage(struct file_store *self, struct error *err)
{
    const struct os_status old = self->old.status;
    return staged_open(self->real_path, self->old.host ? &old : NULL, &self->staged, err);
}

static bool publish(struct file_store *self, struct error *err)
{
    TRY(file_dev_drain(self->copy, err));
    if (!self->staged)
        TRY(stage(self, err));
    if (self->packer)
        TRY(self->packer->pack(self->context, self->copy, self->staged->file, err));
    /* Nobody may meet the new file together with a journal that was left for an earlier one. */
    (void)os_try_lock(self->staged->file, OS_EXCLUSIVE);
    TRY(staged_publish(self->context, self->staged, err));
    struct error late;
    if (!journal_set_aside(self->context, &self->old.place, false, &late))
        notify(self->context, NOTICE_WARNING, "%s", late.message);
    if (self->old.host && self->old.status.name_count > 1)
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

static bool is_file(const struct store *store, const struct os_status *file)
{
    const struct file_store *self = (const struct file_store *)store;
    const struct os_status *old = &self->old.status;
    if (self->old.host && old->kind == OS_BLOCK_DEVICE && file->kind == OS_BLOCK_DEVICE)
        return old->device_number == file->device_number;
    struct os_status staged;
    return (self->old.host && os_same_file(old, file)) ||
           (self->staged && self->staged->temporary &&
            os_file_status(self->staged->file, &staged) && os_same_file(&staged, file));
}

static void reread_table(struct store *store, bool has_partitions)
{
    const struct file_store *self = (struct file_store *)store;
    if (self->device && !store->medium.is_partition)
        device_reread_table(self->device, has_partitions);
}

static struct os_file *host_file(const struct store *store, struct os_status *when_locked)
{
    const struct file_store *self = (const struct file_store *)store;
    *when_locked = self->old.status;
    const bool in_place = store->kind == STORE_IN_PLACE && when_locked->kind == OS_FILE;
    return in_place && !self->had_journal ? self->old.host : NULL;
}

static void close_store(struct store *store)
{
    struct file_store *self = (struct file_store *)store;
    dev_close(store->dev);
    dev_close(self->copy);
    dev_close(self->view);
    dev_close(self->old.dev);
    staged_close(self->staged);
    os_release(&self->scratch);
    device_close(self->device);
    os_release(&self->old.host);
    journal_place_free(&self->old.place);
    free(self->rejection);
    free(self->real_path);
    free(self->name);
    free(self);
}

static bool spool_pipe(struct file_store *self, struct error *err)
{
    AUTO(os_release) struct os_file *pipe = os_open(self->name, OS_READ);
    uint64_t size = 0;
    if (!pipe)
        return fail_errno(err, "cannot be opened");
    TRY(spool_file(self->context, pipe, "pipe", UINT64_MAX, &self->old.host, &size, err));
    self->old.dev = file_dev(self->old.host, size);
    return true;
}

static unsigned open_flags(const struct file_store *self, enum image_access access)
{
    return access != IMAGE_READ && !self->context->dry_run ? OS_READ | OS_WRITE : OS_READ;
}

static bool lock_file(struct file_store *self, enum image_access access, struct error *err)
{
    struct locked_file *old = &self->old;
    if (!lock_open(self->context, self->name, open_flags(self, access), &old->host, &old->status,
                   err) &&
        (access != IMAGE_CREATE || err->code != ERR_NOT_FOUND))
        return false;
    if (old->host && old->status.kind != OS_FILE)
        return fail(err, ERR_WRONG_TYPE, "is no longer a regular file");
    TRY(resolve_host_path(self->name, &self->real_path, err));
    old->place = journal_place_of(self->real_path, false);
    if (old->host)
        old->dev = file_dev(old->host, old->status.size);
    return true;
}

static bool lock_device(struct file_store *self, enum image_access access, struct error *err)
{
    struct locked_file *old = &self->old;
    TRY(device_open(self->context, self->name, open_flags(self, access), &self->device, &old->host,
                    &old->status, err));
    TRY(resolve_host_path(self->name, &self->real_path, err));
    self->store.name = "block device";
    self->store.medium = self->device->medium;
    old->place = journal_place_of(self->real_path, true);
    old->dev = file_dev(old->host, self->device->size);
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
        return self->old.status.kind != OS_BLOCK_DEVICE; /* a file is about to be replaced whole */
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
        if (access != IMAGE_READ && self->old.status.kind != OS_FILE)
            return fail(err, ERR_UNSUPPORTED, "holds a %s file, not a disk", container->name);
        TRY(access == IMAGE_READ || require_writable(container, err));
        uint64_t size = 0;
        TRY(container_unpack(self->context, container, self->old.host, &self->scratch, &size, err));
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
    TRY(!self->packer || scratch_open(&self->scratch, err));
    struct os_file *file = self->packer ? self->scratch : self->staged->file;
    const uint64_t file_size = size + (has_footer ? sizeof footer : 0);
    if (!os_set_size(file, file_size))
        return fail_errno(err, "cannot make a file of %s", SIZE_TEXT(file_size));
    self->copy = file_dev_blank(file, file_size);
    self->store.dev = dev_slice(self->copy, 0, size);
    return !has_footer || dev_write(self->copy, size, footer, sizeof footer, err);
}

static bool open_file(struct file_store *self, const struct image_request *request,
                      enum os_kind kind, struct error *err)
{
    if (kind == OS_PIPE && request->access == IMAGE_READ)
        return spool_pipe(self, err) && open_existing(self, IMAGE_READ, err);
    if (kind != OS_FILE && kind != OS_BLOCK_DEVICE)
        return fail(err, ERR_WRONG_TYPE, "is neither a regular file nor a block device");
    TRY(kind == OS_BLOCK_DEVICE ? lock_device(self, request->access, err)
                                : lock_file(self, request->access, err));
    if (!self->old.host)
        return create_file(self, request->size, err);
    if (request->access == IMAGE_CREATE && !request->replace)
        return fail(err, ERR_EXISTS, "exists already");
    TRY(recover(self, request, err));
    if (request->access != IMAGE_CREATE)
        return open_existing(self, request->access, err);
    return self->old.status.kind == OS_BLOCK_DEVICE ? create_on_device(self, request->size, err)
                                                    : create_file(self, request->size, err);
}

bool store_open(const struct context *context, const struct image_request *request,
                struct store **store, struct error *err)
{
    struct os_status status;
    const enum os_kind kind = os_path_status(request->path, &status) ? status.kind : OS_FILE;
    if (kind == OS_FOLDER) {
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
    };
    self->old = (struct locked_file){.context = context, .name = self->name};
    if (!open_file(self, request, kind, err)) {
        close_store(&self->store);
        return false;
    }
    *store = &self->store;
    return true;
}
