#include "core/ops/check.h"

#include "core/disk/contents.h"
#include "core/disk/table.h"

const struct problem problem_no_file_system = {
    "no-file-system", PROBLEM_NOTE, "a partition holds no file system that platter can check"};
const struct problem problem_file_system_destroyed = {
    "file-system-destroyed", PROBLEM_STUCK, "a partition holds data, but its file system is gone"};
const struct problem problem_journal_rejected = {
    "journal-rejected", PROBLEM_STUCK, "a command was cut off, and its journal cannot be applied"};

struct inspection {
    struct workspace *workspace;
    const struct location *location;
    const struct check_settings *settings;
    struct automatic_undo *undo_files;
    check_outcome_list *outcomes;
    char *why_no_undo; /* if none can be saved */
    struct open_image *image;
};

void check_outcome_list_free(check_outcome_list *outcomes)
{
    for (size_t i = 0; i < outcomes->count; i++) {
        struct check_outcome *outcome = &outcomes->items[i];
        check_result_free(&outcome->result);
        free(outcome->name);
        free(outcome->place);
        free(outcome->failure);
    }
    free(outcomes->items);
    *outcomes = (check_outcome_list){0};
}

static void add_error(struct check_outcome *outcome, const struct problem *problem,
                      const char *message)
{
    VEC_PUSH(&outcome->result.findings,
             (struct finding){problem, NO_BLOCK, NULL, xstrdup(message)});
    outcome->result.errors_remain = true;
}

/* After a rejected journal the volumes can look sound, though a file is half old and half new. */
static void check_journal(struct inspection *self)
{
    const char *why = image_rejected_journal(self->image->image);
    if (!why)
        return;
    VEC_PUSH(self->outcomes,
             (struct check_outcome){.place = xasprintf("%s:", self->location->image)});
    AUTO_FREE char *message = xasprintf("a command was cut off and cannot be rolled back, so files "
                                        "may be half changed (%s)",
                                        why);
    add_error(&VEC_LAST(self->outcomes), &problem_journal_rejected, message);
}

static bool prepare_undo(struct inspection *self, struct error *err)
{
    const struct check_settings *settings = self->settings;
    struct image *image = self->image->image;
    if (settings->undo_file)
        return image_keep_undo(image, settings->undo_file, err);
    const bool repairs = settings->policy != REPAIR_NONE || settings->bad_blocks_file;
    if (repairs && !settings->no_undo && !self->workspace->context.dry_run &&
        !image_keep_automatic_undo(image, self->undo_files, err))
        self->why_no_undo = xstrdup(err->message);
    return true;
}

/* A repair that loses nothing is better made without an undo file than not at all. */
static bool require_undo_if_lossy(struct inspection *self, struct error *err)
{
    bool repaired = false;
    bool lossy = false;
    for (size_t i = 0; i < self->outcomes->count; i++) {
        repaired |= self->outcomes->items[i].result.repaired;
        lossy |= self->outcomes->items[i].result.lossy;
    }
    if (self->why_no_undo && lossy)
        return fail(err, ERR_REFUSED,
                    "%s: not repaired, as the repair may lose data and could not be taken back: "
                    "%s; give --undo FILE or --no-undo",
                    self->location->image, self->why_no_undo);
    if (self->why_no_undo && repaired)
        notify(&self->workspace->context, NOTICE_WARNING, "%s: the repair cannot be taken back: %s",
               self->location->image, self->why_no_undo);
    if (!lossy && !self->settings->undo_file)
        image_make_undo_optional(self->image->image);
    return true;
}

/* Leaves `*disk` alone if there is nothing to check, since an undo file was applied. */
static bool open_disk(struct inspection *self, const struct disk **disk, struct error *err)
{
    const struct check_settings *settings = self->settings;
    const bool writes = settings->policy != REPAIR_NONE || settings->bad_blocks_file ||
                        settings->restore_file || settings->discard_journal;
    const struct image_request request = {self->location->image, writes ? IMAGE_WRITE : IMAGE_READ,
                                          .repair = settings->policy == REPAIR_ALL,
                                          .discard_journal = settings->discard_journal};
    TRY(workspace_open_image(self->workspace, &request, &self->image, err));
    check_journal(self);
    const char *restore = settings->restore_file;
    if (!prepare_undo(self, err) || (restore && !image_restore(self->image->image, restore, err)))
        return fail_at(err, "%s", self->location->image);
    return restore || workspace_open_disk(self->workspace, self->location, request.access,
                                          &self->image, disk, err);
}

/* A repaired table can list other partitions, or further tables, so the disk is scanned again. */
static bool check_tables(struct inspection *self, const struct disk **disk, struct error *err)
{
    for (size_t i = 0; i < (*disk)->tables.count; i++) {
        const struct disk_table *table = &(*disk)->tables.items[i];
        struct check_outcome outcome = {0};
        if (!check_table(&self->workspace->context, table->driver, table->dev,
                         self->settings->policy, &outcome.result, err))
            return fail_at(err, "%s", self->location->disk_name);
        if (outcome.result.findings.count == 0)
            continue;
        outcome.place =
            i == 0 ? xasprintf("%s:", self->location->disk_name)
                   : xasprintf("%s@@%ju:", self->location->image, (uintmax_t)table->offset);
        VEC_PUSH(self->outcomes, outcome);
        if (outcome.result.repaired) {
            image_reread_table_at_commit(self->image->image, true);
            workspace_forget_disks(self->image);
            TRY(workspace_open_disk(self->workspace, self->location, IMAGE_WRITE, &self->image,
                                    disk, err));
        }
    }
    return true;
}

