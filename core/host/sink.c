/* Stores entries below a host directory. */
#include "core/host/host.h"

#include "core/base/fd.h"
#include "core/base/map.h"
#include "core/base/text.h"
#include "core/host/folders.h"
#include "core/host/uaem.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

enum { ACCESS_BITS = 0777, SET_ID_BITS = S_ISUID | S_ISGID, TEMPORARY_TRIES = 100 };

struct host_sink {
    struct sink sink;
    const struct copy_options *options;
    char *directory;
    char *named;  /* the name that the user gave the destination, or NULL */
    char *failed; /* the last directory that could not be made */
    struct folders folders;
    struct map placed; /* the hash of a path -> whether we wrote it, or kept what was there */
    uint8_t *buffer;

    unsigned dropped; /* enum attr */
    bool dropped_high_bits, dropped_link_kind;
};

/* One entry on its way to the host. */
struct job {
    struct host_sink *sink;
    const struct entry *entry;
    struct reader *data;
    const char *path, *name; /* as on the host */
    int parent;
    mode_t mode;
    bool stored;
    struct error *err;
};

/* Names the entry as missed. The copy goes on, so this is true. */
static bool miss(const struct job *job, const char *why)
{
    AUTO_FREE char *place = path_join(job->sink->directory, job->path);
    notify(job->sink->options->context, NOTICE_MISSED, "%s: %s", place, why);
    return true;
}

/* Deals with errno: trouble with the whole disk ends the copy, and any other loses one entry. */
static bool host_failed(const struct job *job)
{
    const int cause = errno;
    if (cause == ENOTDIR || cause == ELOOP)
        return miss(job, "a file or symbolic link stands where a directory is needed");
    if (cause == ENAMETOOLONG)
        return miss(job, "the name is too long for the host");
    if (cause != ENOSPC && cause != EDQUOT && cause != EROFS && cause != EIO && cause != EINTR &&
        cause != EPIPE)
        return miss(job, strerror(cause));
    AUTO_FREE char *place = path_join(job->sink->directory, job->path);
    errno = cause;
    return fail_errno(job->err, "%s", place);
}

static bool writes_sidecars(const struct host_sink *self)
{
    return self->options->sidecars == SIDECARS_UAEM;
}

/* The path as it is on the host, or NULL if it would not stay below the destination. */
static char *host_path(const struct host_sink *self, const char *path)
{
    if (!writes_sidecars(self))
        return path_has_dots(path) || *path == '/' ? NULL : xstrdup(path);
    char *escaped = NULL;
    for (const char *at = path; *at; at += strspn(at, "/")) {
        AUTO_FREE char *name = xstrndup(at, strcspn(at, "/"));
        const bool as_typed = at == path && self->named && strcmp(name, self->named) == 0;
        AUTO_FREE char *host_name = as_typed ? xstrdup(name) : uaem_escape_name(name);
        text_append(&escaped, "/", "%s", host_name);
        at += strlen(name);
    }
    return escaped ? escaped : xstrdup("");
}

static bool enter_parent(struct host_sink *self, const char *path, int *fd)
{
    const char *name = path_name(path);
    return folders_enter(&self->folders, path, (size_t)(name - path) - (name != path), fd);
}

/* The umask does the rest. */
static mode_t mode_of(const struct entry *entry)
{
    const uint32_t mode = attrs_host_mode(&entry->attrs, entry->type == ENTRY_DIR);
    if (entry->attrs.present & ATTR_MODE)
        return (mode_t)(mode & (entry->type == ENTRY_DIR ? ACCESS_BITS | S_ISVTX : ACCESS_BITS));
    return (mode_t)(mode & S_IWUSR ? mode | S_IWGRP | S_IWOTH : mode);
}

/* How making something ended: errno explains MAKE_REFUSED, and the job's error MAKE_FAILED. */
enum made { MAKE_DONE, MAKE_REFUSED, MAKE_FAILED };

