#include "cmd/cli/command.h"
#include "cmd/cli/matches.h"
#include "cmd/cli/process.h"
#include "cmd/view/fsck_report.h"
#include "core/base/text.h"
#include "core/disk/contents.h"
#include "core/image/automatic_undo.h"

/* The check of one operand. Nothing is printed before the commit, which can still fail. */
struct inspection {
    struct session *session;
    enum repair_policy policy;
    struct automatic_undo *undo_files;
    char *why_no_undo; /* if none can be saved */
    struct location location;
    struct open_image *image;
    VEC(struct verdict) verdicts;
    string_list names;
};

static void drop_verdicts(struct inspection *self)
{
    while (self->verdicts.count > 0)
        verdict_free(&self->verdicts.items[--self->verdicts.count]);
}

static void inspection_free(struct inspection *self)
{
    drop_verdicts(self);
    free(self->verdicts.items);
    free(self->why_no_undo);
    string_list_free(&self->names);
    location_free(&self->location);
}

static void add_error(struct verdict *verdict, const struct problem *problem, const char *message)
{
    VEC_PUSH(&verdict->result.findings,
             (struct finding){problem, NO_BLOCK, NULL, xstrdup(message)});
    verdict->result.errors_remain = true;
}

/* The volumes can look sound though a file is half old and half new. */
static void check_journal(struct inspection *self)
{
    const char *why = image_rejected_journal(self->image->image);
    if (!why)
        return;
    VEC_PUSH(&self->verdicts, (struct verdict){.place = xasprintf("%s:", self->location.image)});
    AUTO_FREE char *message = xasprintf("a command was cut off and cannot be rolled back, so files "
                                        "may be half changed (%s)",
                                        why);
    add_error(&VEC_LAST(&self->verdicts), &problem_journal_rejected, message);
}

static bool keep_way_back(struct inspection *self, struct error *err)
{
    const struct args *args = &self->session->args;
    struct image *image = self->image->image;
    if (args_flag(args, "undo"))
        return image_keep_undo(image, args_value(args, "undo"), err);
    const bool repairs = self->policy != REPAIR_NONE || args_flag(args, "bad-blocks");
    if (repairs && !args_flag(args, "no-undo") && !self->session->context.dry_run &&
        !image_keep_automatic_undo(image, self->undo_files, err))
        self->why_no_undo = xstrdup(err->message);
    return true;
}

/* A repair that loses nothing is better made without a way back than not at all. */
static bool require_way_back(struct inspection *self, struct error *err)
{
    bool repaired = false;
    bool lossy = false;
    for (size_t i = 0; i < self->verdicts.count; i++) {
        repaired |= self->verdicts.items[i].result.repaired;
        lossy |= self->verdicts.items[i].result.lossy;
    }
    if (self->why_no_undo && lossy)
        return fail(err, ERR_REFUSED,
                    "%s: not repaired, as the repair may lose data and could not be taken back: "
                    "%s; give --undo FILE or --no-undo",
                    self->location.image, self->why_no_undo);
    if (self->why_no_undo && repaired)
        notify(&self->session->context, NOTICE_WARNING, "%s: the repair cannot be taken back: %s",
               self->location.image, self->why_no_undo);
    if (!lossy && !args_flag(&self->session->args, "undo"))
        image_make_undo_optional(self->image->image);
    return true;
}

static bool open_disk(struct inspection *self, const struct disk **disk, struct error *err)
{
    const struct args *args = &self->session->args;
    const bool writes = self->policy != REPAIR_NONE || args_flag(args, "bad-blocks") ||
                        args_flag(args, "restore") || args_flag(args, "discard-journal");
    const struct image_request request = {self->location.image, writes ? IMAGE_WRITE : IMAGE_READ,
                                          .repair = self->policy == REPAIR_ALL,
                                          .discard_journal = args_flag(args, "discard-journal")};
    TRY(session_open_image(self->session, &request, &self->image, err));
    check_journal(self);
    const char *restore = args_value(args, "restore");
    if (!keep_way_back(self, err) || (restore && !image_restore(self->image->image, restore, err)))
        return fail_at(err, "%s", self->location.image);
    return restore || session_open_disk(self->session, &self->location, request.access,
                                        &self->image, disk, err);
}

