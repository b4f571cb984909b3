/*
 * A volume beside a plain model of what it should hold. Each change is made to both, as a
 * transaction: one that finds no space returns false, and is dropped. Any other failure, and any
 * difference that model_verify finds, ends the test.
 */
#pragma once

#include "tests/unit/support/flavours.h"

struct model_object {
    enum node_type type;
    uint64_t size, seed;
    char target[NAME_SIZE];
    struct attrs attrs; /* those whose value is known */
    size_t names;
};

struct model_entry {
    struct model_entry *parent; /* NULL for the root */
    struct model_object *object;
    char name[NAME_SIZE];
    size_t children;
};

struct model {
    struct scratch base;    /* as of the last change that succeeded */
    struct scratch current; /* an overlay on it, mounted */
    struct limits limits;
    uint32_t payload;                  /* bytes of a file in each block */
    uint64_t empty_free;               /* the free bytes of the new volume */
    uint64_t withheld_bytes;           /* free in the bitmap, but never on offer */
    VEC(struct model_entry *) entries; /* the root is the first */
    uint64_t last_seed;
};

/* Takes over a new volume. */
struct model model_open(struct scratch volume);
/* For AUTO(model_close). */
void model_close(struct model *model);
void model_remount(struct model *model);

/* The tree is the model's, the checker finds no error, and the free space is the bitmap's. */
void model_verify(struct model *model);
/* Removes everything, and demands all the space back. */
void model_empty(struct model *model);

/* NULL if there is none. */
struct model_entry *model_find(const struct model *model, const struct model_entry *dir,
                               const char *name);
struct node model_node(struct model *model, const struct model_entry *entry);

/* `object` brings type, attrs, and size or target. The new entry is the last. */
bool model_create(struct model *model, struct model_entry *dir, const char *name,
                  struct model_object object);
bool model_link(struct model *model, struct model_entry *dir, const char *name,
                struct model_entry *target);
/* As the copy engine does it: a linked file is rewritten, and any other replaced. */
bool model_overwrite(struct model *model, struct model_entry *file, uint64_t size);
bool model_move(struct model *model, struct model_entry *entry, struct model_entry *dir,
                const char *name);
bool model_set_attrs(struct model *model, struct model_entry *entry, const struct attrs *changes);
/* Must work on a full volume too. */
void model_remove(struct model *model, struct model_entry *entry);
