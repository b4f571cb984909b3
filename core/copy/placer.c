#include "core/copy/placer.h"

#include "core/base/text.h"
#include "core/fs/names.h"

#include <string.h>

void placer_start(struct placer *placer, const struct copy_options *options, struct volume *volume,
                  const struct node *dir, const char *path)
{
    *placer = (struct placer){options, volume,
                              xasprintf("%s%s%s", volume->place, path, *path ? "/" : "")};
    VEC_PUSH(&placer->dirs, (struct placer_dir){NULL, *dir});
}

static void keep_dirs(struct placer *placer, size_t count)
{
    while (placer->dirs.count > count)
        free(placer->dirs.items[--placer->dirs.count].name);
}

void placer_free(struct placer *placer)
{
    keep_dirs(placer, 0);
    free(placer->dirs.items);
    free(placer->top);
    map_free(&placer->owners);
    map_free(&placer->fittings);
    map_free(&placer->numbers);
    string_list_free(&placer->fitted_names);
}

static bool look(struct placer *placer, struct place *place, struct error *err)
{
    place->taken = volume_lookup(placer->volume, place->dir.id, place->name, &place->occupant, err);
    return place->taken || err->code == ERR_NOT_FOUND;
}

static bool recall_fitting(const struct placer *placer, const char *name, struct place *place)
{
    uint64_t position = 0;
    return map_get(&placer->fittings, hash_text(place->dir.id, name), &position) &&
           text_copy(place->name, sizeof place->name, placer->fitted_names.items[position]);
}

/* A fitted name never takes the place of a file that is there, which may have had another name. */
static bool fit(struct placer *placer, const char *name, struct place *place, struct error *err)
{
    const struct limits *limits = &placer->volume->fs->limits;
    name_fit(limits, name, 1, place->name);
    const uint64_t form = name_hash(limits, place->dir.id, place->name);
    uint64_t number = 0;
    map_get(&placer->numbers, form, &number);
    do {
        name_fit(limits, name, (uint32_t)++number, place->name);
        TRY(look(placer, place, err));
    } while (place->taken);
    map_put(&placer->numbers, form, number);
    map_put(&placer->fittings, hash_text(place->dir.id, name), placer->fitted_names.count);
    VEC_PUSH(&placer->fitted_names, xstrdup(place->name));
    return true;
}

/* ERR_NAME if the name cannot be stored, or if a different name of this copy has its place. */
static bool take_as_is(struct placer *placer, const char *name, bool may_merge, struct place *place,
                       struct error *err)
{
    const struct limits *limits = &placer->volume->fs->limits;
    uint64_t owner = hash_text(place->dir.id, name);
    TRY(name_prepare(limits, name, place->name, err));
    TRY(look(placer, place, err));
    map_get(&placer->owners, name_hash(limits, place->dir.id, place->name), &owner);
    if (!place->taken || owner == hash_text(place->dir.id, name) ||
        (may_merge && place->occupant.type == NODE_DIR))
        return true;
    return fail(err, ERR_NAME, "collides with '%s', since this volume ignores case",
                place->occupant.name);
}

/* `path` is the source's, up to and including this name. */
static bool choose_name(struct placer *placer, const char *path, bool may_merge,
                        struct place *place, struct error *err)
{
    const char *name = path_name(path);
    if (recall_fitting(placer, name, place))
        return look(placer, place, err);
    if (!take_as_is(placer, name, may_merge, place, err)) {
        if (err->code != ERR_NAME)
            return false;
        if (!placer->options->fit_names)
            return fail_hint(err, "--names=fit makes it fit");
        TRY(fit(placer, name, place, err));
        notify(placer->options->context, NOTICE_INFO, "%s%s -> %s", placer->top, path, place->name);
    }
    map_put(&placer->owners, name_hash(&placer->volume->fs->limits, place->dir.id, place->name),
            hash_text(place->dir.id, name));
    return true;
}

static bool enter(struct placer *placer, const struct source *from, const char *path,
                  struct place *place, struct error *err)
{
    place->dir = VEC_LAST(&placer->dirs).node;
    TRY(choose_name(placer, path, from->folds_case, place, err));
    if (!place->taken) {
        place->occupant = (struct node){.type = NODE_DIR};
        TRY(volume_create(placer->volume, &place->dir, place->name, &place->occupant, NULL, err));
    }
    if (place->occupant.type != NODE_DIR)
        return fail(err, ERR_WRONG_TYPE, "'%s' is not a directory", path);
    if (place->occupant.hard_link)
        return fail(err, ERR_WRONG_TYPE, "'%s' is a link, which a copy does not follow", path);
    VEC_PUSH(&placer->dirs, (struct placer_dir){xstrdup(path_name(path)), place->occupant});
    return true;
}

bool placer_reserve(struct placer *placer, const struct source *from, const char *path,
                    bool directory, struct place *place, struct error *err)
{
    AUTO_FREE char *prefix = xstrdup(path);
    size_t depth = 1;
    for (char *slash = prefix; (slash = strchr(slash, '/')) != NULL; *slash++ = '/', depth++) {
        *slash = '\0';
        if (depth >= MAX_DEPTH)
            return fail(err, ERR_LIMIT, "more than %d directories deep", MAX_DEPTH);
        if (depth < placer->dirs.count &&
            strcmp(placer->dirs.items[depth].name, path_name(prefix)) == 0)
            continue;
        keep_dirs(placer, depth);
        TRY(enter(placer, from, prefix, place, err));
    }
    keep_dirs(placer, depth);
    place->dir = VEC_LAST(&placer->dirs).node;
    return choose_name(placer, path, directory && from->folds_case, place, err);
}

bool placer_find(struct placer *placer, const char *path, struct place *place, struct error *err)
{
    AUTO_FREE char *names = xstrdup(path);
    char *rest = NULL;
    place->occupant = placer->dirs.items[0].node;
    for (char *name = strtok_r(names, "/", &rest); name; name = strtok_r(NULL, "/", &rest)) {
        place->dir = place->occupant;
        if (place->dir.type != NODE_DIR)
            return fail(err, ERR_NOT_FOUND, "not a directory");
        TRY(volume_lookup(placer->volume, place->dir.id,
                          recall_fitting(placer, name, place) ? place->name : name,
                          &place->occupant, err));
    }
    place->taken = true;
    return text_copy(place->name, sizeof place->name, place->occupant.name);
}