/* A repaired table can list other partitions, or further tables, so the disk is scanned again. */
static bool check_tables(struct inspection *self, const struct disk **disk, struct error *err)
{
    for (size_t i = 0; i < (*disk)->tables.count; i++) {
        const struct disk_table *table = &(*disk)->tables.items[i];
        struct verdict verdict = {0};
        if (!check_table(&self->session->context, table->driver, table->dev, self->policy,
                         &verdict.result, err))
            return fail_at(err, "%s", self->location.disk_name);
        if (verdict.result.findings.count == 0)
            continue;
        verdict.place = i == 0
                            ? xasprintf("%s:", self->location.disk_name)
                            : xasprintf("%s@@%ju:", self->location.image, (uintmax_t)table->offset);
        VEC_PUSH(&self->verdicts, verdict);
        if (verdict.result.repaired) {
            image_reread_table_at_commit(self->image->image, true);
            session_forget_disks(self->image);
            TRY(session_open_disk(self->session, &self->location, IMAGE_WRITE, &self->image, disk,
                                  err));
        }
    }
    return true;
}

static bool add_bad_blocks(const struct disk *disk, const struct disk_volume *where,
                           const char *list, struct verdict *verdict, struct error *err)
{
    AUTO(volume_release) struct volume *volume = NULL;
    TRY(disk_mount(disk, where, MOUNT_WRITE, verdict->place, &volume, err));
    struct fs *fs = volume->fs;
    if (!fs->driver->add_bad_blocks)
        return fail(err, ERR_UNSUPPORTED, "%s keeps no list of bad blocks", fs->driver->name);
    bool any_new = false;
    TRY(volume_begin_change(volume, err) && fs->driver->add_bad_blocks(fs, list, &any_new, err));
    verdict->result.repaired |= any_new;
    return !any_new || volume_flush(volume, err);
}

static bool examine(struct inspection *self, const struct disk *disk,
                    const struct disk_volume *where, struct verdict *verdict, struct error *err)
{
    const struct driver *driver = NULL;
    struct mount_request request = disk_mount_request(disk, where, MOUNT_CHECK);
    request.force = args_flag(&self->session->args, "force");
    TRY(disk_identify(disk, where, &driver, err));
    /* A repair could spill into a neighbour, or mistake the missing end for damage. */
    const bool repairable = self->policy != REPAIR_NONE && disk_check_writable(disk, where, err);
    TRY(check_volume(driver, &request, repairable ? self->policy : REPAIR_NONE, &verdict->result,
                     err));
    if (self->policy == REPAIR_NONE && verdict->result.errors_remain)
        check_foresee_repair(driver, &request, &verdict->result);
    return true;
}

/* `err` says why the volume could not be checked. Fails if the whole command must. */
static bool explain_unchecked(const struct inspection *self, const struct disk *disk,
                              const struct disk_volume *where, struct verdict *verdict,
                              struct error *err)
{
    AUTO_FREE char *why = xstrdup(err->message);
    const bool foreign = err->code == ERR_UNSUPPORTED && disk_foreign_name(disk, where);
    bool destroyed = false;
    if (where->partitioned && (foreign || err->code == ERR_NO_FS) &&
        (foreign || disk_volume_is_destroyed(disk, where, &destroyed, err))) {
        if (destroyed)
            add_error(verdict, &problem_file_system_destroyed,
                      "the partition holds data, but its file system is gone; if nothing in it is "
                      "wanted, 'platter mkfs --force' formats it");
        else
            VEC_PUSH(&verdict->result.findings,
                     (struct finding){&problem_no_file_system, NO_BLOCK, NULL, xstrdup(why)});
        return true;
    }
    if (err->code == ERR_INTERRUPTED || (err->code == ERR_IO && self->policy != REPAIR_NONE))
        return fail_at(err, "%s", verdict->place);
    verdict->failure = xstrdup(err->message);
    return true;
}

