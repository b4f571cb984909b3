/*
 * Decides where in a volume each path of a copy goes: makes the missing parents, refuses or fits
 * names that the volume cannot hold, and notices two names that would become one.
 */
#pragma once

#include "core/copy/ends.h"
#include "core/fs/volume.h"

struct placer_dir {
    char *name; /* as the source has it */
    struct node node;
};

struct placer {
    const struct copy_options *options;
    struct volume *volume;
    char *top; /* for messages: the volume's place and the destination's path */

    VEC(struct placer_dir) dirs; /* from the destination down to the last path's parent */
    struct map owners;           /* stored name -> the source's name that took it */
    struct map fittings;         /* source's name -> position in `fitted_names` */
    struct map numbers;          /* a fitted name's first form -> the last number used for it */
    string_list fitted_names;
};

struct place {
    struct node dir;
    char name[NAME_SIZE];
    bool taken;
    struct node occupant;
};

void placer_start(struct placer *placer, const struct copy_options *options, struct volume *volume,
                  const struct node *dir, const char *path);
void placer_free(struct placer *placer);

/* Messages leave the path to the caller. `path` is not empty. */
bool placer_reserve(struct placer *placer, const struct source *from, const char *path,
                    bool directory, struct place *place, struct error *err);
/* What an earlier path of the copy became. Changes nothing. */
bool placer_find(struct placer *placer, const char *path, struct place *place, struct error *err);
