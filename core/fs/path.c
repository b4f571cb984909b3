#include "core/fs/path.h"

#include "core/amiga/link_syntax.h"
#include "core/base/text.h"
#include "core/fs/dir_list.h"
#include "core/fs/names.h"
#include "core/fs/pattern.h"
#include "core/fs/walk.h"
#include "core/os/unicode.h"

#include <string.h>

struct resolver {
    struct volume *volume;
    struct trail *trail;
    unsigned hops;
};

static bool descend(struct resolver *self, const char *path, unsigned flags, struct error *err);

char *trail_path(const struct trail *trail)
{
    char *path = NULL;
    for (size_t i = 1; i < trail->nodes.count; i++)
        text_append(&path, "/", "%s", trail->nodes.items[i].name);
    return path ? path : xstrdup("");
}

bool trail_visits(const struct trail *trail, uint64_t dir)
{
    for (size_t i = 0; i < trail->nodes.count; i++)
        if (trail->nodes.items[i].type == NODE_DIR && trail->nodes.items[i].id == dir)
            return true;
    return false;
}

/* "Work:x" leads to this volume's root if Work is its label, and ":x" always. */
static bool follow_absolute(struct resolver *self, const char *target, struct error *err)
{
    const char *colon = strchr(target, ':');
    AUTO_FREE char *label = xstrndup(target, (size_t)(colon - target));
    if (*label) {
        struct fs_info info;
        TRY(volume_describe(self->volume, &info, err));
        free(info.facts.items);
        if (!names_equal(&self->volume->fs->limits, label, info.label))
            return fail(err, ERR_NOT_FOUND, "the link points to %s, on another volume", target);
    }
    AUTO_FREE char *rest = amiga_link_to_posix(colon + 1);
    self->trail->nodes.count = 1;
    return descend(self, rest, PATH_FOLLOW, err);
}

/* Replaces a link at the trail's end with the way to what it names. */
static bool follow(struct resolver *self, struct error *err)
{
    const struct node *node = trail_node(self->trail);
    if (!node_leads_elsewhere(node))
        return true;
    if (++self->hops > MAX_LINK_HOPS)
        return fail(err, ERR_LIMIT, "too many levels of links");
    if (node->type == NODE_DIR) {
        const char *original = volume_original_path(self->volume, node->id);
        if (!original)
            return true;
        self->trail->nodes.count = 1;
        return descend(self, original, PATH_EXACT, err);
    }
    AUTO_FREE char *target = NULL;
    TRY(volume_read_link(self->volume, node, &target, err));
    if (self->volume->fs->limits.link_syntax == LINKS_AMIGA && strchr(target, ':'))
        return follow_absolute(self, target, err);
    self->trail->nodes.count = *target == '/' ? 1 : self->trail->nodes.count - 1;
    return descend(self, target, PATH_FOLLOW, err);
}

static bool enter(struct resolver *self, struct error *err)
{
    TRY(follow(self, err));
    return trail_node(self->trail)->type == NODE_DIR ||
           fail(err, ERR_WRONG_TYPE, "not a directory");
}

static bool step(struct resolver *self, const char *name, unsigned flags, struct error *err)
{
    struct trail *trail = self->trail;
    TRY(enter(self, err));
    if (!(flags & PATH_EXACT) && path_is_dots(name)) {
        trail->nodes.count -= name[1] && trail->nodes.count > 1;
        return true;
    }
    if (trail->nodes.count > MAX_DEPTH + 1)
        return fail(err, ERR_LIMIT, "more than %d directories deep", MAX_DEPTH);
    struct node child;
    TRY(volume_lookup(self->volume, trail_node(trail)->id, name, &child, err));
    VEC_PUSH(&trail->nodes, child);
    return true;
}

static bool descend(struct resolver *self, const char *path, unsigned flags, struct error *err)
{
    AUTO_FREE char *names = xstrdup(path);
    char *rest = NULL;
    for (char *name = strtok_r(names, "/", &rest); name; name = strtok_r(NULL, "/", &rest))
        TRY(step(self, name, flags, err));
    if (text_ends_with(path, "/"))
        return enter(self, err);
    return !(flags & PATH_FOLLOW) || follow(self, err);
}

static struct resolver at_root(struct volume *volume, struct trail *trail)
{
    trail->nodes.count = 0;
    VEC_PUSH(&trail->nodes, volume->root);
    return (struct resolver){volume, trail};
}

bool path_resolve(struct volume *volume, const char *path, unsigned flags, struct trail *trail,
                  struct error *err)
{
    struct resolver resolver = at_root(volume, trail);
    return descend(&resolver, path, flags, err) || fail_at(err, "%s%s", volume->place, path);
}

bool path_resolve_parent(struct volume *volume, const char *path, struct trail *trail, char **name,
                         struct error *err)
{
    AUTO_FREE char *parent = path_trimmed(path);
    const char *last = path_name(parent);
    const bool named = *last && !path_is_dots(last);
    AUTO_FREE char *last_name = xstrdup(last);
    if (named)
        parent[last - parent] = '\0';
    TRY(path_resolve(volume, parent, PATH_FOLLOW, trail, err));
    *name = named ? xstrdup(last_name) : NULL;
    return true;
}