static bool check_one(struct inspection *self, const struct disk *disk,
                      const struct disk_volume *where, struct error *err)
{
    const char *name = where->partition.name;
    const char *disk_name = self->location.disk_name;
    VEC_PUSH(&self->names, xstrdup(name));
    VEC_PUSH(&self->verdicts, (struct verdict){where->number, VEC_LAST(&self->names)});
    struct verdict *verdict = &VEC_LAST(&self->verdicts);
    verdict->place = !where->partitioned ? xasprintf("%s::", disk_name)
                     : *name             ? xasprintf("%s::%s:", disk_name, name)
                                         : xasprintf("%s::%u:", disk_name, where->number);
    TRY(examine(self, disk, where, verdict, err) ||
        explain_unchecked(self, disk, where, verdict, err));
    const char *bad_blocks = args_value(&self->session->args, "bad-blocks");
    if (!bad_blocks || verdict->failure)
        return true;
    return add_bad_blocks(disk, where, bad_blocks, verdict, err) ||
           fail_at(err, "%s", verdict->place);
}

static bool inspect(struct inspection *self, struct error *err)
{
    const struct disk *disk = NULL;
    const struct disk_volume *only = NULL;
    TRY(open_disk(self, &disk, err));
    if (!disk)
        return true;
    if (!self->location.volume)
        TRY(check_tables(self, &disk, err));
    if ((self->location.volume || args_flag(&self->session->args, "bad-blocks")) &&
        !disk_select(disk, self->location.volume, &only, err))
        return fail_at(err, "%s", self->location.disk_name);
    for (size_t i = 0; i < disk->volumes.count; i++)
        if (!only || only == &disk->volumes.items[i])
            TRY(check_one(self, disk, &disk->volumes.items[i], err));
    return true;
}

static void report(struct inspection *self)
{
    struct session *session = self->session;
    for (size_t i = 0; i < self->verdicts.count; i++) {
        const struct verdict *verdict = &self->verdicts.items[i];
        const int status = verdict_status(verdict);
        /* After a dry run, what it would have repaired is still there. */
        session->status |=
            status == FSCK_REPAIRED && session->context.dry_run ? FSCK_DAMAGED : status;
        if (verdict->failure)
            notify(&session->context, NOTICE_INFO, "%s%s%s", verdict->place,
                   *verdict->place ? " " : "", verdict->failure);
        if (args_flag(&session->args, "json"))
            print_verdict_json(verdict, self->location.disk_name);
        else if (status == FSCK_CLEAN && session->verbose)
            notify(&session->context, NOTICE_STEP, "%s clean", verdict->place);
        if (!args_flag(&session->args, "json"))
            print_verdict(verdict, session->context.dry_run);
    }
}

static bool check_operand(struct session *session, enum repair_policy policy, const char *operand,
                          struct automatic_undo *undo_files, struct error *err)
{
    AUTO(inspection_free) struct inspection self = {session, policy, undo_files};
    const size_t saved_before = undo_files->saved.count;
    TRY(session_parse_image(session, operand, &self.location, err));
    if (!inspect(&self, err) || !require_way_back(&self, err) || !session_commit(session, err)) {
        if (process_caught_signal())
            return false;
        drop_verdicts(&self);
        VEC_PUSH(&self.verdicts,
                 (struct verdict){.place = xstrdup(""), .failure = xstrdup(err->message)});
        session_close_images(session);
    }
    report(&self);
    if (undo_files->saved.count > saved_before)
        print_restore_command(&session->context, VEC_LAST(&undo_files->saved), self.location.image);
    if (session->console.missed) /* a file lost contents to a bad block */
        session->status |= FSCK_DAMAGED;
    session->console.missed = 0;
    return true;
}

