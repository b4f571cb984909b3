#include "core/image/file.h"

#include "core/base/bitset.h"
#include "core/base/bytes.h"
#include "core/base/fd.h"
#include "core/base/text.h"
#include "core/base/write_queue.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <fnmatch.h>
#include <inttypes.h>
#include <limits.h>
#include <unistd.h>

enum { HOST_PAGE = 4096 };

static const char write_failed[] = "cannot write to the host's disk";

struct file {
    struct dev dev;
    int fd;
    /* Only if it began blank, when nobody else can see it yet. */
    struct write_queue *queue;
    struct bitset written; /* pages */
};

static uint64_t pages_under(uint64_t offset, size_t length)
{
    return divide_up(offset + length, HOST_PAGE) - offset / HOST_PAGE;
}

static bool is_hole(const struct file *self, uint64_t offset, size_t length)
{
    return self->queue &&
           !bitset_any(&self->written, offset / HOST_PAGE, pages_under(offset, length));
}

static bool file_read(struct dev *dev, uint64_t offset, void *buffer, size_t length,
                      struct error *err)
{
    const struct file *self = (struct file *)dev;
    size_t got = length;
    if (is_hole(self, offset, length))
        memset(buffer, 0, length);
    else if (self->queue && !write_queue_settle(self->queue, offset, length))
        return fail_errno(err, write_failed);
    else if (!fd_read_at(self->fd, offset, buffer, length, &got))
        return fail_errno(err, "cannot read at byte %" PRIu64, offset);
    return got == length || fail(err, ERR_IO, "the file shrank while it was in use");
}

static bool file_write(struct dev *dev, uint64_t offset, const void *buffer, size_t length,
                       struct error *err)
{
    struct file *self = (struct file *)dev;
    if (!self->queue)
        return fd_write_at(self->fd, offset, buffer, length) || fail_errno(err, write_failed);
    /* A write mostly begins in the page where the last one ended. */
    const size_t head = (size_t)LESSER(round_up(offset, HOST_PAGE) - offset, length);
    const bool into_hole = is_hole(self, offset + head, length - head);
    if (is_hole(self, offset, length) && all_zero(buffer, length))
        return true;
    bitset_assign(&self->written, offset / HOST_PAGE, pages_under(offset, length), true);
    return write_queue_put(self->queue, offset, buffer, length, into_hole) ||
           fail_errno(err, write_failed);
}

bool file_dev_drain(struct dev *dev, struct error *err)
{
    const struct file *self = (struct file *)dev;
    return !self->queue || write_queue_drain(self->queue) || fail_errno(err, write_failed);
}

static uint64_t file_skip_hole(struct dev *dev, uint64_t offset)
{
    const struct file *self = (struct file *)dev;
    return self->queue ? offset : fd_skip_hole(self->fd, offset);
}

static void file_close(struct dev *dev)
{
    write_queue_release(&((struct file *)dev)->queue);
    bitset_free(&((struct file *)dev)->written);
    free(dev);
}

struct dev *file_dev(int fd, uint64_t size)
{
    static const struct dev_ops ops = {
        .read = file_read, .write = file_write, .close = file_close, .skip_hole = file_skip_hole};
    struct file *self = xmalloc(sizeof *self);
    *self = (struct file){.dev = {&ops, size}, .fd = fd};
    return &self->dev;
}

struct dev *file_dev_blank(int fd, uint64_t size)
{
    struct dev *dev = file_dev(fd, size);
    ((struct file *)dev)->queue = write_queue_new(fd);
    return dev;
}

static bool sync_descriptor(int fd)
{
#ifdef F_FULLFSYNC
    /* On macOS, fsync stops at the drive's cache. */
    if (fcntl(fd, F_FULLFSYNC) == 0)
        return true;
#endif
    /* EINVAL: this file system has nothing to sync with. */
    return fsync(fd) == 0 || errno == EINVAL;
}

bool file_sync(const struct context *context, int fd, struct error *err)
{
    return context->no_sync || sync_descriptor(fd) ||
           fail_errno(err, "cannot sync to the host's disk");
}

