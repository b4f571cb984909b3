#include "cmd/cli/complete.h"

#include "cmd/cli/command.h"
#include "core/base/text.h"
#include "core/fs/dir_list.h"
#include "core/fs/names.h"
#include "core/fs/path.h"
#include "formats/registry.h"

#include <string.h>

/* Prints the start of the word, up to `rest`, which stays as typed. Returns `rest`. */
static const char *print_fixed_part(const char *word, const char *rest)
{
    printf("%.*s\n", (int)(rest - word), word);
    return rest;
}

static void offer(const char *typed, const char *name, const char *suffix, const char *description)
{
    if (strncmp(name, typed, strlen(typed)) == 0)
        printf("%s%s%s%s\n", name, suffix, description ? "\t" : "", description ? description : "");
}

/* A name with a control character would break the lines, and is left out. */
static void offer_name(enum case_folding folding, const char *typed, const char *name,
                       const char *suffix)
{
    AUTO_FREE char *shown = text_escape(name);
    AUTO_FREE char *start = xstrndup(name, strlen(typed));
    if (*name && strcmp(shown, name) == 0 &&
        names_equal(&(struct limits){.folding = folding}, start, typed))
        offer("", name, suffix, NULL);
}

static void offer_commands(const char *word)
{
    print_fixed_part(word, word);
    for (const struct command *const *command = all_commands; *command; command++)
        offer(word, (*command)->name, "", (*command)->summary);
    if (*word == '-') {
        offer(word, "--help", "", "list the commands");
        offer(word, "--version", "", "show the version");
    }
}

static void offer_options(const option_list *specs, const char *word)
{
    print_fixed_part(word, word);
    for (size_t i = 0; i < specs->count; i++) {
        const struct option_spec *spec = specs->items[i];
        AUTO_FREE char *name = xasprintf("--%s", spec->name);
        if (spec->help)
            offer(word, name, "", spec->help);
        if (spec->help && spec->letter)
            offer(word, (char[]){'-', spec->letter, '\0'}, "", spec->help);
    }
}

/* `choices` are separated by '|'. */
static void offer_choices(const char *typed, const char *choices)
{
    for (const char *at = choices; *at; at += strspn(at, "|")) {
        AUTO_FREE char *choice = xstrndup(at, strcspn(at, "|"));
        offer(typed, choice, "", NULL);
        at += strlen(choice);
    }
}

static void offer_types(const char *typed)
{
    for (const struct driver *const *driver = all_formats.drivers; *driver; driver++)
        for (const struct fs_type *type = (*driver)->types; type->name; type++)
            offer(typed, type->name, "", NULL);
}

/* The settings for -O: of the type that was given, or else of every type. */
static void offer_settings(const char *typed, const char *wanted)
{
    for (const struct driver *const *driver = all_formats.drivers; *driver; driver++) {
        bool fits = !wanted;
        for (const struct fs_type *type = (*driver)->types; !fits && type->name; type++)
            fits = strcmp(type->name, wanted) == 0;
        for (const struct fs_option *option = (*driver)->options; fits && option && option->key;
             option++)
            offer(typed, option->key, "=", option->help);
    }
}

static void offer_volumes(const struct disk *disk, const char *typed, const char *suffix)
{
    for (size_t i = 0; i < disk->volumes.count; i++) {
        const struct disk_volume *volume = &disk->volumes.items[i];
        AUTO_FREE char *number = xasprintf("%u", volume->number);
        char label[LABEL_SIZE];
        disk_label_of(disk, volume, label);
        /* Each volume is offered under one name, unless the user has begun to type another. */
        offer_name(FOLD_LATIN1, typed, volume->partition.name, suffix);
        if (*typed || !volume->partition.name[0])
            offer(typed, number, suffix, NULL);
        if (*typed)
            offer_name(FOLD_LATIN1, typed, label, suffix);
    }
}

static bool offer_entries(const struct volume_path *at, const char *typed, struct error *err)
{
    AUTO_FREE struct trail trail = {0};
    AUTO(dir_list_free) struct dir_list list = {0};
    TRY(path_resolve(at->volume, at->path, PATH_FOLLOW, &trail, err));
    TRY(trail_node(&trail)->type == NODE_DIR);
    TRY(dir_list_read(at->volume, trail_node(&trail)->id, at->path, &list, err));
    for (size_t i = 0; i < dir_list_count(&list); i++) {
        struct node node;
        dir_list_get(&list, i, &node);
        offer_name(at->volume->fs->limits.folding, typed, node.name,
                   node.type == NODE_DIR ? "/" : "");
    }
    return true;
}

/* The shell has not expanded the word yet. */
static char *with_home(const char *text)
{
    const char *home = os_environment("HOME");
    return home && strncmp(text, "~/", 2) == 0 ? path_join(home, text + 2) : xstrdup(text);
}

/* A pipe or a terminal must not be read, and a lock is not worth waiting for. */
static bool open_disk(struct session *session, struct location *location, const struct disk **disk,
                      struct open_image **image, struct error *err)
{
    struct os_status status;
    AUTO_FREE char *typed = location->image;
    location->image = with_home(typed);
    os_set_environment("PLATTER_LOCK_TIMEOUT", "0");
    return os_path_status(location->image, &status) && status.kind != OS_PIPE &&
           status.kind != OS_CHARACTER_DEVICE &&
           workspace_open_disk(&session->workspace, location, IMAGE_READ, image, disk, err);
}

