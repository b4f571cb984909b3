/* A command, declared as data that main.c, --help and completion read. */
#pragma once

#include "cmd/cli/session.h"

enum { STATUS_FAILURE = 1, STATUS_USAGE = 2 };

struct command {
    const char *name;
    const char *summary;  /* one line, for the list of commands */
    const char *synopsis; /* what follows the name; several forms go on lines of their own */
    const char *details;  /* paragraphs and examples for --help */
    void (*more_help)(const struct registry *registry); /* optional: what depends on the formats */
    const struct option_spec *options[MAX_OPTION_GROUPS];
    size_t least_operands;
    size_t most_operands; /* 0 for any number */
    /* Where they differ from STATUS_FAILURE and STATUS_USAGE. */
    int failure_status, usage_status;
    /* The session commits if this returns true, and rolls back if not. */
    bool (*run)(struct session *session, struct error *err);
};

/* Ends with NULL. */
extern const struct command *const all_commands[];

extern const struct command attr_command, cat_command, cp_command, export_command, fsck_command,
    import_command, info_command, ln_command, ls_command, mkdir_command, mkfs_command, mv_command,
    part_command, rm_command, undelete_command;

/* By the first `length` bytes of `name`; or NULL. */
const struct command *find_command(const char *name, size_t length);

void print_overview(FILE *out);
void print_command_help(const struct command *command);
