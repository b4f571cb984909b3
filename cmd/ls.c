#include "cmd/cli/command.h"
#include "cmd/cli/matches.h"
#include "cmd/cli/pipeline.h"
#include "cmd/view/entry_view.h"
#include "core/base/text.h"
#include "core/fs/dir_list.h"
#include "core/fs/path.h"
#include "core/fs/pattern.h"
#include "core/fs/walk.h"

enum { LEAST_SIZE_WIDTH = 6 };

/* Directories come after files, which would otherwise seem to be in the one listed before them. */
struct waiting_directory {
    struct volume *volume;
    uint64_t id;
    char *path;
    bool heading;
};

struct lister {
    bool long_form, recursive, json, no_contents, columns, coloured;
    bool printed;
    struct map entered; /* directories, so that a loop is noticed */
    VEC(struct waiting_directory) waiting;
};

static void forget_waiting(struct lister *self)
{
    while (self->waiting.count > 0)
        free(self->waiting.items[--self->waiting.count].path);
}

static void show(struct lister *self, struct volume *volume, const struct node *node,
                 const char *path, const char *shown, int size_width)
{
    self->printed = true;
    if (self->json) {
        struct json json = {0};
        json_open(&json, NULL, '{');
        entry_to_json(&json, volume, node, path);
        json_close(&json, '}');
    } else if (self->long_form) {
        print_long_entry(volume, node, path, shown, size_width, self->coloured);
    } else {
        print_text(shown, entry_colour(node), self->coloured);
        putchar('\n');
    }
}

static void show_in_columns(const struct lister *self, const struct dir_list *list)
{
    enum { GAP = 2 };
    const size_t count = dir_list_count(list);
    size_t width = 1;
    for (size_t i = 0; i < count; i++)
        width = GREATER(width, utf8_count(dir_list_name(list, i)) + GAP);
    const size_t columns = GREATER((size_t)terminal_width(os_standard_output()) / width, 1);
    const size_t rows = (count + columns - 1) / columns;
    for (size_t row = 0; row < rows; row++) {
        for (size_t i = row; i < count; i += rows) {
            struct node node;
            dir_list_get(list, i, &node);
            const int used = print_text(node.name, entry_colour(&node), self->coloured);
            if (i + rows < count)
                printf("%*s", GREATER((int)width - used, 1), "");
        }
        putchar('\n');
    }
}

static void show_entries(struct lister *self, struct volume *volume, const struct dir_list *list,
                         const char *path)
{
    struct node node;
    int size_width = LEAST_SIZE_WIDTH;
    for (size_t i = 0; self->long_form && i < dir_list_count(list); i++) {
        dir_list_get(list, i, &node);
        const int digits = snprintf(NULL, 0, "%ju", (uintmax_t)node.size);
        size_width = GREATER(size_width, digits);
    }
    for (size_t i = 0; i < dir_list_count(list); i++) {
        dir_list_get(list, i, &node);
        AUTO_FREE char *child = path_join(path, node.name);
        show(self, volume, &node, child, node.name, size_width);
    }
}

static bool list_directory(struct lister *self, struct volume *volume, uint64_t dir,
                           const char *path, bool heading, unsigned depth, struct error *err)
{
    if (depth > MAX_DEPTH || !map_add(&self->entered, dir)) {
        notify(volume->context, NOTICE_MISSED, "%s%s: %s; not entered", volume->place, path,
               depth > MAX_DEPTH ? "too many directories deep" : "the directories form a loop");
        return true;
    }
    if (heading && !self->json) {
        AUTO_FREE char *title = xasprintf("%s%s%s", volume->place, path, *path ? ":" : "");
        printf("%s", self->printed ? "\n" : "");
        print_text(title, BOLD, self->coloured);
        putchar('\n');
        self->printed = true;
    }
    AUTO(dir_list_free) struct dir_list list = {0};
    TRY(dir_list_read(volume, dir, path, &list, err));
    if (self->columns)
        show_in_columns(self, &list);
    else
        show_entries(self, volume, &list, path);
    for (size_t i = 0; self->recursive && i < dir_list_count(&list); i++) {
        struct node node;
        dir_list_get(&list, i, &node);
        AUTO_FREE char *child = path_join(path, node.name);
        if (node_is_real_directory(&node))
            TRY(list_directory(self, volume, node.id, child, true, depth + 1, err));
    }
    return true;
}

