/* What the two halves of a swap share: the files in the journal's folder. */
#pragma once

#include "formats/container/anvil/swap.h"

#include <inttypes.h>

#define JOURNAL_FOLDER "platter-journal"
#define JOURNAL_TITLE "platter world journal "
#define JOURNAL_VERSION "1"
#define LAST_LINE "end %016" PRIx64 "\n"
#define SUMS_PREFIX "/new.sums."

/* The paths that one file has in the course of a swap. */
struct swap_paths {
    char *live, *old, *new;
};

struct swap_paths anvil_swap_paths_of(const struct swap *swap, const char *name);
void anvil_swap_paths_free(struct swap_paths *paths);
/* The caller frees these. */
char *anvil_swap_journal_path(const struct swap *swap, const char *prefix, const char *name);
char *anvil_swap_index_path(const struct swap *swap);

bool anvil_path_is_present(const char *path);
bool anvil_fingerprint_take(const char *path, struct fingerprint *print, struct error *err);

static inline bool same_contents(struct fingerprint a, struct fingerprint b)
{
    return a.size == b.size && a.sum == b.sum;
}

/* Takes away only what a swap makes, and nothing while the index is there. */
void anvil_swap_clear_away(const struct swap *swap);
/* The index goes last, and only once the folder's state would outlast a power cut. */
bool anvil_swap_drop_index(const struct swap *swap, struct error *err);

/* swap_recover.c */
/* Sets the state of each file, provided that all can be taken back. */
bool anvil_swap_find_replaced(struct swap *swap, struct error *err);