static bool add_bad_blocks(const struct disk *disk, const struct disk_volume *where,
                           const char *list, struct check_outcome *outcome, struct error *err)
{
    AUTO(volume_release) struct volume *volume = NULL;
    TRY(disk_mount(disk, where, MOUNT_WRITE, outcome->place, &volume, err));
    struct fs *fs = volume->fs;
    if (!fs->driver->add_bad_blocks)
        return fail(err, ERR_UNSUPPORTED, "%s keeps no list of bad blocks", fs->driver->name);
    bool any_new = false;
    TRY(volume_begin_change(volume, err) && fs->driver->add_bad_blocks(fs, list, &any_new, err));
    outcome->result.repaired |= any_new;
    return !any_new || volume_flush(volume, err);
}

static bool check_and_repair(struct inspection *self, const struct disk *disk,
                             const struct disk_volume *where, struct check_outcome *outcome,
                             struct error *err)
{
    const struct driver *driver = NULL;
    struct mount_request request = disk_mount_request(disk, where, MOUNT_CHECK);
    request.force = self->settings->force;
    TRY(disk_identify(disk, where, &driver, err));
    /* A repair could spill into a neighbour, or mistake the missing end for damage. */
    const bool repairable =
        self->settings->policy != REPAIR_NONE && disk_check_writable(disk, where, err);
    TRY(check_volume(driver, &request, repairable ? self->settings->policy : REPAIR_NONE,
                     &outcome->result, err));
    if (self->settings->policy == REPAIR_NONE && outcome->result.errors_remain)
        check_try_safe_repair(driver, &request, &outcome->result);
    return true;
}

/* `err` says why the volume could not be checked. Fails if the whole command must. */
static bool explain_unchecked(const struct inspection *self, const struct disk *disk,
                              const struct disk_volume *where, struct check_outcome *outcome,
                              struct error *err)
{
    AUTO_FREE char *why = xstrdup(err->message);
    const bool foreign = err->code == ERR_UNSUPPORTED && disk_foreign_name(disk, where);
    bool destroyed = false;
    if (where->partitioned && (foreign || err->code == ERR_NO_FS) &&
        (foreign || disk_volume_is_destroyed(disk, where, &destroyed, err))) {
        if (destroyed)
            add_error(outcome, &problem_file_system_destroyed,
                      "the partition holds data, but its file system is gone; if nothing in it is "
                      "wanted, 'platter mkfs --force' formats it");
        else
            VEC_PUSH(&outcome->result.findings,
                     (struct finding){&problem_no_file_system, NO_BLOCK, NULL, xstrdup(why)});
        return true;
    }
    if (err->code == ERR_INTERRUPTED ||
        (err->code == ERR_IO && self->settings->policy != REPAIR_NONE))
        return fail_at(err, "%s", outcome->place);
    outcome->failure = xstrdup(err->message);
    return true;
}

static bool inspect_volume(struct inspection *self, const struct disk *disk,
                           const struct disk_volume *where, struct error *err)
{
    const char *name = where->partition.name;
    const char *disk_name = self->location->disk_name;
    VEC_PUSH(self->outcomes, (struct check_outcome){where->number, xstrdup(name)});
    struct check_outcome *outcome = &VEC_LAST(self->outcomes);
    outcome->place = !where->partitioned ? xasprintf("%s::", disk_name)
                     : *name             ? xasprintf("%s::%s:", disk_name, name)
                                         : xasprintf("%s::%u:", disk_name, where->number);
    TRY(check_and_repair(self, disk, where, outcome, err) ||
        explain_unchecked(self, disk, where, outcome, err));
    const char *bad_blocks = self->settings->bad_blocks_file;
    if (!bad_blocks || outcome->failure)
        return true;
    return add_bad_blocks(disk, where, bad_blocks, outcome, err) ||
           fail_at(err, "%s", outcome->place);
}

static bool inspect_image(struct inspection *self, struct error *err)
{
    const struct disk *disk = NULL;
    const struct disk_volume *only = NULL;
    TRY(open_disk(self, &disk, err));
    if (!disk)
        return true;
    if (!self->location->volume)
        TRY(check_tables(self, &disk, err));
    if ((self->location->volume || self->settings->bad_blocks_file) &&
        !disk_select(disk, self->location->volume, &only, err))
        return fail_at(err, "%s", self->location->disk_name);
    for (size_t i = 0; i < disk->volumes.count; i++)
        if (!only || only == &disk->volumes.items[i])
            TRY(inspect_volume(self, disk, &disk->volumes.items[i], err));
    return true;
}

bool check_location(struct workspace *workspace, const struct location *location,
                    const struct check_settings *settings, struct automatic_undo *undo_files,
                    check_outcome_list *outcomes, struct error *err)
{
    struct inspection self = {workspace, location, settings, undo_files, outcomes};
    const bool done = inspect_image(&self, err) && require_undo_if_lossy(&self, err);
    free(self.why_no_undo);
    return done;
}
