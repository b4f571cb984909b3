#include "core/host/folders.h"

#include "core/base/text.h"

#include <string.h>

enum { OPEN_FLAGS = OS_READ | OS_ONLY_FOLDER | OS_NO_FOLLOW };

struct folder_change {
    char *path;
    struct os_times times;
    bool set_times, set_mode;
    uint32_t mode;
};

bool folders_open(struct folders *folders, const char *destination, bool dry_run)
{
    struct os_file *folder = os_open_destination_folder(destination);
    if (!folder && !(dry_run && errno == ENOENT))
        return false;
    *folders = (struct folders){.path = xstrdup(""), .dry_run = dry_run};
    VEC_PUSH(&folders->chain, folder);
    return true;
}

void folders_close(struct folders *folders)
{
    for (size_t i = 0; i < folders->chain.count; i++)
        os_release(&folders->chain.items[i]);
    for (size_t i = 0; i < folders->changes.count; i++)
        free(folders->changes.items[i].path);
    free(folders->chain.items);
    free(folders->changes.items);
    free(folders->path);
}

/* Goes up until the open path is a prefix of the wanted one, and returns its length. */
static size_t go_up(struct folders *folders, const char *path, size_t length)
{
    size_t held = strlen(folders->path);
    while (held > 0 && !(held <= length && (held == length || path[held] == '/') &&
                         memcmp(folders->path, path, held) == 0)) {
        held = (size_t)(path_name(folders->path) - folders->path);
        held -= held > 0;
        folders->path[held] = '\0';
        os_release(&VEC_LAST(&folders->chain));
        folders->chain.count--;
    }
    return held;
}

static bool go_down(struct folders *folders, const char *name)
{
    struct os_file *parent = VEC_LAST(&folders->chain);
    struct os_file *folder = parent ? os_open_in(parent, name, OPEN_FLAGS, 0) : NULL;
    const bool missing = !parent || (!folder && errno == ENOENT);
    if (missing && !folders->dry_run &&
        (os_make_folder_in(parent, name, MODE_ACCESS_BITS) || errno == EEXIST))
        folder = os_open_in(parent, name, OPEN_FLAGS, 0);
    if (!folder && !(missing && folders->dry_run))
        return false;
    VEC_PUSH(&folders->chain, folder);
    AUTO_FREE char *above = folders->path;
    folders->path = path_join(above, name);
    return true;
}

/* Makes what is missing of the first `length` bytes of `path`. */
static bool folders_enter(struct folders *folders, const char *path, size_t length,
                          struct os_file **folder)
{
    for (size_t at = go_up(folders, path, length); at < length;) {
        at += path[at] == '/';
        AUTO_FREE char *name = xstrndup(path + at, strcspn(path + at, "/"));
        TRY(go_down(folders, name));
        at += strlen(name);
    }
    *folder = VEC_LAST(&folders->chain);
    return true;
}

bool folders_enter_parent(struct folders *folders, const char *path, struct os_file **folder)
{
    const char *name = path_name(path);
    return folders_enter(folders, path, (size_t)(name - path) - (name != path), folder);
}

bool folders_make(struct folders *folders, const char *path, uint32_t mode,
                  const struct os_times *times, bool keep_times)
{
    const char *name = path_name(path);
    struct os_file *folder = NULL;
    TRY(folders_enter_parent(folders, path, &folder));
    const bool made =
        *name && !folders->dry_run && os_make_folder_in(folder, name, mode | MODE_OWNER_ALL);
    TRY(folders_enter(folders, path, strlen(path), &folder));
    if (folders->dry_run)
        return true;

    struct folder_change change = {.times = *times, .set_times = made || !keep_times};
    struct os_status status;
    if (made ? (mode & MODE_OWNER_ALL) != MODE_OWNER_ALL : *name != '\0') {
        TRY(os_file_status(folder, &status));
        const uint32_t now = status.mode;
        change.mode = made ? now & (mode | ~(uint32_t)MODE_OWNER_ALL) : now;
        change.set_mode =
            made || (!(now & MODE_OWNER_WRITE) && os_set_mode(folder, now | MODE_OWNER_WRITE));
    }
    change.path = xstrdup(path);
    VEC_PUSH(&folders->changes, change);
    return true;
}

/*
 * Contents come before their directory, whose new mode may deny us access. Failure is ignored:
 * it means that the directory is somebody else's, and that we only put files into it.
 */
void folders_apply_changes(struct folders *folders)
{
    while (folders->changes.count > 0) {
        const struct folder_change change = folders->changes.items[--folders->changes.count];
        struct os_file *folder = NULL;
        if (folders_enter(folders, change.path, strlen(change.path), &folder)) {
            if (change.set_times)
                os_set_times(folder, &change.times);
            if (change.set_mode)
                os_set_mode(folder, change.mode);
        }
        free(change.path);
    }
}
