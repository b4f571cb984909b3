#include "core/image/undo.h"

#include "core/base/fd.h"
#include "core/image/file.h"

#include <fcntl.h>

bool undo_begin(const char *path, struct staged_file **file, struct error *err)
{
    struct stat status;
    if (lstat(path, &status) == 0)
        return fail(err, ERR_EXISTS, "%s: exists already; choose a new name for the undo file",
                    path);
    return staged_open(path, NULL, file, err) || fail_at(err, "%s", path);
}

bool undo_save(const struct context *context, struct staged_file *file,
               const struct journal_plan *plan, struct error *err)
{
    bool differs = false;
    return (journal_write(context, plan, file->fd, &differs, err) &&
            staged_take_name(context, file, err) && file_sync_name(context, file->path, err)) ||
           fail_at(err, "%s", file->path);
}

static bool restore(const struct context *context, int fd, struct dev *disk, struct error *err)
{
    struct journal_verdict verdict;
    TRY(journal_examine(context, fd, JOURNAL_FOR_UNDO, disk, &verdict, err));
    if (verdict.state == JOURNAL_ALIEN)
        return fail(err, ERR_REFUSED, "not an undo file");
    if (verdict.state == JOURNAL_OTHER_VERSION)
        return fail(err, ERR_UNSUPPORTED, "is from another version of platter");
    if (verdict.state != JOURNAL_WHOLE)
        return fail(err, ERR_DAMAGED, "the undo file is damaged or cut short");
    if (verdict.foreign || !(verdict.all_new || verdict.all_old))
        return fail(err, ERR_REFUSED, "the image has changed since that repair, or is another one");
    if (verdict.all_old)
        notify(context, NOTICE_INFO, "nothing to restore: the image is as before that repair");
    return journal_replay(fd, JOURNAL_OLD, disk, err);
}

bool undo_restore(const struct context *context, const char *path, struct dev *disk,
                  struct error *err)
{
    AUTO(fd_close) int fd = open(path, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
    if (fd < 0)
        return fail_errno(err, "%s", path);
    return restore(context, fd, disk, err) || fail_at(err, "%s", path);
}
