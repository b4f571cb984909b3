#include "cmd/cli/command.h"
#include "formats/registry.h"

#include <string.h>

void print_overview(FILE *out)
{
    fputs("Usage: platter COMMAND [OPTION]... OPERAND...\n"
          "Make, fill, read, check and repair disk images.\n\nCommands:\n",
          out);
    for (const struct command *const *command = all_commands; *command; command++)
        fprintf(out, "  %-9s %s\n", (*command)->name, (*command)->summary);
    fputs(
        "\nA place inside an image is written [IMAGE[@@OFFSET]]::[VOLUME:]PATH:\n"
        "  platter mkfs work.adf --from build/disk\n"
        "  platter cp game work.adf::c/\n"
        "  platter ls -l hd.hdf::DH1:Games\n"
        "  platter fsck *.adf\n\n"
        "'platter COMMAND --help' explains a command, and 'platter --version' gives the version.\n",
        out);
}

static void print_synopsis(const struct command *command)
{
    const char *lead = "Usage:";
    for (const char *form = command->synopsis; *form; lead = "  or: ") {
        const int length = (int)strcspn(form, "\n");
        printf("%s platter %s %.*s\n", lead, command->name, length, form);
        form += length + (form[length] == '\n');
    }
}

static void print_option(const struct option_spec *spec)
{
    enum { HELP_COLUMN = 26 };
    int used = spec->letter ? printf("  -%c, ", spec->letter) : printf("      ");
    used += printf("--%s%s%s", spec->name, spec->value ? "=" : "", spec->value ? spec->value : "");
    if (used > HELP_COLUMN - 2) {
        putchar('\n');
        used = 0;
    }
    printf("%*s%s\n", HELP_COLUMN - used, "", spec->help);
}

void print_command_help(const struct command *command)
{
    print_synopsis(command);
    printf("%c%s.\n\nOptions:\n", command->summary[0] - 'a' + 'A', command->summary + 1);
    AUTO_FREE option_list specs = options_flatten(command->options);
    for (size_t i = 0; i < specs.count; i++)
        if (specs.items[i]->help)
            print_option(specs.items[i]);
    printf("\n%s", command->details);
    if (command->more_help)
        command->more_help(&all_formats);
}
