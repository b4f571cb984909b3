/* Chooses the command by the first argument, or by the name that the program was called by. */
#include "cmd/cli/command.h"
#include "cmd/cli/complete.h"
#include "cmd/cli/process.h"
#include "core/base/losses.h"
#include "core/base/text.h"

#include <string.h>

const struct command *const all_commands[] = {
    &ls_command,     &cp_command,   &cat_command,      &rm_command,
    &mkdir_command,  &mv_command,   &ln_command,       &attr_command,
    &mkfs_command,   &fsck_command, &info_command,     &import_command,
    &export_command, &part_command, &undelete_command, NULL,
};

const struct command *find_command(const char *name, size_t length)
{
    for (const struct command *const *command = all_commands; *command; command++)
        if (strlen((*command)->name) == length && strncmp((*command)->name, name, length) == 0)
            return *command;
    return NULL;
}

static int reject_command(const char *typed)
{
    /* What other tools call our commands. */
    static const char *const other_names[][2] = {
        {"list", "ls"},     {"dir", "ls"},     {"copy", "cp"},      {"extract", "cp"},
        {"type", "cat"},    {"del", "rm"},     {"delete", "rm"},    {"rmdir", "rm"},
        {"rename", "mv"},   {"chmod", "attr"}, {"protect", "attr"}, {"format", "mkfs"},
        {"create", "mkfs"}, {"check", "fsck"}, {"repair", "fsck"},
    };
    const char *meant = NULL;
    for (const struct command *const *command = all_commands; !meant && *command; command++)
        if (looks_like(typed, (*command)->name))
            meant = (*command)->name;
    for (size_t i = 0; i < COUNT_OF(other_names); i++)
        if (strcmp(typed, other_names[i][0]) == 0)
            meant = other_names[i][1];
    AUTO_FREE char *shown = text_escape(typed);
    if (meant)
        fprintf(stderr, "platter: unknown command '%s'; did you mean '%s'?\n", shown, meant);
    else
        fprintf(stderr,
                "platter: unknown command '%s'; the command comes first, see 'platter --help'\n",
                shown);
    return STATUS_USAGE;
}

static bool check_operands(const struct command *command, const struct args *args,
                           struct error *err)
{
    const size_t count = args->operands.count;
    if (count >= command->least_operands &&
        (command->most_operands == 0 || count <= command->most_operands))
        return true;
    return fail(err, ERR_USAGE, "%s; usage: platter %s %.*s",
                count < command->least_operands ? "missing operand" : "too many operands",
                command->name, (int)strcspn(command->synopsis, "\n"), command->synopsis);
}

static bool execute(const struct command *command, struct session *session, struct loss_log *losses,
                    int argc, char **argv, struct error *err)
{
    AUTO_FREE option_list specs = options_flatten(command->options);
    if (!args_parse(&specs, argc, argv, &session->args, err))
        return !session->args.suggested_option &&
               fail_hint(err, "see 'platter %s --help'", command->name);
    if (args_flag(&session->args, "help")) {
        print_command_help(command);
        return flush_output(err);
    }
    TRY(check_operands(command, &session->args, err));
    TRY(session_start(session, err));
    session->workspace.context.losses = losses;
    return command->run(session, err) && flush_output(err) && session_commit(session, err);
}

static int run_command(const struct command *command, const char *called_type, int argc,
                       char **argv)
{
    struct session session = {.console.command = command->name, .called_type = called_type};
    struct error err = {ERR_NONE};
    const int failure = command->failure_status ? command->failure_status : STATUS_FAILURE;
    process_set_failure_status(failure);
    struct loss_log losses = {0};
    const bool done = execute(command, &session, &losses, argc, argv, &err);
    if (!done) {
        session_report_failure(&session, &err);
        session.status |= err.code != ERR_USAGE   ? failure
                          : command->usage_status ? command->usage_status
                                                  : STATUS_USAGE;
    } else if (session.workspace.missed) {
        session.status |= failure;
    }
    session_end(&session);
    if (!done) /* a signal that came too late to stop the commit must not report a failure */
        os_die_if_interrupted();
    return session.status;
}

static int run_without_command(int argc, char **argv)
{
    struct error err;
    if (argc < 2) {
        print_overview(stderr);
        return STATUS_USAGE;
    }
    const struct command *topic = argc > 2 ? find_command(argv[2], strlen(argv[2])) : NULL;
    if (strcmp(argv[1], "--version") == 0 || strcmp(argv[1], "-V") == 0)
        puts("platter " PLATTER_VERSION);
    else if (strcmp(argv[1], "--help") != 0 && strcmp(argv[1], "-h") != 0 &&
             strcmp(argv[1], "help") != 0)
        return reject_command(argv[1]);
    else if (topic)
        print_command_help(topic);
    else
        print_overview(stdout);
    if (flush_output(&err))
        return EXIT_SUCCESS;
    fprintf(stderr, "platter: %s\n", err.message);
    return STATUS_FAILURE;
}

int main(int argc, char **argv)
{
    static const char prefix[] = "platter-";
    if (argc < 1 || !os_fill_standard_files())
        return STATUS_FAILURE;
    os_tune_memory();
    const char *called = path_name(argv[0]);
    const char *dot = strchr(called, '.');
    const struct command *command = dot ? find_command(called, (size_t)(dot - called)) : NULL;
    if (command == &mkfs_command || command == &fsck_command)
        return run_command(command, dot + 1, argc, argv);
    if (strncmp(called, prefix, strlen(prefix)) == 0 &&
        (command = find_command(called + strlen(prefix), strlen(called + strlen(prefix)))) != NULL)
        return run_command(command, NULL, argc, argv);
    if (argc > 1 && strcmp(argv[1], "__complete") == 0)
        return complete_words(argc - 2, argv + 2);
    command = argc > 1 ? find_command(argv[1], strlen(argv[1])) : NULL;
    return command ? run_command(command, NULL, argc - 1, argv + 1)
                   : run_without_command(argc, argv);
}
