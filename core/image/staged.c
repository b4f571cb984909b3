#include "core/image/staged.h"

#include "core/base/fd.h"
#include "core/base/map.h"
#include "core/base/text.h"
#include "core/image/file.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

enum { NEW_FILE_MODE = 0666, MODE_BITS = 07777 };

#define OWN_DESCRIPTORS "/proc/self/fd"

/*
 * Under a lock the name can be the same each time, so that what a killed command left
 * is cleared by the next.
 */
static char *claim_temporary_name(const struct staged_file *file)
{
    AUTO_FREE char *folder = file_folder(file->path);
    const uint64_t seed = file->under_lock ? 0 : (uint64_t)getpid();
    char *name = xasprintf("%s/.platter-%016" PRIx64, folder, hash_text(seed, file->path));
    unlink(name);
    return name;
}

static int open_nameless(const char *folder)
{
#ifdef O_TMPFILE
    if (access(OWN_DESCRIPTORS, X_OK) == 0)
        return open(folder, O_TMPFILE | O_RDWR | O_CLOEXEC, NEW_FILE_MODE);
#endif
    return -1;
}

/* As far as the host allows: only root gives files away, and FAT has neither owners nor modes. */
static void inherit(int fd, const struct stat *old)
{
    const bool kept_group =
        fchown(fd, old->st_uid, old->st_gid) == 0 || fchown(fd, (uid_t)-1, old->st_gid) == 0;
    const mode_t withheld = kept_group ? 0 : S_ISGID;
    (void)fchmod(fd, old->st_mode & MODE_BITS & ~withheld);
}

static bool begin(const char *path, const struct stat *old, bool replaces,
                  struct staged_file **file, struct error *err)
{
    AUTO_FREE char *folder = file_folder(path);
    AUTO(staged_release) struct staged_file *self = xmalloc(sizeof *self);
    *self = (struct staged_file){open_nameless(folder), xstrdup(path), NULL, replaces, old != NULL};
    if (self->fd < 0) {
        self->temporary = claim_temporary_name(self);
        self->fd = open(self->temporary, O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, NEW_FILE_MODE);
    }
    if (self->fd < 0)
        return fail_errno(err, "cannot make a file in %s", folder);
    if (old)
        inherit(self->fd, old);
    *file = self;
    self = NULL;
    return true;
}

bool staged_open(const char *path, const struct stat *old, struct staged_file **file,
                 struct error *err)
{
    return begin(path, old, old != NULL, file, err);
}

bool staged_open_companion(const char *path, const struct stat *owner, struct staged_file **file,
                           struct error *err)
{
    struct stat model = *owner;
    model.st_mode &= NEW_FILE_MODE;
    return begin(path, &model, false, file, err);
}

static bool link_nameless(int fd, const char *path)
{
    AUTO_FREE char *source = xasprintf(OWN_DESCRIPTORS "/%d", fd);
    return linkat(AT_FDCWD, source, AT_FDCWD, path, AT_SYMLINK_FOLLOW) == 0;
}

static bool take_free_name(const struct staged_file *file)
{
    if (!file->temporary)
        return link_nameless(file->fd, file->path);
    if (link(file->temporary, file->path) == 0)
        return true;
    /* Without hard links, looking first is the best that can be done. */
    struct stat status;
    if (errno == EEXIST || lstat(file->path, &status) == 0) {
        errno = EEXIST;
        return false;
    }
    return errno == ENOENT && rename(file->temporary, file->path) == 0;
}

static bool take_old_name(struct staged_file *file)
{
    if (!file->temporary) {
        file->temporary = claim_temporary_name(file);
        TRY(link_nameless(file->fd, file->temporary));
    }
    TRY(rename(file->temporary, file->path) == 0);
    /* The name now belongs to whoever locks the new file. */
    free(file->temporary);
    file->temporary = NULL;
    return true;
}

bool staged_take_name(const struct context *context, struct staged_file *file, struct error *err)
{
    TRY(file_sync(context, file->fd, err));
    TRY(progress(context, 0, err));
    if (!(file->replaces ? take_old_name(file) : take_free_name(file)))
        return errno == EEXIST ? fail(err, ERR_EXISTS, "something else made this file meanwhile")
                               : fail_errno(err, "cannot put the new file in place");
    return true;
}

bool staged_publish(const struct context *context, struct staged_file *file, struct error *err)
{
    TRY(staged_take_name(context, file, err));
    file_sync_name_or_warn(context, file->path);
    return true;
}

void staged_withdraw(const struct staged_file *file)
{
    struct stat ours, named;
    if (fstat(file->fd, &ours) == 0 && lstat(file->path, &named) == 0 && same_file(&ours, &named))
        unlink(file->path);
}

void staged_close(struct staged_file *file)
{
    if (!file)
        return;
    if (file->temporary)
        unlink(file->temporary);
    fd_close(&file->fd);
    free(file->temporary);
    free(file->path);
    free(file);
}

void staged_release(struct staged_file **file)
{
    staged_close(*file);
    *file = NULL;
}
