/*
 * Files in which every word says which file it belongs to and where, so that a test can tell what
 * is still within reach, under whatever name and in whatever piece a repair has kept it.
 */
#pragma once

#include "core/base/bitset.h"
#include "tests/unit/support/scratch.h"

enum { MARKED_WORD = 8 };

struct marked_file {
    char *path;
    uint64_t size, first_word;
};

/* {0} is empty. */
struct marked_files {
    VEC(struct marked_file) files;
    uint64_t words;
};

struct node marked_add(struct marked_files *marked, struct scratch *scratch, const struct node *dir,
                       const char *path, uint64_t size);
void marked_free(struct marked_files *marked);

/* What a reader gets from a device. */
struct reach {
    struct bitset words;
    string_list paths;
    size_t exact;           /* files with their own path, size and contents */
    struct map exact_paths; /* since a damaged volume can list one twice */
};

struct reach marked_reach(const struct marked_files *marked, struct dev *dev);
void reach_free(struct reach *reach);
/* How many words `before` has and `after` lacks. */
uint64_t reach_words_lost(const struct marked_files *marked, const struct reach *before,
                          const struct reach *after);
/* A path that `before` has and `after` lacks; or NULL. */
const char *reach_path_lost(const struct reach *before, const struct reach *after);