static void offer_places(struct session *session, const char *word, enum bare_operand bare)
{
    struct error ignored;
    AUTO(location_free) struct location location = {0};
    const bool parsed = session_parse(session, word, bare, &location, &ignored);
    const char *typed = print_fixed_part(word, parsed ? path_name(location.path) : word);
    AUTO_FREE char *directory = xstrndup(location.path, strlen(location.path) - strlen(typed));
    struct volume_path at = {.path = directory};
    const struct disk *disk = NULL;
    if (!parsed || !open_disk(session, &location, &disk, &at.image, &ignored))
        return;
    if (!location.volume && !*directory &&
        (disk->volumes.count > 1 || (bare == BARE_IS_IMAGE && disk->tables.count > 0)))
        offer_volumes(disk, typed, ":");
    else if (bare != BARE_IS_IMAGE && disk_select(disk, location.volume, &at.where, &ignored) &&
             workspace_mount(at.image, disk, at.where, MOUNT_READ, "", &at.volume, &ignored))
        offer_entries(&at, typed, &ignored);
}

/* This function and those below return false where the word is one of the host's files. */
static bool offer_if_location(struct session *session, const char *word)
{
    if (is_location(word))
        offer_places(session, word, BARE_IS_LOCATION);
    return is_location(word);
}

/* `value` is the end of `word`. */
static bool offer_value(struct session *session, const struct option_spec *spec, const char *word,
                        const char *value)
{
    if (strcmp(spec->value, "FILE") == 0 || strcmp(spec->value, "IMAGE") == 0)
        return false;
    if (strcmp(spec->value, "SOURCE") == 0) {
        TRY(is_location(value));
        printf("%.*s", (int)(value - word), word);
        return offer_if_location(session, value);
    }
    const bool settings = strcmp(spec->name, "option") == 0;
    const char *comma = settings ? strrchr(value, ',') : NULL;
    const char *typed = print_fixed_part(word, comma ? comma + 1 : value);
    if (settings)
        offer_settings(typed, args_value(&session->args, "type"));
    else if (strcmp(spec->name, "type") == 0)
        offer_types(typed);
    else if (strchr(spec->value, '|'))
        offer_choices(typed, spec->value);
    return true;
}

static bool offer_part_operand(struct session *session, const char *word, size_t position)
{
    const char *const *operands = session->args.operands.items;
    const char *action = position > 1 ? operands[1] : "";
    const bool driver = strcmp(action, "driver") == 0;
    if (position == 0 || (driver && position > 2))
        return false;
    print_fixed_part(word, word);
    if (position == 1 || driver)
        offer_choices(word, driver ? "add|rm|list|get" : "init|add|set|rm|list|driver");

    struct error ignored;
    AUTO(location_free) struct location location = {0};
    struct open_image *image = NULL;
    const struct disk *disk = NULL;
    if (position == 2 && (strcmp(action, "set") == 0 || strcmp(action, "rm") == 0) &&
        session_parse(session, operands[0], BARE_IS_IMAGE, &location, &ignored) &&
        open_disk(session, &location, &disk, &image, &ignored))
        offer_volumes(disk, word, "");
    return true;
}

static bool offer_operand(struct session *session, const struct command *command, const char *word)
{
    const size_t position = session->args.operands.count - 1;
    if (command == &part_command)
        return offer_part_operand(session, word, position);
    if (command == &cp_command || (command == &undelete_command && position > 0))
        return offer_if_location(session, word);
    if (command == (position == 0 ? &import_command : &export_command))
        return false;
    const bool image =
        command == &mkfs_command || command == &fsck_command || command == &info_command;
    TRY(is_location(word) || (!image && args_flag(&session->args, "image")));
    offer_places(session, word, image ? BARE_IS_IMAGE : BARE_IS_LOCATION);
    return true;
}

static bool offer_option(struct session *session, const option_list *specs, const char *word)
{
    const char *equals = strchr(word, '=');
    for (size_t i = 0; equals && i < specs->count; i++) {
        AUTO_FREE char *start = xasprintf("--%s=", specs->items[i]->name);
        if (specs->items[i]->value && strncmp(word, start, strlen(start)) == 0)
            return offer_value(session, specs->items[i], word, equals + 1);
    }
    offer_options(specs, word);
    return true;
}

/* Parses the line with a stand-in for the last word, to learn if that is a value or an operand. */
static bool offer_argument(struct session *session, const struct command *command, int count,
                           char **words)
{
    const struct args *args = &session->args;
    const char *word = words[count - 1];
    char stand_in[] = "?";
    struct error ignored;
    AUTO_FREE option_list specs = options_flatten(command->options);
    AUTO_FREE char **parsed = xcalloc((size_t)count + 1, sizeof *parsed);
    bool options_ended = false;
    for (int i = 0; i + 1 < count; i++) {
        parsed[i] = words[i];
        options_ended |= strcmp(words[i], "--") == 0;
    }
    parsed[count - 1] = stand_in;
    TRY(args_parse(&specs, count, parsed, &session->args, &ignored));
    if (args->options.count > 0 && VEC_LAST(&args->options).value == stand_in)
        return offer_value(session, VEC_LAST(&args->options).spec, word, word);
    return *word == '-' && !options_ended ? offer_option(session, &specs, word)
                                          : offer_operand(session, command, word);
}

int complete_words(int count, char **words)
{
    if (count <= 1 || (count == 2 && strcmp(words[0], "help") == 0)) {
        offer_commands(count > 0 ? words[count - 1] : "");
        return EXIT_SUCCESS;
    }
    const struct command *command = find_command(words[0], strlen(words[0]));
    struct session session = {0};
    session_start_silent(&session);
    const bool offered = command && offer_argument(&session, command, count, words);
    session_end(&session);
    return offered ? EXIT_SUCCESS : STATUS_FAILURE;
}
