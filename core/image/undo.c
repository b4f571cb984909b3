#include "core/image/undo.h"

#include "core/os/sync.h"

bool undo_begin(const char *path, struct staged_file **file, struct error *err)
{
    struct os_status status;
    if (os_link_status(path, &status))
        return fail(err, ERR_EXISTS, "%s: exists already; choose a new name for the undo file",
                    path);
    return staged_open(path, NULL, file, err) || fail_at(err, "%s", path);
}

bool undo_save(const struct context *context, struct staged_file *staged,
               const struct journal_plan *plan, struct error *err)
{
    bool differs = false;
    return (journal_write(context, plan, staged->file, &differs, err) &&
            staged_take_name(context, staged, err) && sync_name(context, staged->path, err)) ||
           fail_at(err, "%s", staged->path);
}

static bool restore(const struct context *context, struct os_file *file, struct dev *disk,
                    struct error *err)
{
    struct journal_findings findings;
    TRY(journal_examine(context, file, JOURNAL_FOR_UNDO, disk, &findings, err));
    if (findings.state == JOURNAL_ALIEN)
        return fail(err, ERR_REFUSED, "not an undo file");
    if (findings.state == JOURNAL_OTHER_VERSION)
        return fail(err, ERR_UNSUPPORTED, "is from another version of platter");
    if (findings.state != JOURNAL_WHOLE)
        return fail(err, ERR_DAMAGED, "the undo file is damaged or cut short");
    if (findings.foreign || !(findings.all_new || findings.all_old))
        return fail(err, ERR_REFUSED, "the image has changed since that repair, or is another one");
    if (findings.all_old)
        notify(context, NOTICE_INFO, "nothing to restore: the image is as before that repair");
    return journal_replay(file, JOURNAL_OLD, disk, err);
}

bool undo_restore(const struct context *context, const char *path, struct dev *disk,
                  struct error *err)
{
    AUTO(os_release) struct os_file *file = os_open(path, OS_READ | OS_NO_WAIT);
    if (!file)
        return fail_errno(err, "%s", path);
    return restore(context, file, disk, err) || fail_at(err, "%s", path);
}