/* In JSON a tree is one flat list, with each directory just before its contents. */
static bool list_flat(struct lister *self, struct volume *volume, const struct node *top,
                      const char *path, struct error *err)
{
    AUTO(walk_release) struct walk *walk = walk_open(volume, top, path, false);
    for (const struct walk_step *step = NULL;;) {
        TRY(walk_next(walk, &step, err));
        if (!step)
            return true;
        if (*step->relative)
            show(self, volume, &step->node, step->path, step->path, 0);
    }
}

static bool list_waiting(struct session *session, void *data, struct error *err)
{
    struct lister *self = data;
    for (size_t i = 0; i < self->waiting.count; i++) {
        const struct waiting_directory *dir = &self->waiting.items[i];
        map_free(&self->entered);
        TRY(list_directory(self, dir->volume, dir->id, dir->path, dir->heading, 0, err) ||
            workspace_skip(&session->workspace, err));
    }
    forget_waiting(self);
    return true;
}

static bool list_match(struct session *session, const struct volume_path *at, const char *path,
                       void *data, struct error *err)
{
    struct lister *self = data;
    AUTO_FREE struct trail trail = {0};
    AUTO_FREE struct trail followed = {0};
    TRY(path_resolve(at->volume, path, PATH_EXACT, &trail, err));
    /* As in ls, only the plainest listing looks through a link to a directory. */
    const bool follows_link =
        !self->long_form && !self->json && !self->no_contents && !self->recursive &&
        path_resolve(at->volume, path, PATH_EXACT | PATH_FOLLOW, &followed, err) &&
        trail_node(&followed)->type == NODE_DIR;
    const struct node *node = trail_node(follows_link ? &followed : &trail);
    if (self->no_contents || node->type != NODE_DIR || (node->hard_link && !follows_link)) {
        show(self, at->volume, node, path, *path ? path : "/", LEAST_SIZE_WIDTH);
        return true;
    }
    AUTO_FREE char *real_path = trail_path(follows_link ? &followed : &trail);
    if (self->json && self->recursive)
        return list_flat(self, at->volume, node, real_path, err);
    const bool heading =
        self->recursive || session->args.operands.count > 1 || pattern_has_magic(at->path);
    VEC_PUSH(&self->waiting,
             (struct waiting_directory){at->volume, node->id, xstrdup(real_path), heading});
    return !self->json || list_waiting(session, self, err);
}

static bool run(struct session *session, struct error *err)
{
    const struct args *args = &session->args;
    struct lister lister = {
        .long_form = args_flag(args, "long"),
        .recursive = args_flag(args, "recursive"),
        .json = args_flag(args, "json"),
        .no_contents = args_flag(args, "directory"),
        .coloured = colour_wanted(),
    };
    lister.columns = !lister.long_form && !lister.json && !args_flag(args, "one-column") &&
                     os_is_terminal(os_standard_output());
    pipeline_hold_output();
    const bool done = session_default_to_image(session, "an image, or a place in one", err) &&
                      read_matches_then(session, list_match, list_waiting, &lister, err);
    workspace_close_images(&session->workspace);
    map_free(&lister.entered);
    forget_waiting(&lister);
    free(lister.waiting.items);
    return done;
}

static const struct option_spec options[] = {
    {"long", 'l', NULL, "show attributes, size, date, link target and comment"},
    {"recursive", 'R', NULL, "list subdirectories too"},
    {"directory", 'd', NULL, "show a directory itself, not its contents"},
    {"one-column", '1', NULL, "one name a line, even on a terminal"},
    {"all", 'a'},
    {NULL},
};

const struct command ls_command = {
    .name = "ls",
    .summary = "list files in an image",
    .synopsis = "[OPTION]... LOC...",
    .details =
        "In a long listing, '->' marks a symbolic link, '=>' a hard link and ':' a comment.\n\n"
        "Examples:\n"
        "  platter ls work.adf\n"
        "  platter ls -l 'hd.hdf::DH1:Games/*.info'\n"
        "  platter ls -R --json work.adf::s\n",
    .options = {options, json_options, image_options, time_options},
    .run = run,
};
