#include "core/image/commit.h"

#include "core/base/fd.h"
#include "core/image/file.h"

#include <errno.h>
#include <fcntl.h>
#include <time.h>
#include <unistd.h>

/*
 * While we write in place, the journal's time is kept within a beat of the clock. So a file that
 * is younger than its journal by more than the grace was written by something else.
 */
enum { BEAT_SECONDS = 5, GRACE_SECONDS = 60 };

/* The file, while a journal covers it. */
struct covered {
    struct dev dev;
    const struct locked_file *file;
    int journal;
    time_t last_beat;
    bool interruptible;
};

static bool covered_read(struct dev *dev, uint64_t offset, void *buffer, size_t length,
                         struct error *err)
{
    return dev_read(((struct covered *)dev)->file->dev, offset, buffer, length, err);
}

static bool covered_write(struct dev *dev, uint64_t offset, const void *buffer, size_t length,
                          struct error *err)
{
    struct covered *self = (struct covered *)dev;
    if (self->interruptible)
        TRY(progress(self->file->context, 0, err));
    const time_t now = time(NULL);
    if (now - self->last_beat >= BEAT_SECONDS) {
        self->last_beat = now;
        if (futimens(self->journal, NULL) == 0)
            TRY(file_sync(self->file->context, self->journal, err));
    }
    return dev_write(self->file->dev, offset, buffer, length, err);
}

/* Brings the file to one side of its journal. Removing that is what makes the choice final. */
static bool settle(const struct locked_file *file, int journal, const char *path,
                   enum journal_side side, struct error *err)
{
    static const struct dev_ops ops = {.read = covered_read, .write = covered_write};
    struct stat status;
    struct covered covered = {{&ops, file->dev->size},
                              file,
                              journal,
                              fstat(journal, &status) == 0 ? status.st_mtime : 0,
                              side == JOURNAL_NEW};
    TRY(journal_replay(journal, side, &covered.dev, err));
    TRY(file_sync(file->context, file->fd, err));
    if (covered.interruptible)
        TRY(progress(file->context, 0, err));
    if (unlink(path) != 0 && errno != ENOENT)
        return fail_errno(err, "cannot remove %s", path);
    file_sync_name_or_warn(file->context, path);
    return true;
}

bool commit_in_place(const struct locked_file *file, struct dev *changes,
                     const struct bitset *consulted, struct error *err)
{
    const struct context *context = file->context;
    const struct journal_plan plan = {JOURNAL_FOR_COMMIT, file->status.st_ino, file->dev, changes,
                                      consulted};
    /* The journal vouches for what it finds in the file, so that must last first. */
    TRY(file_sync(context, file->fd, err));

    AUTO(staged_release) struct staged_file *journal = NULL;
    bool differs = false;
    if (!journal_stage(context, &file->place, &file->status, &journal, err) ||
        !journal_write(context, &plan, journal->fd, &differs, err) ||
        (differs && !staged_take_name(context, journal, err)))
        return err->code == ERR_INTERRUPTED ? false : fail_at(err, "journal");
    if (!differs)
        return true;

    if (file_sync_name(context, journal->path, err) &&
        settle(file, journal->fd, journal->path, JOURNAL_NEW, err))
        return true;
    struct error second;
    if (!settle(file, journal->fd, journal->path, JOURNAL_OLD, &second))
        error_append(err, "keep %s, from which the next command finishes the roll-back",
                     journal->path);
    return false;
}

/* In a shared folder, someone who may not write to the image could leave a journal for it. */
static bool is_trusted(const struct stat *journal, const struct stat *image)
{
    return journal->st_uid == 0 || journal->st_uid == geteuid() ||
           journal->st_uid == image->st_uid || (image->st_mode & S_IWOTH) ||
           ((image->st_mode & S_IWGRP) && journal->st_gid == image->st_gid);
}

/* Why the journal must not be applied, or NULL. */
static const char *objection_to(const struct journal_verdict *verdict, const struct stat *journal,
                                const struct stat *image)
{
    if (verdict->state == JOURNAL_ALIEN)
        return "is not a journal";
    if (verdict->state == JOURNAL_OTHER_VERSION)
        return "is from another version of platter";
    if (verdict->state == JOURNAL_DAMAGED)
        return "is damaged";
    if (verdict->foreign)
        return "is from a command that was cut off, but the image has changed since";
    if (verdict->all_old)
        return NULL;
    if (verdict->state == JOURNAL_CUT_SHORT)
        return "is cut short";
    if (!is_trusted(journal, image))
        return "belongs to a user who cannot write to the image";
    if (!verdict->witnesses_all && S_ISREG(image->st_mode) && verdict->inode == image->st_ino &&
        image->st_mtime - GRACE_SECONDS > journal->st_mtime)
        return "is from a command that was cut off, but by its date the image has changed since";
    return NULL;
}

static bool examine(const struct locked_file *file, const char *path, int *journal,
                    struct journal_verdict *verdict, struct error *err)
{
    struct stat status;
    *journal = open(path, O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC);
    if (*journal < 0 || fstat(*journal, &status) != 0)
        return fail_errno(err, "%s", path);
    if (!journal_examine(file->context, *journal, JOURNAL_FOR_COMMIT, file->dev, verdict, err))
        return fail_at(err, "%s", path);
    const char *objection = objection_to(verdict, &status, &file->status);
    return !objection ||
           fail(err, ERR_REFUSED, "%s %s; fsck --discard-journal sets it aside", path, objection);
}

bool commit_recover(const struct locked_file *file, struct dev *view, struct error *err)
{
    const char *path = journal_find(&file->place);
    if (!path)
        return true;
    AUTO(fd_close) int journal = -1;
    struct journal_verdict verdict;
    TRY(examine(file, path, &journal, &verdict, err));
    if (view && verdict.all_old)
        return true;
    if (view) {
        notify(file->context, NOTICE_WARNING,
               "%s: a command was cut off; reading the image as it was before, which the next "
               "write or fsck -p restores",
               file->name);
        return journal_replay(journal, JOURNAL_OLD, view, err);
    }
    if (verdict.state == JOURNAL_CUT_SHORT) {
        if (unlink(path) != 0)
            return fail_errno(err, "cannot remove %s", path);
        notify(file->context, NOTICE_WARNING, "%s: removed, as it was cut short; run fsck", path);
    } else {
        if (!settle(file, journal, path, JOURNAL_OLD, err))
            return fail_at(err, "cannot roll back a command that was cut off");
        notify(file->context, NOTICE_INFO, "%s: rolled back a command that was cut off",
               file->name);
    }
    /* There are two places for a journal. */
    return commit_recover(file, NULL, err);
}