static bool choose_policy(const struct args *args, enum repair_policy *policy, struct error *err)
{
    const bool safe = args_flag(args, "preen") || args_flag(args, "AUTOMATIC");
    const bool all = args_flag(args, "yes");
    const bool changes = args_flag(args, "bad-blocks") || args_flag(args, "restore") ||
                         args_flag(args, "discard-journal");
    *policy = all ? REPAIR_ALL : safe ? REPAIR_SAFE : REPAIR_NONE;
    if (safe + all + args_flag(args, "no-change") > 1)
        return fail(err, ERR_USAGE, "-n, -p and -y exclude each other");
    if (changes && args_flag(args, "no-change"))
        return fail(err, ERR_USAGE, "-n writes nothing, so it cannot go with an option that does");
    if (args_flag(args, "undo") && !safe && !all && !args_flag(args, "bad-blocks"))
        return fail(err, ERR_USAGE, "--undo saves a way back from a repair; add -p or -y");
    if (args_flag(args, "undo") && args_flag(args, "no-undo"))
        return fail(err, ERR_USAGE, "--undo and --no-undo exclude each other");
    if (args_flag(args, "restore") && (safe || all || args_flag(args, "bad-blocks")))
        return fail(err, ERR_USAGE, "--restore takes a repair back; it cannot go with another");
    if (args->operands.count > 1 &&
        (args_flag(args, "undo") || args_flag(args, "restore") || args_flag(args, "bad-blocks")))
        return fail(err, ERR_USAGE, "--undo, --restore and --bad-blocks take one image");
    return true;
}

static bool run(struct session *session, struct error *err)
{
    const struct args *args = &session->args;
    enum repair_policy policy = REPAIR_NONE;
    if (args_flag(args, "list-problems")) {
        print_problems(session->context.registry);
        return true;
    }
    TRY(default_to_image(session, "an image", err));
    TRY(choose_policy(args, &policy, err));
    AUTO(automatic_undo_free) struct automatic_undo undo_files = {0};
    for (size_t i = 0; i < args->operands.count; i++)
        TRY(check_operand(session, policy, args->operands.items[i], &undo_files, err));
    return true;
}

static const struct option_spec options[] = {
    {"no-change", 'n', NULL, "only check; the default"},
    {"preen", 'p', NULL, "make the repairs that lose nothing"},
    {"yes", 'y', NULL, "make all repairs"},
    {"force", 0, NULL, "rebuild a root even where the evidence is thin"},
    {"undo", 0, "FILE", "save the undo file here, not in the state folder"},
    {"no-undo", 0, NULL, "save no undo file"},
    {"restore", 0, "FILE", "take back the repairs that an undo file records"},
    {"bad-blocks", 0, "FILE", "add a list from badblocks(8), and move what lies there"},
    {"discard-journal", 0, NULL, "set aside a journal that no longer fits the image"},
    {"list-problems", 0, NULL, "print every problem id and its meaning"},
    /* What fsck(8) passes on. */
    {"AUTOMATIC", 'a'},
    {"EVEN-IF-CLEAN", 'f'},
    {NULL},
};

const struct command fsck_command = {
    .name = "fsck",
    .summary = "check and repair images",
    .synopsis = "[-n | -p | -y] [OPTION]... IMAGE...",
    .details = "Checks the partition table and every volume, or the one in IMAGE::VOLUME:.\n"
               "The exit status is the OR of: 0 clean, 1 repaired, 4 errors remain,\n"
               "8 could not check, 16 usage. Notes leave it 0.\n\n"
               "Examples:\n"
               "  platter fsck --json disks/*.adf\n"
               "  platter fsck -y --undo hd.undo hd.hdf\n",
    .options = {options, json_options, writing_options, image_options, time_options},
    .failure_status = FSCK_UNREADABLE,
    .usage_status = FSCK_USAGE,
    .run = run,
};
