#include "cmd/cli/command.h"
#include "cmd/view/fsck_report.h"
#include "core/ops/check.h"

static void report(struct session *session, const struct location *location,
                   const check_outcome_list *outcomes)
{
    for (size_t i = 0; i < outcomes->count; i++) {
        const struct check_outcome *outcome = &outcomes->items[i];
        const int status = fsck_status(outcome);
        /* After a dry run, what it would have repaired is still there. */
        session->status |=
            status == FSCK_REPAIRED && session->workspace.context.dry_run ? FSCK_DAMAGED : status;
        if (outcome->failure)
            notify(&session->workspace.context, NOTICE_INFO, "%s%s%s", outcome->place,
                   *outcome->place ? " " : "", outcome->failure);
        if (args_flag(&session->args, "json"))
            print_outcome_json(outcome, location->disk_name);
        else if (status == FSCK_CLEAN && session->workspace.verbose)
            notify(&session->workspace.context, NOTICE_STEP, "%s clean", outcome->place);
        if (!args_flag(&session->args, "json"))
            print_outcome(outcome, session->workspace.context.dry_run);
    }
}

static bool check_operand(struct session *session, const struct check_settings *settings,
                          const char *operand, struct automatic_undo *undo_files, struct error *err)
{
    struct workspace *workspace = &session->workspace;
    AUTO(location_free) struct location location = {0};
    AUTO(check_outcome_list_free) check_outcome_list outcomes = {0};
    const size_t saved_before = undo_files->saved.count;
    TRY(session_parse_image(session, operand, &location, err));
    if (!check_location(workspace, &location, settings, undo_files, &outcomes, err) ||
        !session_commit(session, err)) {
        if (workspace_is_interrupted(workspace))
            return false;
        check_outcome_list_free(&outcomes);
        VEC_PUSH(&outcomes,
                 (struct check_outcome){.place = xstrdup(""), .failure = xstrdup(err->message)});
        workspace_close_images(workspace);
    }
    report(session, &location, &outcomes);
    if (undo_files->saved.count > saved_before)
        print_restore_command(&workspace->context, VEC_LAST(&undo_files->saved), location.image);
    /* A file lost contents to a bad block. That is damage, and not a failure to check. */
    if (workspace->missed)
        session->status |= FSCK_DAMAGED;
    workspace->missed = 0;
    return true;
}

static bool read_check_settings(const struct args *args, struct check_settings *settings,
                                struct error *err)
{
    const bool safe = args_flag(args, "preen") || args_flag(args, "AUTOMATIC");
    const bool all = args_flag(args, "yes");
    const bool changes = args_flag(args, "bad-blocks") || args_flag(args, "restore") ||
                         args_flag(args, "discard-journal");
    *settings = (struct check_settings){
        .policy = all    ? REPAIR_ALL
                  : safe ? REPAIR_SAFE
                         : REPAIR_NONE,
        .force = args_flag(args, "force"),
        .discard_journal = args_flag(args, "discard-journal"),
        .bad_blocks_file = args_value(args, "bad-blocks"),
        .undo_file = args_value(args, "undo"),
        .no_undo = args_flag(args, "no-undo"),
        .restore_file = args_value(args, "restore"),
    };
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
    struct check_settings settings;
    if (args_flag(args, "list-problems")) {
        print_problems(session->workspace.context.registry);
        return true;
    }
    TRY(session_default_to_image(session, "an image", err));
    TRY(read_check_settings(args, &settings, err));
    AUTO(automatic_undo_free) struct automatic_undo undo_files = {0};
    for (size_t i = 0; i < args->operands.count; i++)
        TRY(check_operand(session, &settings, args->operands.items[i], &undo_files, err));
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
