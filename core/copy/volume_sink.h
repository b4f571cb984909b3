/* What the files of the volume sink share. */
#pragma once

#include "core/copy/placer.h"
#include "core/copy/volume_ends.h"
#include "core/tree/compare.h"
#include "core/tree/entry_list.h"

/* A hard link to a file that this copy made. */
struct made_link {
    char *path;
    size_t earlier; /* the one before it to the same file, counting from 1; or 0 */
};

struct volume_sink {
    struct sink sink;
    const struct copy_options *options;
    struct volume *volume;
    char *path; /* exact, of the destination */
    struct placer placer;

    /* A hard link to a directory is a symbolic link until the end, when its target is there. */
    entry_list waiting;
    struct map temporary_symlinks; /* the id of a symbolic link -> its position in `waiting` */
    VEC(struct made_link) made_links;
    struct map last_link; /* a file's id -> its latest in `made_links`, counting from 1 */
    struct map renamed;   /* the ids of files that have taken their original name */

    /*
     * Files with several names that have a source's contents already: id -> position in
     * `old_dates`.
     */
    struct map up_to_date;
    VEC(struct stamp) old_dates; /* as they were before the copy */

    unsigned dropped; /* enum attr */
    uint64_t dropped_from, clamped, links_copied;
};

/* An entry on its way in. */
struct arrival {
    const struct source *from;
    const struct entry *entry;
    struct reader *data;
    struct name_slot *slot;
    bool breaks_link; /* the occupant's other names must keep their contents */

    bool compared, same;
    struct comparison comparison;
    struct reader *opened; /* what the sink opened by itself */
};

/* volume_sink.c */

/* The entry's attributes; those that the volume will drop are counted. */
struct attrs volume_sink_attrs_for(struct volume_sink *self, const struct entry *entry);
/* Removes what has the name, unless it is a directory. */
bool volume_sink_remove_occupant(struct volume_sink *self, const struct name_slot *slot,
                                 struct error *err);

/* volume_overwrite.c */

enum overwriting { LEAVE_IT, HAS_IT_ALREADY, REPLACE_IT };

/* What becomes of the file that has the name. To replace it, `data` still reads from the start. */
bool overwrite_decide(struct volume_sink *self, struct arrival *arrival, enum overwriting *what,
                      struct error *err);
/* Refuses to change a source that is still to be read. */
bool overwrite_check_read(const struct volume_sink *self, const struct node *node,
                          struct error *err);
/* Notes that a file has a source's contents, which none may replace through another name. */
void overwrite_note_up_to_date(struct volume_sink *self, const struct node *file);
/* A first trial notes the files that have to be compared, and the second one stores those. */
void overwrite_open_clashing(struct volume_sink *self, struct arrival *arrival);
void arrival_free(struct arrival *arrival);

/* volume_links.c */

/* False if a hard link's target is no file with the contents that it had in the source. */
bool links_find_target(struct volume_sink *self, const struct arrival *arrival,
                       struct name_slot *target);
bool links_put_hard(struct volume_sink *self, const struct arrival *arrival, struct error *err);
bool links_put_symbolic(struct volume_sink *self, const struct arrival *arrival, struct error *err);
/* Makes the hard links to directories. Messages name the link. */
bool links_finish(struct volume_sink *self, struct error *err);
void links_free(struct volume_sink *self);