static enum made send_contents(const struct job *job, int fd)
{
    for (uint64_t left = job->entry->size; left > 0;) {
        const size_t step = (size_t)LESSER(left, TRANSFER_SIZE);
        if (!reader_read(job->data, job->sink->buffer, step, job->err) ||
            !progress(job->sink->options->context, 0, job->err))
            return MAKE_FAILED;
        if (!fd_write(fd, job->sink->buffer, step))
            return MAKE_REFUSED;
        left -= step;
    }
    return MAKE_DONE;
}

static void discard(int parent, const char *name)
{
    const int cause = errno;
    unlinkat(parent, name, 0);
    errno = cause;
}

static enum made make_file(const struct job *job, const char *name)
{
    int fd = openat(job->parent, name, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, job->mode);
    if (fd < 0)
        return MAKE_REFUSED;
    enum made result = send_contents(job, fd);
    if (result == MAKE_DONE) {
        if (futimens(fd, host_times(&job->entry->attrs).pair) != 0)
            job->sink->dropped |= ATTR_MTIME;
        result = close(fd) == 0 ? MAKE_DONE : MAKE_REFUSED;
    } else {
        fd_close(&fd);
    }
    if (result != MAKE_DONE)
        discard(job->parent, name);
    return result;
}

static enum made make_symlink(const struct job *job, const char *name)
{
    if (symlinkat(job->entry->target, job->parent, name) != 0)
        return MAKE_REFUSED;
    utimensat(job->parent, name, host_times(&job->entry->attrs).pair, AT_SYMLINK_NOFOLLOW);
    return MAKE_DONE;
}

/* For a host file system that has no hard links. */
static enum made make_duplicate(const struct job *job, const char *name, int folder,
                                const char *original)
{
    struct stat status;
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
    job->sink->dropped_link_kind = true;
    return make_file(&copy, name);
}

static enum made make_hard_link(struct job *job, const char *name)
{
    AUTO_FREE char *target = host_path(job->sink, job->entry->target);
    int held = -1;
    if (!enter_parent(job->sink, target, &held))
        return MAKE_REFUSED;
    AUTO(fd_close) int folder = fcntl(held, F_DUPFD_CLOEXEC, 0);
    if (folder < 0 || !enter_parent(job->sink, job->path, &job->parent))
        return MAKE_REFUSED;
    if (linkat(folder, path_name(target), job->parent, name, 0) == 0)
        return MAKE_DONE;
    if (errno == EPERM || errno == ENOTSUP || errno == EMLINK || errno == EXDEV)
        return make_duplicate(job, name, folder, path_name(target));
    return MAKE_REFUSED;
}

/* Never replaces anything: a name that is taken gives EEXIST. */
static enum made make(struct job *job, const char *name)
{
    if (job->entry->type == ENTRY_FILE)
        return make_file(job, name);
    return job->entry->type == ENTRY_SYMLINK ? make_symlink(job, name) : make_hard_link(job, name);
}

static bool conclude(struct job *job, enum made result)
{
    job->stored = result == MAKE_DONE;
    return result == MAKE_REFUSED ? host_failed(job) : job->stored;
}

static enum made replace(struct job *job, const struct stat *old)
{
    /* A private file stays private when the source has no view on the matter. */
    if (S_ISREG(old->st_mode) && !(job->entry->attrs.present & ATTR_MODE) && job->mode & S_IWUSR)
        job->mode = (old->st_mode & ACCESS_BITS) | S_IWUSR;
    char temporary[64];
    enum made result = MAKE_REFUSED;
    errno = EEXIST;
    for (int i = 0; i < TEMPORARY_TRIES && result == MAKE_REFUSED && errno == EEXIST; i++) {
        snprintf(temporary, sizeof temporary, ".platter-%ld-%d", (long)getpid(), i);
        result = make(job, temporary);
    }
    if (result != MAKE_DONE)
        return result;
    if (renameat(job->parent, temporary, job->parent, job->name) != 0)
        result = MAKE_REFUSED;
    /* Renaming one name of a file to another leaves both. */
    if (result != MAKE_DONE || job->entry->type == ENTRY_HARD_LINK)
        discard(job->parent, temporary);
    return result;
}

