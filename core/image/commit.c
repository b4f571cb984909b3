#include "core/image/commit.h"

#include "core/base/bytes.h"
#include "core/base/text.h"
#include "core/os/sync.h"

/*
 * While we write in place, we touch the journal every 5 seconds. So an image that is over 60
 * seconds newer than its journal was changed by another program.
 */
enum { TOUCH_EVERY_SECONDS = 5, MOST_LAG_SECONDS = 60 };

/* The file, while a journal covers it. Writes touch the journal, and keep the mark in place. */
struct covered {
    struct dev dev;
    const struct locked_file *file;
    struct os_file *journal;
    int64_t last_touch;
    bool interruptible;
    const struct mark *mark;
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
    const int64_t now = os_now().seconds;
    if (now - self->last_touch >= TOUCH_EVERY_SECONDS) {
        self->last_touch = now;
        if (os_touch(self->journal))
            TRY(sync_contents(self->file->context, self->journal, err));
    }
    AUTO_FREE uint8_t *marked = self->mark ? xmemdup(buffer, length) : NULL;
    if (marked)
        mark_keep(self->mark, offset, marked, length);
    return dev_write(self->file->dev, offset, marked ? marked : buffer, length, err);
}

static bool write_at_mark(const struct locked_file *file, const struct mark *mark,
                          const uint8_t *bytes, struct error *err)
{
    return dev_write(file->dev, mark->offset, bytes, MARK_SIZE, err) &&
           sync_contents(file->context, file->host, err);
}

bool commit_unmark(const struct locked_file *file, struct os_file *journal, const struct mark *mark,
                   struct error *err)
{
    uint8_t found[SECTOR_SIZE];
    uint8_t sides[2][SECTOR_SIZE];
    struct journal_excerpt sector = {mark->offset / SECTOR_SIZE * SECTOR_SIZE,
                                     SECTOR_SIZE,
                                     {sides[JOURNAL_OLD], sides[JOURNAL_NEW]}};
    TRY(journal_find_change(journal, &sector, err) &&
        dev_read(file->dev, sector.offset, found, SECTOR_SIZE, err));
    size_t alike[2] = {0};
    for (size_t i = 0; sector.found && i < SECTOR_SIZE; i++)
        for (size_t side = 0; side < COUNT_OF(sides); side++)
            alike[side] += found[i] == sides[side][i];
    const bool is_new = alike[JOURNAL_NEW] > alike[JOURNAL_OLD];
    return write_at_mark(file, mark, mark->hidden[is_new ? JOURNAL_NEW : JOURNAL_OLD], err);
}

bool commit_apply(const struct locked_file *file, struct os_file *journal, const struct mark *mark,
                  enum journal_side side, struct error *err)
{
    static const struct dev_ops ops = {.read = covered_read, .write = covered_write};
    struct os_status status;
    struct covered covered = {{&ops, file->dev->size},
                              file,
                              journal,
                              os_file_status(journal, &status) ? status.modified.seconds : 0,
                              side == JOURNAL_NEW,
                              mark};
    TRY(!mark || write_at_mark(file, mark, mark->bytes, err));
    TRY(journal_replay(journal, side, &covered.dev, err));
    TRY(sync_contents(file->context, file->host, err));
    if (covered.interruptible)
        TRY(progress(file->context, 0, err));
    return !mark || write_at_mark(file, mark, mark->hidden[side], err);
}

bool commit_remove_journal(const struct context *context, const char *path, struct error *err)
{
    if (!os_remove(path) && errno != ENOENT)
        return fail_errno(err, "cannot remove %s", path);
    sync_name_or_warn(context, path);
    return true;
}

/* For a file, removing the journal is what makes the choice final; for a device, the mark. */
static bool apply_and_remove(const struct locked_file *file, struct os_file *journal,
                             const char *path, const struct mark *mark, enum journal_side side,
                             struct error *err)
{
    TRY(commit_apply(file, journal, mark, side, err));
    if (commit_remove_journal(file->context, path, err))
        return true;
    if (mark)
        notify(file->context, NOTICE_WARNING, "%s", err->message);
    return mark != NULL;
}

static bool stage_marked(const struct locked_file *file, const struct mark *mark,
                         struct staged_file **journal, struct error *err)
{
    AUTO_FREE char *folder = os_state_folder();
    AUTO_FREE char *name = mark_journal_name(mark);
    AUTO_FREE char *path = folder ? path_join(folder, name) : NULL;
    return journal_stage(file->context, &(struct journal_place){.in_state = path}, &file->status,
                         journal, err);
}

static bool is_untouched(const struct locked_file *file, struct os_file *journal)
{
    struct journal_findings findings;
    struct error ignored;
    return journal_examine(file->context, journal, JOURNAL_FOR_COMMIT, file->dev, &findings,
                           &ignored) &&
           findings.state == JOURNAL_WHOLE && !findings.foreign && findings.all_old;
}

