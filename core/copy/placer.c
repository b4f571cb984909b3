#include "core/copy/placer.h"

#include "core/base/text.h"
#include "core/fs/names.h"

#include <string.h>

/*
 * An owner is one word, since there is one for every name: the origin's position, whether the entry
 * was stored, and a hash of a directory's name or of anything else's whole path.
 */
enum { POSITION_SHIFT = 40 };
#define OWNER_STORED (UINT64_C(1) << (POSITION_SHIFT - 1))
#define OWNER_HASH (OWNER_STORED - 1)

static uint64_t owner_hash(const char *text)
{
    return hash_text(0, text) & OWNER_HASH;
}

static bool owned_in_layer(uint64_t owner, const struct source *from)
{
    return owner != 0 && owner >> POSITION_SHIFT >= from->layer_start;
}

static uint64_t key_of(const struct placer *placer, const struct place *place)
{
    return name_hash(&placer->volume->fs->limits, place->dir.id, place->name);
}

static uint64_t owner_of(const struct placer *placer, const struct place *place)
{
    uint64_t owner = 0;
    if (place->taken)
        map_get(&placer->owners, key_of(placer, place), &owner);
    return owner;
}

void placer_start(struct placer *placer, const struct copy_options *options, struct volume *volume,
                  const struct trail *destination, const char *path)
{
    *placer =
        (struct placer){options, volume, xasprintf("%s%s%s", volume->place, path, *path ? "/" : ""),
                        destination->nodes.count - 1};
    VEC_PUSH(&placer->dirs, (struct placer_dir){NULL, *trail_node(destination)});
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

/* Files go by their whole path, since directories that merge may each have one of a name. */
static uint64_t fitting_key(const struct place *place, const char *path, bool directory)
{
    return directory ? hash_text(place->dir.id, path_name(path)) : hash_text(~place->dir.id, path);
}

static bool recall_fitting(const struct placer *placer, const char *path, bool directory,
                           struct place *place)
{
    uint64_t position = 0;
    return placer->fitted_names.count > 0 &&
           map_get(&placer->fittings, fitting_key(place, path, directory), &position) &&
           text_copy(place->name, sizeof place->name, placer->fitted_names.items[position]);
}

/* A fitted name never takes the place of a file that is there, which may have had another name. */
static bool fit(struct placer *placer, const char *path, bool directory, struct place *place,
                struct error *err)
{
    const char *name = path_name(path);
    const struct limits *limits = &placer->volume->fs->limits;
    name_fit(limits, name, 1, place->name);
    const uint64_t form = key_of(placer, place);
    uint64_t number = 0;
    map_get(&placer->numbers, form, &number);
    do {
        name_fit(limits, name, (uint32_t)++number, place->name);
        TRY(look(placer, place, err));
    } while (place->taken);
    map_put(&placer->numbers, form, number);
    map_put(&placer->fittings, fitting_key(place, path, directory), placer->fitted_names.count);
    VEC_PUSH(&placer->fitted_names, xstrdup(place->name));
    notify(placer->options->context, NOTICE_INFO, "%s%s -> %s", placer->top, path, place->name);
    return true;
}

/* --names=fit keeps two directories apart, unless their source ignores case too. */
static bool merge(const struct placer *placer, const struct source *from, const char *path,
                  uint64_t owner, const struct place *place)
{
    TRY(place->occupant.type == NODE_DIR && (from->folds_case || !placer->options->fit_names));
    if (owner >> POSITION_SHIFT == from->position &&
        !(from->folds_case && text_same_caseless(place->occupant.name, place->name)))
        notify(placer->options->context, NOTICE_WARNING,
               "%s%s: merged with '%s', since this volume ignores case", placer->top, path,
               place->occupant.name);
    return true;
}

/* ERR_NAME if the name cannot be stored, or if a different path of this layer has its place. */
static bool take_as_is(struct placer *placer, const struct source *from, const char *path,
                       bool directory, struct place *place, struct error *err)
{
    TRY(name_prepare(&placer->volume->fs->limits, path_name(path), place->name, err));
    TRY(look(placer, place, err));
    const uint64_t owner = owner_of(placer, place);
    if (!owned_in_layer(owner, from) || (owner & OWNER_HASH) == owner_hash(path_name(path)) ||
        (owner & OWNER_HASH) == owner_hash(path) ||
        (directory && merge(placer, from, path, owner, place)))
        return true;
    return fail(err, ERR_NAME, "collides with '%s', since this volume ignores case",
                place->occupant.name);
}

static void take_ownership(struct placer *placer, const struct source *from, const char *path,
                           bool directory, struct place *place)
{
    const uint64_t earlier = place->earlier_owner = owner_of(placer, place);
    if (!(earlier & OWNER_STORED) || earlier >> POSITION_SHIFT == from->position)
        place->holder = HELD_BY_NOBODY;
    else
        place->holder = owned_in_layer(earlier, from) ? HELD_BY_RIVAL : HELD_BY_EARLIER_LAYER;
    map_put(&placer->owners, key_of(placer, place),
            (uint64_t)from->position << POSITION_SHIFT | OWNER_STORED |
                owner_hash(directory ? path_name(path) : path));
}

/* `path` is the source's, up to and including this name. */
static bool choose_name(struct placer *placer, const struct source *from, const char *path,
                        bool directory, struct place *place, struct error *err)
{
    place->dir = VEC_LAST(&placer->dirs).node;
    if (recall_fitting(placer, path, directory, place)) {
        TRY(look(placer, place, err));
    } else if (!take_as_is(placer, from, path, directory, place, err)) {
        TRY(err->code == ERR_NAME);
        if (!placer->options->fit_names)
            return fail_hint(err, "--names=fit makes it fit");
        TRY(fit(placer, path, directory, place, err));
    }
    take_ownership(placer, from, path, directory, place);
    return !directory || path_check_depth(placer->depth + placer->dirs.count, err);
}

static bool enter(struct placer *placer, const struct source *from, const char *path,
                  struct place *place, struct error *err)
{
    TRY(choose_name(placer, from, path, true, place, err));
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
        if (depth < placer->dirs.count &&
            strcmp(placer->dirs.items[depth].name, path_name(prefix)) == 0)
            continue;
        keep_dirs(placer, depth);
        TRY(enter(placer, from, prefix, place, err));
    }
    keep_dirs(placer, depth);
    return choose_name(placer, from, path, directory, place, err);
}

void placer_withdraw(struct placer *placer, const struct place *place)
{
    map_put(&placer->owners, key_of(placer, place),
            place->earlier_owner & OWNER_STORED ? place->earlier_owner
                                                : owner_of(placer, place) & ~OWNER_STORED);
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
        const bool last = path + (name - names) == path_name(path);
        const bool fitted = (last && recall_fitting(placer, path, false, place)) ||
                            recall_fitting(placer, name, true, place);
        TRY(volume_lookup(placer->volume, place->dir.id, fitted ? place->name : name,
                          &place->occupant, err));
    }
    place->taken = true;
    return text_copy(place->name, sizeof place->name, place->occupant.name);
}

bool placer_found_other(const struct placer *placer, const struct source *from, const char *path,
                        const struct place *place)
{
    const uint64_t owner = owner_of(placer, place);
    return owner != 0 && !(owner & OWNER_STORED && owned_in_layer(owner, from) &&
                           (from->folds_case || (owner & OWNER_HASH) == owner_hash(path)));
}