bool path_is_link_to(struct volume *volume, const char *path, const struct node *node)
{
    AUTO_FREE struct trail trail = {0};
    struct error dangling;
    return path_resolve(volume, path, PATH_EXACT, &trail, &dangling) &&
           trail_node(&trail)->type == NODE_SYMLINK &&
           path_resolve(volume, path, PATH_EXACT | PATH_FOLLOW, &trail, &dangling) &&
           trail_node(&trail)->type == node->type && trail_node(&trail)->id == node->id;
}

bool path_is_circular(struct volume *volume, const char *path)
{
    AUTO_FREE struct trail trail = {0};
    struct error why;
    return !path_resolve(volume, path, PATH_EXACT | PATH_FOLLOW, &trail, &why) &&
           why.code == ERR_LIMIT;
}

bool path_check_depth(size_t depth, struct error *err)
{
    return depth <= MAX_DEPTH || fail(err, ERR_LIMIT, "more than %d directories deep", MAX_DEPTH);
}

static bool expand(struct resolver *self, const char *pattern, string_list *paths,
                   struct error *err);

static bool expand_matches(struct resolver *self, const char *name, const char *rest,
                           string_list *paths, struct error *err)
{
    const struct limits *limits = &self->volume->fs->limits;
    AUTO_FREE char *here = trail_path(self->trail);
    AUTO_FREE char *wanted = limits->charset == CHARSET_UTF8 ? xstrdup(name) : text_compose(name);
    AUTO(dir_list_free) struct dir_list list = {0};
    TRY(dir_list_read(self->volume, trail_node(self->trail)->id, here, &list, err));
    AUTO_FREE struct trail branch = {0};
    const size_t depth = self->trail->nodes.count;
    for (size_t i = 0; i < dir_list_count(&list); i++) {
        if (!pattern_match(wanted, dir_list_name(&list, i), limits->folding))
            continue;
        VEC_RESERVE(&branch.nodes, depth + 1);
        memcpy(branch.nodes.items, self->trail->nodes.items, depth * sizeof(struct node));
        dir_list_get(&list, i, &branch.nodes.items[depth]);
        branch.nodes.count = depth + 1;
        struct resolver below = {self->volume, &branch, self->hops};
        if (!expand(&below, rest, paths, err) && err->code != ERR_NOT_FOUND &&
            err->code != ERR_WRONG_TYPE)
            return false;
    }
    return true;
}

/* `pattern` is what is left: empty, or it begins with a slash unless we are at the start. */
static bool expand(struct resolver *self, const char *pattern, string_list *paths,
                   struct error *err)
{
    while (*pattern) {
        pattern += strspn(pattern, "/");
        TRY(enter(self, err));
        AUTO_FREE char *name = xstrndup(pattern, strcspn(pattern, "/"));
        pattern += strlen(name);
        if (!*name || step(self, name, 0, err))
            continue;
        if (!pattern_has_magic(name) || (err->code != ERR_NOT_FOUND && err->code != ERR_DAMAGED))
            return false;
        return expand_matches(self, name, pattern, paths, err);
    }
    if (paths->count >= MAX_ENTRIES)
        return fail(err, ERR_LIMIT, "more than %d matches", MAX_ENTRIES);
    VEC_PUSH(paths, trail_path(self->trail));
    return true;
}

bool path_expand(struct volume *volume, const char *pattern, string_list *paths, struct error *err)
{
    AUTO_FREE struct trail trail = {0};
    struct resolver resolver = at_root(volume, &trail);
    const size_t before = paths->count;
    if (!expand(&resolver, pattern, paths, err))
        return fail_at(err, "%s%s", volume->place, pattern);
    if (paths->count == before)
        return fail(err, ERR_NOT_FOUND, "%s%s: no match for the pattern", volume->place, pattern);
    return true;
}

bool path_expand_entries(struct volume *volume, const char *pattern, string_list *paths,
                         struct error *err)
{
    AUTO_FREE char *trimmed = path_trimmed(pattern);
    AUTO(string_list_free) string_list matches = {0};
    AUTO_FREE struct trail trail = {0};
    const size_t before = paths->count;
    if (path_is_dots(path_name(trimmed)))
        return fail(err, ERR_REFUSED, "%s%s: refusing to remove or move '.' or '..'", volume->place,
                    pattern);
    TRY(path_expand(volume, trimmed, &matches, err));
    for (size_t i = 0; i < matches.count; i++)
        if (!text_ends_with(pattern, "/") ||
            (path_resolve(volume, matches.items[i], PATH_EXACT | PATH_FOLLOW, &trail, err) &&
             trail_node(&trail)->type == NODE_DIR))
            VEC_PUSH(paths, xstrdup(matches.items[i]));
    return paths->count > before ||
           fail(err, ERR_WRONG_TYPE, "%s%s: not a directory", volume->place, pattern);
}