bool commit_in_place(const struct locked_file *file, struct dev *changes,
                     const struct bitset *consulted, struct error *err)
{
    const struct context *context = file->context;
    const struct journal_plan plan = {JOURNAL_FOR_COMMIT, file->status.number, file->dev, changes,
                                      consulted};
    /* The journal keeps checksums of what it finds in the file, so that must be on disk first. */
    TRY(sync_contents(context, file->host, err));

    struct mark chosen = {file->start};
    const struct mark *mark = file->status.kind == OS_BLOCK_DEVICE ? &chosen : NULL;
    bool differs = true;
    TRY(!mark || mark_choose(&plan, &chosen, &differs, err));
    if (!differs)
        return true;

    AUTO(staged_release) struct staged_file *journal = NULL;
    if (!(mark ? stage_marked(file, mark, &journal, err)
               : journal_stage(context, &file->place, &file->status, &journal, err)) ||
        !journal_write(context, &plan, journal->file, &differs, err) ||
        (differs && !staged_take_name(context, journal, err)))
        return err->code == ERR_INTERRUPTED ? false : fail_at(err, "journal");
    if (!differs)
        return true;

    struct error second;
    if (!sync_name(context, journal->path, err)) {
        (void)commit_remove_journal(context, journal->path, &second);
        return false;
    }
    if (apply_and_remove(file, journal->file, journal->path, mark, JOURNAL_NEW, err))
        return true;
    /* A write-protected card would refuse the roll-back's mark as well. */
    if (mark && is_untouched(file, journal->file))
        (void)commit_remove_journal(context, journal->path, &second);
    else if (!apply_and_remove(file, journal->file, journal->path, mark, JOURNAL_OLD, &second))
        error_append(err, "keep %s, from which the next command finishes the roll-back%s",
                     journal->path, mark ? ", unless the whole change reached the medium" : "");
    return false;
}

/* In a shared folder, someone who may not write to the image could leave a journal for it. */
static bool is_trusted(const struct os_status *journal, const struct os_status *image)
{
    return journal->owner == 0 || journal->owner == os_user() || journal->owner == image->owner ||
           (image->mode & MODE_OTHERS_WRITE) ||
           ((image->mode & MODE_GROUP_WRITE) && journal->group == image->group);
}

/* Why the journal must not be applied, or NULL. */
static const char *objection_to(const struct journal_findings *findings,
                                const struct os_status *journal, const struct os_status *image)
{
    if (findings->state == JOURNAL_ALIEN)
        return "is not a journal";
    if (findings->state == JOURNAL_OTHER_VERSION)
        return "is from another version of platter";
    if (findings->state == JOURNAL_DAMAGED)
        return "is damaged";
    if (findings->foreign)
        return "is from a command that was cut off, but the image has changed since";
    if (findings->all_old)
        return NULL;
    if (findings->state == JOURNAL_CUT_SHORT)
        return "is cut short";
    if (!is_trusted(journal, image))
        return "belongs to a user who cannot write to the image";
    if (!findings->witnesses_all && image->kind == OS_FILE && findings->inode == image->number &&
        image->modified.seconds - MOST_LAG_SECONDS > journal->modified.seconds)
        return "is from a command that was cut off, but by its date the image has changed since";
    return NULL;
}

bool commit_accept(const struct locked_file *file, const char *path, struct os_file *journal,
                   const struct journal_findings *findings, struct error *err)
{
    struct os_status status;
    if (!os_file_status(journal, &status))
        return fail_errno(err, "%s", path);
    const char *objection = objection_to(findings, &status, &file->status);
    return !objection ||
           fail(err, ERR_REFUSED, "%s %s; fsck --discard-journal sets it aside", path, objection);
}

static bool examine(const struct locked_file *file, const char *path, struct os_file **journal,
                    struct journal_findings *findings, struct error *err)
{
    *journal = os_open(path, OS_READ | OS_NO_FOLLOW | OS_NO_WAIT);
    if (!*journal)
        return fail_errno(err, "%s", path);
    if (!journal_examine(file->context, *journal, JOURNAL_FOR_COMMIT, file->dev, findings, err))
        return fail_at(err, "%s", path);
    return commit_accept(file, path, *journal, findings, err);
}

bool commit_show_old(const struct locked_file *file, struct os_file *journal, struct dev *view,
                     struct error *err)
{
    notify(file->context, NOTICE_WARNING,
           "%s: a command was cut off; reading the image as it was before, which the next "
           "write or fsck -p restores",
           file->name);
    return journal_replay(journal, JOURNAL_OLD, view, err);
}

void commit_tell_rolled_back(const struct locked_file *file)
{
    notify(file->context, NOTICE_INFO, "%s: rolled back a command that was cut off", file->name);
}

bool commit_recover(const struct locked_file *file, struct dev *view, struct error *err)
{
    const char *path = journal_find(&file->place);
    if (!path)
        return true;
    AUTO(os_release) struct os_file *journal = NULL;
    struct journal_findings findings;
    TRY(examine(file, path, &journal, &findings, err));
    if (view)
        return findings.all_old || commit_show_old(file, journal, view, err);
    if (findings.state == JOURNAL_CUT_SHORT) {
        if (!os_remove(path))
            return fail_errno(err, "cannot remove %s", path);
        notify(file->context, NOTICE_WARNING, "%s: removed, as it was cut short; run fsck", path);
    } else {
        if (!apply_and_remove(file, journal, path, NULL, JOURNAL_OLD, err))
            return fail_at(err, "cannot roll back a command that was cut off");
        commit_tell_rolled_back(file);
    }
    /* There are two places for a journal. */
    return commit_recover(file, NULL, err);
}
