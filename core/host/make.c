#include "core/host/make.h"

#include "core/base/bytes.h"
#include "core/base/fd.h"
#include "core/base/text.h"
#include "core/dev/write_queue.h"
#include "core/host/host.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

enum { TEMPORARY_TRIES = 100 };

mode_t make_mode(const struct entry *entry)
{
    const uint32_t mode = attrs_host_mode(&entry->attrs, entry->type == ENTRY_DIR);
    if (entry->attrs.present & ATTR_MODE)
        return (mode_t)(mode & (entry->type == ENTRY_DIR ? ACCESSPERMS | S_ISVTX : ACCESSPERMS));
    return (mode_t)(mode & S_IWUSR ? mode | S_IWGRP | S_IWOTH : mode);
}

bool make_can_replace(const struct job *job, const struct stat *old)
{
    return S_ISREG(old->st_mode) && faccessat(job->parent, ".", W_OK, 0) == 0;
}

/* A large file that we alone write, from its start, is written by a second thread. */
static struct write_queue *queue_for(struct os_file *file, uint64_t size)
{
    struct stat status;
    const bool suits = size >= 16 * MIB && fstat(descriptor_of(file), &status) == 0 &&
                       S_ISREG(status.st_mode) && status.st_size == 0 && !os_appends(file);
    return suits ? write_queue_new(file) : NULL;
}

static enum made send_contents(const struct job *job, int fd)
{
    const uint64_t size = job->entry->size;
    AUTO(write_queue_release) struct write_queue *queue = queue_for(forward_file(fd), size);
    for (uint64_t left = size; left > 0;) {
        const size_t step = (size_t)LESSER(left, TRANSFER_SIZE);
        if (!reader_read(job->data, job->maker->buffer, step, job->err) ||
            !progress(job->maker->context, 0, job->err))
            return MAKE_FAILED;
        if (!(queue ? write_queue_put(queue, size - left, job->maker->buffer, step, false)
                    : fd_write(fd, job->maker->buffer, step)))
            return MAKE_REFUSED;
        left -= step;
    }
    return !queue || write_queue_drain(queue) ? MAKE_DONE : MAKE_REFUSED;
}

static void discard(int parent, const char *name)
{
    const int cause = errno;
    unlinkat(parent, name, 0);
    errno = cause;
}

static int create(struct job *job, const char *name)
{
    struct stat status;
    const int fd = openat(job->parent, name, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, job->mode);
    if (fd >= 0 && fstat(fd, &status) == 0)
        job->object = host_object(&status);
    return fd;
}

static enum made make_file(struct job *job, const char *name)
{
    int fd = create(job, name);
    if (fd < 0)
        return MAKE_REFUSED;
    enum made result = send_contents(job, fd);
    if (result == MAKE_DONE) {
        if (futimens(fd, host_times(&job->entry->attrs).pair) != 0)
            job->maker->dropped_times = true;
        result = close(fd) == 0 ? MAKE_DONE : MAKE_REFUSED;
    } else {
        fd_close(&fd);
    }
    if (result != MAKE_DONE)
        discard(job->parent, name);
    return result;
}

static enum made make_symlink(struct job *job, const char *name)
{
    struct stat status;
    if (symlinkat(job->entry->target, job->parent, name) != 0)
        return MAKE_REFUSED;
    if (fstatat(job->parent, name, &status, AT_SYMLINK_NOFOLLOW) == 0)
        job->object = host_object(&status);
    utimensat(job->parent, name, host_times(&job->entry->attrs).pair, AT_SYMLINK_NOFOLLOW);
    return MAKE_DONE;
}

/* For a host file system that has no hard links. */
static enum made make_duplicate(struct job *job, const char *name, int folder, const char *original)
{
    struct stat status;
    writer_wait(job->maker->writer);
    int fd = openat(folder, original, O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC);
    if (fd < 0 || fstat(fd, &status) != 0) {
        fd_close(&fd);
        return MAKE_REFUSED;
    }
    AUTO(reader_release) struct reader *data = reader_of_fd(fd, original);
    struct entry entry = *job->entry;
    entry.size = (uint64_t)status.st_size;
    struct job copy = *job;
    copy.entry = &entry;
    copy.data = data;
    job->maker->dropped_links = true;
    const enum made made = make_file(&copy, name);
    job->object = copy.object;
    return made;
}

