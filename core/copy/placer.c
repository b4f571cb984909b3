#include "core/copy/placer.h"

#include "core/base/text.h"
#include "core/fs/names.h"

#include <string.h>

/*
 * A claim says which source took a name. There is one for every name, so it is packed into 64 bits:
 * the origin's position, whether the entry was stored, and a hash of a directory's name or of
 * anything else's whole path.
 */
enum { POSITION_SHIFT = 40 };
#define CLAIM_STORED (UINT64_C(1) << (POSITION_SHIFT - 1))
#define CLAIM_HASH (CLAIM_STORED - 1)

static uint64_t claim_hash(const char *text)
{
    return hash_text(0, text) & CLAIM_HASH;
}

static bool claimed_in_layer(uint64_t claim, const struct source *from)
{
    return claim != 0 && claim >> POSITION_SHIFT >= from->layer_start;
}

static uint64_t key_of(const struct placer *placer, const struct name_slot *slot)
{
    return name_hash(&placer->volume->fs->limits, slot->dir.id, slot->name);
}

static uint64_t claim_on(const struct placer *placer, const struct name_slot *slot)
{
    uint64_t claim = 0;
    if (slot->taken)
        map_get(&placer->claims, key_of(placer, slot), &claim);
    return claim;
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
    map_free(&placer->claims);
    map_free(&placer->fittings);
    map_free(&placer->numbers);
    string_list_free(&placer->fitted_names);
}

static bool look_up(struct placer *placer, struct name_slot *slot, struct error *err)
{
    slot->taken = volume_lookup(placer->volume, slot->dir.id, slot->name, &slot->occupant, err);
    return slot->taken || err->code == ERR_NOT_FOUND;
}

/* Files go by their whole path, since directories that merge may each have one of a name. */
static uint64_t fitting_key(const struct name_slot *slot, const char *path, bool directory)
{
    return directory ? hash_text(slot->dir.id, path_name(path)) : hash_text(~slot->dir.id, path);
}

static bool recall_fitting(const struct placer *placer, const char *path, bool directory,
                           struct name_slot *slot)
{
    uint64_t position = 0;
    return placer->fitted_names.count > 0 &&
           map_get(&placer->fittings, fitting_key(slot, path, directory), &position) &&
           text_copy(slot->name, sizeof slot->name, placer->fitted_names.items[position]);
}

/* A fitted name never takes the place of a file that is there, which may have had another name. */
static bool fit(struct placer *placer, const char *path, bool directory, struct name_slot *slot,
                struct error *err)
{
    const char *name = path_name(path);
    const struct limits *limits = &placer->volume->fs->limits;
    name_fit(limits, name, 1, slot->name);
    const uint64_t form = key_of(placer, slot);
    uint64_t number = 0;
    map_get(&placer->numbers, form, &number);
    do {
        name_fit(limits, name, (uint32_t)++number, slot->name);
        TRY(look_up(placer, slot, err));
    } while (slot->taken);
    map_put(&placer->numbers, form, number);
    map_put(&placer->fittings, fitting_key(slot, path, directory), placer->fitted_names.count);
    VEC_PUSH(&placer->fitted_names, xstrdup(slot->name));
    notify(placer->options->context, NOTICE_INFO, "%s%s -> %s", placer->top, path, slot->name);
    return true;
}

/* --names=fit keeps two directories apart, unless their source ignores case too. */
static bool merge(const struct placer *placer, const struct source *from, const char *path,
                  uint64_t claim, const struct name_slot *slot)
{
    TRY(slot->occupant.type == NODE_DIR && (from->folds_case || !placer->options->fit_names));
    if (claim >> POSITION_SHIFT == from->position &&
        !(from->folds_case && text_same_caseless(slot->occupant.name, slot->name)))
        notify(placer->options->context, NOTICE_WARNING,
               "%s%s: merged with '%s', since this volume ignores case", placer->top, path,
               slot->occupant.name);
    return true;
}

/* ERR_NAME if the name cannot be stored, or if a different path of this layer has its place. */
static bool take_as_is(struct placer *placer, const struct source *from, const char *path,
                       bool directory, struct name_slot *slot, struct error *err)
{
    TRY(name_prepare(&placer->volume->fs->limits, path_name(path), slot->name, err));
    TRY(look_up(placer, slot, err));
    const uint64_t claim = claim_on(placer, slot);
    if (!claimed_in_layer(claim, from) || (claim & CLAIM_HASH) == claim_hash(path_name(path)) ||
        (claim & CLAIM_HASH) == claim_hash(path) ||
        (directory && merge(placer, from, path, claim, slot)))
        return true;
    return fail(err, ERR_NAME, "collides with '%s', since this volume ignores case",
                slot->occupant.name);
}