/* For a device, FIFO or link that the user named. A file is emptied only once we hold all data. */
static enum made write_through(struct job *job, bool regular)
{
    AUTO(reader_release) struct reader *spooled = NULL;
    struct job through = *job;
    if (regular) {
        if (!reader_spool(job->sink->options->context, job->data, job->entry->size, &spooled,
                          job->err))
            return MAKE_FAILED;
        through.data = spooled;
    }
    AUTO(fd_close)
    int fd = openat(job->parent, job->name, O_WRONLY | O_TRUNC | O_NOCTTY | O_CLOEXEC);
    return fd < 0 ? MAKE_REFUSED : send_contents(&through, fd);
}

static bool may_overwrite(const struct job *job, const struct stat *old)
{
    const enum overwrite overwrite = job->sink->options->overwrite;
    if (overwrite == OVERWRITE_OLDER && job->entry->attrs.present & ATTR_MTIME)
        return stamp_compare(host_mtime(old), job->entry->attrs.mtime) < 0;
    return overwrite != OVERWRITE_NEVER;
}

static bool put_over(struct job *job, struct stat old, bool *beside)
{
    struct host_sink *self = job->sink;
    const struct copy_options *options = self->options;
    const bool through = self->named && strcmp(job->path, self->named) == 0 &&
                         job->entry->type == ENTRY_FILE && !S_ISREG(old.st_mode) &&
                         fstatat(job->parent, job->name, &old, 0) == 0;
    uint64_t ours = false;
    if (options->is_open_image && options->is_open_image(options->session, &old, false))
        return miss(job, "is an image that this command has open; not overwritten");
    if (S_ISDIR(old.st_mode))
        return miss(job, "is a directory; not overwritten");
    if (!may_overwrite(job, &old)) {
        map_add(&self->placed, hash_text(0, job->path));
        return true;
    }
    if (map_get(&self->placed, hash_text(0, job->path), &ours) && ours)
        return miss(job, "was just copied from elsewhere; not overwritten");
    *beside = !through;
    if (self->folders.dry_run)
        return conclude(job, MAKE_DONE);
    return conclude(job, through ? write_through(job, S_ISREG(old.st_mode)) : replace(job, &old));
}

/* `*beside` is cleared if what was written is no place for a sidecar. */
static bool put_leaf(struct job *job, bool *beside)
{
    struct host_sink *self = job->sink;
    if (!enter_parent(self, job->path, &job->parent))
        return host_failed(job);
    if (!self->folders.dry_run) {
        const enum made result = make(job, job->name);
        if (result != MAKE_REFUSED || errno != EEXIST)
            return conclude(job, result);
    }
    struct stat old;
    if (job->parent >= 0 && fstatat(job->parent, job->name, &old, AT_SYMLINK_NOFOLLOW) == 0)
        return put_over(job, old, beside);
    const bool absent = self->folders.dry_run && (job->parent < 0 || errno == ENOENT);
    return conclude(job, absent ? MAKE_DONE : MAKE_REFUSED);
}

static bool put_directory(struct job *job)
{
    struct host_sink *self = job->sink;
    const struct host_times times = host_times(&job->entry->attrs);
    job->stored = folders_make(&self->folders, job->path, job->mode, &times,
                               self->options->overwrite == OVERWRITE_NEVER);
    if (job->stored)
        return true;
    TRY(host_failed(job));
    free(self->failed);
    self->failed = xasprintf("%s/", job->entry->path);
    return true;
}

static bool put_sidecar(const struct job *described)
{
    struct host_sink *self = described->sink;
    const struct attrs *attrs = &described->entry->attrs;
    AUTO_FREE char *line = uaem_format(self->options->context, attrs);
    AUTO_FREE char *path = xasprintf("%s" UAEM_SUFFIX, described->path);
    AUTO(reader_release) struct reader *data = reader_of_bytes(line, strlen(line));
    /* It has no date, so that --update replaces it whenever it replaces the file. */
    const struct entry entry = {.type = ENTRY_FILE, .size = strlen(line)};
    struct job job = {
        self, &entry, data, path, path_name(path), .mode = mode_of(&entry), .err = described->err};
    bool beside = false;
    return put_leaf(&job, &beside);
}