static enum made make_hard_link(struct job *job, const char *name)
{
    const char *target = job->linked;
    int held = -1;
    if (!folders_enter_parent(&job->maker->folders, target, &held))
        return MAKE_REFUSED;
    AUTO(fd_close) int folder = fcntl(held, F_DUPFD_CLOEXEC, 0);
    if (folder < 0 || !folders_enter_parent(&job->maker->folders, job->path, &job->parent))
        return MAKE_REFUSED;
    if (linkat(folder, path_name(target), job->parent, name, 0) == 0)
        return MAKE_DONE;
    if (errno == EPERM || errno == ENOTSUP || errno == EMLINK || errno == EXDEV)
        return make_duplicate(job, name, folder, path_name(target));
    return MAKE_REFUSED;
}

static enum made make(struct job *job, const char *name)
{
    if (job->entry->type == ENTRY_FILE)
        return make_file(job, name);
    return job->entry->type == ENTRY_SYMLINK ? make_symlink(job, name) : make_hard_link(job, name);
}

enum made make_new(struct job *job)
{
    const struct entry *entry = job->entry;
    const char *name = path_name(job->path);
    uint8_t *room = entry->type == ENTRY_FILE ? writer_room(job->maker->writer, entry->size) : NULL;
    if (!room)
        return make(job, name);
    int fd = create(job, name);
    if (fd < 0)
        return MAKE_REFUSED;
    if (!reader_read(job->data, room, (size_t)entry->size, job->err)) {
        fd_close(&fd);
        discard(job->parent, name);
        return MAKE_FAILED;
    }
    const struct host_times times = host_times(&entry->attrs);
    writer_submit(job->maker->writer, fd, (size_t)entry->size, &times, job->path);
    return MAKE_DONE;
}

enum made make_replacement(struct job *job, const struct stat *old)
{
    /* A private file stays private when the source has no view on the matter. */
    if (S_ISREG(old->st_mode) && !(job->entry->attrs.present & ATTR_MODE) && job->mode & S_IWUSR)
        job->mode = (old->st_mode & ACCESSPERMS) | S_IWUSR;
    char temporary[64];
    enum made result = MAKE_REFUSED;
    errno = EEXIST;
    for (int i = 0; i < TEMPORARY_TRIES && result == MAKE_REFUSED && errno == EEXIST; i++) {
        snprintf(temporary, sizeof temporary, ".platter-%ld-%d", (long)getpid(), i);
        result = make(job, temporary);
    }
    if (result != MAKE_DONE)
        return result;
    if (renameat(job->parent, temporary, job->parent, path_name(job->path)) != 0)
        result = MAKE_REFUSED;
    /* Renaming one name of a file to another leaves both. */
    if (result != MAKE_DONE || job->entry->type == ENTRY_HARD_LINK)
        discard(job->parent, temporary);
    return result;
}

enum made make_through(const struct job *job, const struct stat *old)
{
    AUTO(reader_release) struct reader *spooled = NULL;
    struct job through = *job;
    if (S_ISREG(old->st_mode)) {
        if (!reader_spool(job->maker->context, job->data, job->entry->size, &spooled, job->err))
            return MAKE_FAILED;
        through.data = spooled;
    }
    AUTO(fd_close)
    int fd = openat(job->parent, path_name(job->path), O_WRONLY | O_TRUNC | O_NOCTTY | O_CLOEXEC);
    const enum made result = fd < 0 ? MAKE_REFUSED : send_contents(&through, fd);
    if (result == MAKE_DONE && S_ISREG(old->st_mode) &&
        futimens(fd, host_times(&job->entry->attrs).pair) != 0)
        job->maker->dropped_times = true;
    return result;
}