bool file_sync_name(const struct context *context, const char *path, struct error *err)
{
    if (context->no_sync)
        return true;
    AUTO_FREE char *folder = file_folder(path);
    AUTO(fd_close) int fd = open(folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (fd < 0 && errno == EACCES)
        return true; /* a drop box, which takes files but cannot be opened */
    return (fd >= 0 && sync_descriptor(fd)) || fail_errno(err, "cannot sync %s", folder);
}

void file_sync_name_or_warn(const struct context *context, const char *path)
{
    struct error err;
    if (!file_sync_name(context, path, &err))
        notify(context, NOTICE_WARNING, "%s; a power cut could still undo this command",
               err.message);
}

char *file_folder(const char *path)
{
    const char *slash = strrchr(path, '/');
    return slash ? xstrndup(path, GREATER((size_t)(slash - path), 1)) : xstrdup(".");
}

bool file_make_private_folder(const struct context *context, const char *folder, struct error *err)
{
    AUTO_FREE char *parent = file_folder(folder);
    struct stat status;
    if (lstat(folder, &status) == 0 || strcmp(parent, folder) == 0)
        return true;
    TRY(file_make_private_folder(context, parent, err));
    if (mkdir(folder, S_IRWXU) != 0 && errno != EEXIST)
        return fail_errno(err, "cannot make %s", folder);
    return file_sync_name(context, folder, err);
}

bool file_list(const char *folder, const char *pattern, string_list *paths, struct error *err)
{
    DIR *listing = opendir(folder);
    if (!listing)
        return errno == ENOENT || errno == ENOTDIR || fail_errno(err, "cannot list %s", folder);
    for (const struct dirent *entry = NULL; errno = 0, (entry = readdir(listing));)
        if (fnmatch(pattern, entry->d_name, 0) == 0)
            VEC_PUSH(paths, path_join(folder, entry->d_name));
    const bool whole = errno == 0 || fail_errno(err, "cannot list %s", folder);
    closedir(listing);
    string_list_sort(paths);
    return whole;
}

struct dated_file {
    const char *path;
    time_t modified;
    uint64_t size;
};

static int newest_first(const void *left, const void *right)
{
    const struct dated_file *a = left;
    const struct dated_file *b = right;
    return a->modified == b->modified  ? strcmp(b->path, a->path)
           : a->modified < b->modified ? 1
                                       : -1;
}

void file_prune(const char *folder, const char *pattern, size_t most_files, uint64_t most_bytes)
{
    AUTO(string_list_free) string_list paths = {0};
    AUTO_FREE VEC(struct dated_file) files = {0};
    struct error ignored;
    (void)file_list(folder, pattern, &paths, &ignored);
    for (size_t i = 0; i < paths.count; i++) {
        struct stat status;
        if (lstat(paths.items[i], &status) == 0)
            VEC_PUSH(&files, (struct dated_file){paths.items[i], status.st_mtime,
                                                 (uint64_t)status.st_size});
    }
    if (files.count < 2)
        return;
    qsort(files.items, files.count, sizeof *files.items, newest_first);
    uint64_t bytes = files.items[0].size;
    for (size_t i = 1; i < files.count; i++) {
        bytes += files.items[i].size;
        if (i >= most_files || bytes > most_bytes)
            unlink(files.items[i].path);
    }
}

bool file_real_path(const char *path, char **real, struct error *err)
{
    AUTO_FREE char *current = xstrdup(path);
    for (int hops = 0; hops < MAX_LINK_HOPS; hops++) {
        AUTO_FREE char *folder = file_folder(current);
        char target[PATH_MAX];
        const ssize_t length = readlink(current, target, sizeof target - 1);
        if (length < 0) {
            AUTO_FREE char *real_folder = realpath(folder, NULL);
            if (!real_folder)
                return fail_errno(err, "%s", folder);
            *real = xasprintf("%s/%s", real_folder[1] ? real_folder : "", path_name(current));
            return true;
        }
        target[length] = '\0';
        free(current);
        current = target[0] == '/' ? xstrdup(target) : xasprintf("%s/%s", folder, target);
    }
    return fail(err, ERR_IO, "%s", strerror(ELOOP));
}
