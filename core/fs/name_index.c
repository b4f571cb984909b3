#include "core/fs/name_index.h"

#include "core/fs/names.h"

#include <string.h>

#define INDEXED UINT64_MAX
#define UNINDEXABLE (UINT64_MAX - 1)

/* Indexing costs one whole listing, which a few searches do not repay. */
enum { SCANS_BEFORE_INDEXING = 2, LOOKUPS_BEFORE_INDEXING = 32 };

struct scan {
    struct listing listing;
    struct fs *fs;
    struct name_index *index; /* to fill; or NULL to stop at the name */
    const char *name;
    struct node *node;
    bool found, incomplete;
    struct error damage;
};

static uint64_t key_of(const struct fs *fs, uint64_t dir, const char *name)
{
    return name_hash(&fs->limits, dir, name);
}

static bool scan_entry(struct listing *listing, const struct node *node, struct error *err)
{
    struct scan *scan = (struct scan *)listing;
    if (!scan->found && names_equal(&scan->fs->limits, node->name, scan->name)) {
        *scan->node = *node;
        scan->found = true;
    }
    if (!scan->index)
        return !scan->found;
    map_put(&scan->index->entries, key_of(scan->fs, node->parent, node->name), node->entry);
    return true;
}

static bool scan_damage(struct listing *listing, bool lost, struct error *err)
{
    struct scan *scan = (struct scan *)listing;
    if (lost && !scan->incomplete) {
        scan->incomplete = true;
        scan->damage = *err;
    }
    return scan->fs->purpose != MOUNT_WRITE;
}

static bool not_found(struct error *err)
{
    static const char message[] = "no such file or directory";
    err->code = ERR_NOT_FOUND; /* without formatting, since every new name passes here */
    memcpy(err->message, message, sizeof message);
    return false;
}

static bool scan_for(struct name_index *index, struct fs *fs, uint64_t dir, const char *name,
                     struct node *node, struct error *err)
{
    struct scan scan = {{scan_entry, scan_damage, index ? NULL : name}, fs, index, name, node};
    const bool listed = fs->driver->list(fs, dir, &scan.listing, err);
    if (!listed && (index || !scan.found))
        return false;
    if (index)
        map_put(&index->searches, dir, scan.incomplete ? UNINDEXABLE : INDEXED);
    if (scan.found)
        return true;
    if (!scan.incomplete || fs->purpose == MOUNT_CHECK)
        return not_found(err);
    *err = scan.damage;
    return false;
}

static bool find(struct name_index *index, struct fs *fs, uint64_t dir, const char *name,
                 struct node *node, struct error *err)
{
    const struct driver *driver = fs->driver;
    uint64_t searches = 0;
    map_get(&index->searches, dir, &searches);
    if (searches == INDEXED) {
        uint64_t entry = 0;
        if (!map_get(&index->entries, key_of(fs, dir, name), &entry))
            return not_found(err);
        *node = (struct node){0};
        TRY(driver->get(fs, dir, entry, node, err));
        return names_equal(&fs->limits, node->name, name) ||
               scan_for(NULL, fs, dir, name, node, err);
    }
    if (searches == (driver->lookup ? LOOKUPS_BEFORE_INDEXING : SCANS_BEFORE_INDEXING))
        return scan_for(index, fs, dir, name, node, err);
    if (searches != UNINDEXABLE)
        map_put(&index->searches, dir, searches + 1);
    if (driver->lookup) {
        *node = (struct node){0};
        if (driver->lookup(fs, dir, name, node, err))
            return true;
        /* A reader looks further: damage can leave an entry where the format's index misses it. */
        if (fs->purpose == MOUNT_WRITE)
            return err->code == ERR_NOT_FOUND && not_found(err);
    }
    return scan_for(NULL, fs, dir, name, node, err);
}

/*
 * A new name is looked for several times before it is made, and each search may read every entry.
 */
bool name_index_find(struct name_index *index, struct fs *fs, uint64_t dir, const char *name,
                     struct node *node, struct error *err)
{
    if (*name && dir == index->absent_dir && strcmp(name, index->absent_name) == 0)
        return not_found(err);
    if (find(index, fs, dir, name, node, err))
        return true;
    if (err->code == ERR_NOT_FOUND && fs->purpose == MOUNT_WRITE && strlen(name) < NAME_SIZE) {
        index->absent_dir = dir;
        memcpy(index->absent_name, name, strlen(name) + 1);
    }
    return false;
}

void name_index_add(struct name_index *index, const struct fs *fs, const struct node *node)
{
    uint64_t searches = 0;
    index->absent_name[0] = '\0';
    if (map_get(&index->searches, node->parent, &searches) && searches == INDEXED)
        map_put(&index->entries, key_of(fs, node->parent, node->name), node->entry);
}

void name_index_remove(struct name_index *index, const struct fs *fs, const struct node *node)
{
    map_remove(&index->entries, key_of(fs, node->parent, node->name));
}

void name_index_add_empty_dir(struct name_index *index, uint64_t dir)
{
    map_put(&index->searches, dir, INDEXED);
}

void name_index_clear(struct name_index *index)
{
    index->absent_name[0] = '\0';
    map_free(&index->searches);
    map_free(&index->entries);
}