static void note_losses(struct host_sink *self, const struct entry *entry, bool has_sidecar)
{
    const struct attrs *attrs = &entry->attrs;
    unsigned kept = entry->incidental | ATTR_MTIME | ATTR_ATIME;
    if (!(attrs->mode & SET_ID_BITS))
        kept |= ATTR_MODE;
    if (attrs->uid == geteuid() && attrs->gid == getegid())
        kept |= ATTR_OWNER;
    if (has_sidecar || self->options->sidecars == SIDECARS_NONE)
        kept |= ATTR_PROTECTION | ATTR_COMMENT;
    self->dropped |= attrs_notable(attrs, entry->type == ENTRY_DIR) & ~kept;
    self->dropped_high_bits |= has_sidecar && attrs->protection > PROTECT_LETTERED;
    self->dropped_link_kind |= entry->directory_link;
}

static bool has_link_target(const struct host_sink *self, const struct entry *entry)
{
    AUTO_FREE char *target = host_path(self, entry->target);
    return target && map_get(&self->placed, hash_text(0, target), NULL);
}

static bool put(struct sink *sink, const struct source *from, const struct entry *entry,
                struct reader *data, struct error *err)
{
    struct host_sink *self = (struct host_sink *)sink;
    if (self->failed && strncmp(entry->path, self->failed, strlen(self->failed)) == 0)
        return true;
    AUTO_FREE char *path = host_path(self, entry->path);
    struct job job = {self,      entry, data, path ? path : entry->path, .mode = mode_of(entry),
                      .err = err};
    job.name = path_name(job.path);
    if (!path)
        return miss(&job, "the host has no room for the names . and ..; --meta=uaem escapes them");
    if (entry->type == ENTRY_HARD_LINK && !has_link_target(self, entry))
        return miss(&job, "is a hard link to a file that was not copied");

    bool beside = *path != '\0';
    TRY(entry->type == ENTRY_DIR ? put_directory(&job) : put_leaf(&job, &beside));
    if (!job.stored)
        return true;
    if (entry->type != ENTRY_DIR)
        map_put(&self->placed, hash_text(0, path), true);
    if (!beside)
        return true;
    const bool sidecar =
        writes_sidecars(self) && entry->attrs.present & (ATTR_PROTECTION | ATTR_COMMENT);
    note_losses(self, entry, sidecar);
    return !sidecar || put_sidecar(&job);
}

static bool finish(struct sink *sink, struct error *err)
{
    struct host_sink *self = (struct host_sink *)sink;
    folders_settle(&self->folders);
    AUTO_FREE char *lost = self->dropped ? attrs_names(self->dropped) : NULL;
    if (self->dropped_high_bits)
        text_append(&lost, ", ", "protection bits beyond hsparwed");
    if (self->dropped_link_kind)
        text_append(&lost, ", ", "the kind of some links");
    if (lost)
        notify(self->options->context, NOTICE_WARNING, "%s: not kept on the host: %s; %s",
               self->directory, lost,
               self->dropped & (ATTR_PROTECTION | ATTR_COMMENT)
                   ? "--meta=uaem keeps protection bits and comments"
                   : "export keeps everything in a tar archive");
    return true;
}

static void close_sink(struct sink *sink)
{
    struct host_sink *self = (struct host_sink *)sink;
    folders_settle(&self->folders);
    folders_close(&self->folders);
    map_free(&self->placed);
    free(self->directory);
    free(self->named);
    free(self->failed);
    free(self->buffer);
    free(self);
}

bool host_sink_open(const struct copy_options *options, const char *directory, struct sink **sink,
                    struct error *err)
{
    static const struct sink_ops ops = {put, finish, close_sink};
    struct folders folders;
    if (!folders_open(&folders, *directory ? directory : ".",
                      options->context->dry_run || options->hollow))
        return fail_errno(err, "%s", directory);
    struct host_sink *self = xmalloc(sizeof *self);
    *self = (struct host_sink){.sink = {&ops},
                               .options = options,
                               .directory = xstrdup(directory),
                               .folders = folders,
                               .buffer = xmalloc(TRANSFER_SIZE)};
    *sink = &self->sink;
    return true;
}

void host_sink_name_destination(struct sink *sink, const char *name)
{
    struct host_sink *self = (struct host_sink *)sink;
    free(self->named);
    self->named = xstrdup(name);
}
