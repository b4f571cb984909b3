#include "core/image/stores.h"

#include "core/base/fd.h"
#include "core/base/memory.h"
#include "core/dev/overlay.h"
#include "core/image/file.h"
#include "core/image/lock.h"
#include "core/image/staged.h"

#include <fcntl.h>
#include <unistd.h>

struct file_store {
    struct store store;
    const struct context *context;
    int fd;
    struct stat status;
    struct staged_file *staged;
};

static bool commit(struct store *store, struct dev *changes, struct error *err)
{
    struct file_store *self = (struct file_store *)store;
    if (self->staged)
        return staged_publish(self->context, self->staged, err);
    AUTO_FREE uint8_t *batch = xmalloc(MIB);
    for (struct span span = {0}; overlay_next(changes, MIB, &span);) {
        TRY(dev_read(changes, span.offset, batch, (size_t)span.length, err));
        TRY(dev_write(store->dev, span.offset, batch, (size_t)span.length, err));
    }
    return file_sync(self->context, self->fd, err);
}

static bool is_file(const struct store *store, const struct stat *file)
{
    const struct file_store *self = (const struct file_store *)store;
    return self->fd >= 0 && same_file(&self->status, file);
}

static void close_store(struct store *store)
{
    struct file_store *self = (struct file_store *)store;
    dev_close(store->dev);
    staged_close(self->staged);
    fd_close(&self->fd);
    free(self);
}

static bool create(struct file_store *self, const struct image_request *request, struct error *err)
{
    if (self->fd >= 0 && !request->replace)
        return fail(err, ERR_EXISTS, "exists already");
    if (self->context->dry_run) {
        self->store.dev = dev_blank(request->size);
        return true;
    }
    AUTO_FREE char *real = NULL;
    TRY(file_real_path(request->path, &real, err));
    TRY(staged_open(real, self->fd >= 0 ? &self->status : NULL, &self->staged, err));
    if (ftruncate(self->staged->fd, (off_t)request->size) != 0)
        return fail_errno(err, "cannot make a file of that size");
    self->store.dev = file_dev_blank(self->staged->fd, request->size);
    self->store.kind = STORE_PRIVATE;
    return true;
}

bool store_open(const struct context *context, const struct image_request *request,
                struct store **store, struct error *err)
{
    static const struct store_ops ops = {commit, is_file, close_store};
    struct file_store *self = xmalloc(sizeof *self);
    *self = (struct file_store){{&ops, "raw", NULL, STORE_IN_PLACE}, context, -1};
    *store = &self->store;
    if (stat(request->path, &self->status) == 0 && S_ISDIR(self->status.st_mode))
        return fail(err, ERR_WRONG_TYPE, "is a folder, not a disk image");
    const int flags = request->access == IMAGE_READ || context->dry_run ? O_RDONLY : O_RDWR;
    if (!lock_open(context, request->path, flags, &self->fd, &self->status, err) &&
        (request->access != IMAGE_CREATE || err->code != ERR_NOT_FOUND))
        return false;
    if (request->access == IMAGE_CREATE)
        return create(self, request, err);
    self->store.dev = file_dev(self->fd, (uint64_t)self->status.st_size);
    return self->status.st_size > 0 || fail(err, ERR_NO_FS, "is empty, not a disk image");
}