static void claim_slot(struct placer *placer, const struct source *from, const char *path,
                       bool directory, struct name_slot *slot)
{
    const uint64_t earlier = slot->earlier_claim = claim_on(placer, slot);
    if (!(earlier & CLAIM_STORED) || earlier >> POSITION_SHIFT == from->position)
        slot->holder = HELD_BY_NOBODY;
    else
        slot->holder = claimed_in_layer(earlier, from) ? HELD_BY_SAME_LAYER : HELD_BY_EARLIER_LAYER;
    map_put(&placer->claims, key_of(placer, slot),
            (uint64_t)from->position << POSITION_SHIFT | CLAIM_STORED |
                claim_hash(directory ? path_name(path) : path));
}

/* `path` is the source's, up to and including this name. */
static bool choose_name(struct placer *placer, const struct source *from, const char *path,
                        bool directory, struct name_slot *slot, struct error *err)
{
    slot->dir = VEC_LAST(&placer->dirs).node;
    if (recall_fitting(placer, path, directory, slot)) {
        TRY(look_up(placer, slot, err));
    } else if (!take_as_is(placer, from, path, directory, slot, err)) {
        TRY(err->code == ERR_NAME);
        if (!placer->options->fit_names)
            return fail_hint(err, "--names=fit makes it fit");
        TRY(fit(placer, path, directory, slot, err));
    }
    claim_slot(placer, from, path, directory, slot);
    return !directory || path_check_depth(placer->depth + placer->dirs.count, err);
}

static bool enter(struct placer *placer, const struct source *from, const char *path,
                  struct name_slot *slot, struct error *err)
{
    TRY(choose_name(placer, from, path, true, slot, err));
    if (!slot->taken) {
        slot->occupant = (struct node){.type = NODE_DIR};
        TRY(volume_create(placer->volume, &slot->dir, slot->name, &slot->occupant, NULL, err));
    }
    if (slot->occupant.type != NODE_DIR)
        return fail(err, ERR_WRONG_TYPE, "'%s' is not a directory", path);
    if (slot->occupant.hard_link)
        return fail(err, ERR_WRONG_TYPE, "'%s' is a link, which a copy does not follow", path);
    VEC_PUSH(&placer->dirs, (struct placer_dir){xstrdup(path_name(path)), slot->occupant});
    return true;
}

bool placer_reserve(struct placer *placer, const struct source *from, const char *path,
                    bool directory, struct name_slot *slot, struct error *err)
{
    AUTO_FREE char *prefix = xstrdup(path);
    size_t depth = 1;
    for (char *slash = prefix; (slash = strchr(slash, '/')) != NULL; *slash++ = '/', depth++) {
        *slash = '\0';
        if (depth < placer->dirs.count &&
            strcmp(placer->dirs.items[depth].name, path_name(prefix)) == 0)
            continue;
        keep_dirs(placer, depth);
        TRY(enter(placer, from, prefix, slot, err));
    }
    keep_dirs(placer, depth);
    return choose_name(placer, from, path, directory, slot, err);
}

void placer_withdraw(struct placer *placer, const struct name_slot *slot)
{
    map_put(&placer->claims, key_of(placer, slot),
            slot->earlier_claim & CLAIM_STORED ? slot->earlier_claim
                                               : claim_on(placer, slot) & ~CLAIM_STORED);
}

bool placer_find(struct placer *placer, const char *path, struct name_slot *slot, struct error *err)
{
    AUTO_FREE char *names = xstrdup(path);
    char *rest = NULL;
    slot->occupant = placer->dirs.items[0].node;
    for (char *name = strtok_r(names, "/", &rest); name; name = strtok_r(NULL, "/", &rest)) {
        slot->dir = slot->occupant;
        if (slot->dir.type != NODE_DIR)
            return fail(err, ERR_NOT_FOUND, "not a directory");
        const bool last = path + (name - names) == path_name(path);
        const bool fitted = (last && recall_fitting(placer, path, false, slot)) ||
                            recall_fitting(placer, name, true, slot);
        TRY(volume_lookup(placer->volume, slot->dir.id, fitted ? slot->name : name, &slot->occupant,
                          err));
    }
    slot->taken = true;
    return text_copy(slot->name, sizeof slot->name, slot->occupant.name);
}

bool placer_found_other(const struct placer *placer, const struct source *from, const char *path,
                        const struct name_slot *slot)
{
    const uint64_t claim = claim_on(placer, slot);
    return claim != 0 && !(claim & CLAIM_STORED && claimed_in_layer(claim, from) &&
                           (from->folds_case || (claim & CLAIM_HASH) == claim_hash(path)));
}
