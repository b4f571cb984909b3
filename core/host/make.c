#include "core/host/make.h"

#include "core/base/bytes.h"
#include "core/base/text.h"
#include "core/dev/write_queue.h"
#include "core/host/host.h"

#include <inttypes.h>
#include <stdio.h>

enum { TEMPORARY_TRIES = 100 };

uint32_t make_mode(const struct entry *entry)
{
    const uint32_t mode = attrs_host_mode(&entry->attrs, entry->type == ENTRY_DIR);
    if (entry->attrs.present & ATTR_MODE)
        return mode &
               (entry->type == ENTRY_DIR ? MODE_ACCESS_BITS | MODE_STICKY : MODE_ACCESS_BITS);
    return mode & MODE_OWNER_WRITE ? mode | MODE_GROUP_WRITE | MODE_OTHERS_WRITE : mode;
}

bool make_can_replace(const struct host_job *job, const struct os_status *old)
{
    return old->kind == OS_FILE && os_can_write_in(job->parent);
}

/* A large file that we alone write, from its start, is written by a second thread. */
static struct write_queue *queue_for(struct os_file *file, uint64_t size)
{
    struct os_status status;
    const bool suits = size >= 16 * MIB && os_file_status(file, &status) &&
                       status.kind == OS_FILE && status.size == 0 && !os_appends(file);
    return suits ? write_queue_new(file) : NULL;
}

static enum make_result send_contents(const struct host_job *job, struct os_file *file)
{
    const uint64_t size = job->entry->size;
    AUTO(write_queue_release) struct write_queue *queue = queue_for(file, size);
    for (uint64_t left = size; left > 0;) {
        const size_t step = (size_t)LESSER(left, TRANSFER_SIZE);
        if (!reader_read(job->data, job->maker->buffer, step, job->err) ||
            !progress(job->maker->context, 0, job->err))
            return MAKE_FAILED;
        if (!(queue ? write_queue_put(queue, size - left, job->maker->buffer, step, false)
                    : os_write(file, job->maker->buffer, step)))
            return MAKE_HOST_ERROR;
        left -= step;
    }
    return !queue || write_queue_drain(queue) ? MAKE_DONE : MAKE_HOST_ERROR;
}

static void discard(struct os_file *parent, const char *name)
{
    const int cause = errno;
    os_remove_in(parent, name);
    errno = cause;
}

static struct os_file *create(struct host_job *job, const char *name)
{
    struct os_status status;
    struct os_file *file = os_open_in(job->parent, name, OS_WRITE | OS_CREATE_NEW, job->mode);
    if (file && os_file_status(file, &status))
        job->object = host_object(&status);
    return file;
}

static void set_times(const struct host_job *job, struct os_file *file)
{
    const struct os_times times = host_times(&job->entry->attrs);
    job->maker->dropped_times |= !os_set_times(file, &times);
}

static enum make_result make_file(struct host_job *job, const char *name)
{
    struct os_file *file = create(job, name);
    if (!file)
        return MAKE_HOST_ERROR;
    enum make_result result = send_contents(job, file);
    if (result == MAKE_DONE) {
        set_times(job, file);
        result = os_close(file) ? MAKE_DONE : MAKE_HOST_ERROR;
    } else {
        os_release(&file);
    }
    if (result != MAKE_DONE)
        discard(job->parent, name);
    return result;
}

static enum make_result make_symlink(struct host_job *job, const char *name)
{
    struct os_status status;
    if (!os_make_symlink_in(job->parent, name, job->entry->target))
        return MAKE_HOST_ERROR;
    if (os_status_in(job->parent, name, false, &status))
        job->object = host_object(&status);
    const struct os_times times = host_times(&job->entry->attrs);
    os_set_symlink_times_in(job->parent, name, &times);
    return MAKE_DONE;
}

/* For a host file system that has no hard links. */
static enum make_result make_duplicate(struct host_job *job, const char *name,
                                       struct os_file *folder, const char *original)
{
    struct os_status status;
    writer_wait(job->maker->writer);
    struct os_file *file = os_open_in(folder, original, OS_READ | OS_NO_FOLLOW | OS_NO_WAIT, 0);
    if (!file || !os_file_status(file, &status)) {
        os_release(&file);
        return MAKE_HOST_ERROR;
    }
    AUTO(reader_release) struct reader *data = reader_of_file(file, original);
    struct entry entry = *job->entry;
    entry.size = status.size;
    struct host_job copy = *job;
    copy.entry = &entry;
    copy.data = data;
    job->maker->dropped_links = true;
    const enum make_result made = make_file(&copy, name);
    job->object = copy.object;
    return made;
}

static enum make_result make_hard_link(struct host_job *job, const char *name)
{
    const char *target = job->linked;
    struct os_file *held = NULL;
    if (!folders_enter_parent(&job->maker->folders, target, &held))
        return MAKE_HOST_ERROR;
    AUTO(os_release) struct os_file *folder = os_duplicate(held);
    if (!folder || !folders_enter_parent(&job->maker->folders, job->path, &job->parent))
        return MAKE_HOST_ERROR;
    if (os_link_in(folder, path_name(target), job->parent, name))
        return MAKE_DONE;
    if (errno == EPERM || errno == ENOTSUP || errno == EMLINK || errno == EXDEV)
        return make_duplicate(job, name, folder, path_name(target));
    return MAKE_HOST_ERROR;
}

static enum make_result make(struct host_job *job, const char *name)
{
    if (job->entry->type == ENTRY_FILE)
        return make_file(job, name);
    return job->entry->type == ENTRY_SYMLINK ? make_symlink(job, name) : make_hard_link(job, name);
}

enum make_result make_new(struct host_job *job)
{
    const struct entry *entry = job->entry;
    const char *name = path_name(job->path);
    uint8_t *room = entry->type == ENTRY_FILE ? writer_room(job->maker->writer, entry->size) : NULL;
    if (!room)
        return make(job, name);
    struct os_file *file = create(job, name);
    if (!file)
        return MAKE_HOST_ERROR;
    if (!reader_read(job->data, room, (size_t)entry->size, job->err)) {
        os_release(&file);
        discard(job->parent, name);
        return MAKE_FAILED;
    }
    const struct os_times times = host_times(&entry->attrs);
    writer_submit(job->maker->writer, file, (size_t)entry->size, &times, job->path);
    return MAKE_DONE;
}

enum make_result make_replacement(struct host_job *job, const struct os_status *old)
{
    /* A private file stays private if the source gives no mode. */
    if (old->kind == OS_FILE && !(job->entry->attrs.present & ATTR_MODE) &&
        job->mode & MODE_OWNER_WRITE)
        job->mode = (old->mode & MODE_ACCESS_BITS) | MODE_OWNER_WRITE;
    char temporary[64];
    enum make_result result = MAKE_HOST_ERROR;
    errno = EEXIST;
    for (int i = 0; i < TEMPORARY_TRIES && result == MAKE_HOST_ERROR && errno == EEXIST; i++) {
        snprintf(temporary, sizeof temporary, ".platter-%" PRIu64 "-%d", os_process_number(), i);
        result = make(job, temporary);
    }
    if (result != MAKE_DONE)
        return result;
    if (!os_rename_in(job->parent, temporary, path_name(job->path)))
        result = MAKE_HOST_ERROR;
    /* Renaming one name of a file to another leaves both. */
    if (result != MAKE_DONE || job->entry->type == ENTRY_HARD_LINK)
        discard(job->parent, temporary);
    return result;
}

/* Takes the room for the new contents first, so that a full disk does not cost the old ones. */
static bool grow_with_zeros(const struct host_job *job, struct os_file *file, uint64_t old_size)
{
    memset(job->maker->buffer, 0, TRANSFER_SIZE);
    for (uint64_t at = old_size; at < job->entry->size; at += TRANSFER_SIZE) {
        const size_t step = (size_t)LESSER(job->entry->size - at, TRANSFER_SIZE);
        if (!os_write_at(file, at, job->maker->buffer, step)) {
            const int cause = errno;
            os_set_size(file, old_size);
            errno = cause;
            return false;
        }
    }
    return true;
}

enum make_result make_in_place(const struct host_job *job, const struct os_status *old)
{
    AUTO(reader_release) struct reader *spooled = NULL;
    struct host_job through = *job;
    if (old->kind == OS_FILE) {
        if (!reader_spool(job->maker->context, job->data, job->entry->size, &spooled, job->err))
            return MAKE_FAILED;
        through.data = spooled;
    }
    const bool holds_data = old->kind == OS_FILE && old->takes_room;
    AUTO(os_release)
    struct os_file *file =
        os_open_in(job->parent, path_name(job->path), OS_WRITE | (holds_data ? 0 : OS_TRUNCATE), 0);
    if (!file || (holds_data && !grow_with_zeros(job, file, old->size)))
        return MAKE_HOST_ERROR;
    const enum make_result result = send_contents(&through, file);
    if (result != MAKE_DONE)
        return result;
    if (holds_data && !os_set_size(file, job->entry->size))
        return MAKE_HOST_ERROR;
    if (old->kind == OS_FILE)
        set_times(job, file);
    const bool closed = os_close(file);
    file = NULL;
    return closed ? MAKE_DONE : MAKE_HOST_ERROR;
}
