#include "core/os/folders.h"

#include "core/base/text.h"
#include "core/os/sync.h"

#include <string.h>

bool folder_make_private(const struct context *context, const char *folder, struct error *err)
{
    AUTO_FREE char *parent = path_folder(folder);
    struct os_status status;
    if (os_link_status(folder, &status) || strcmp(parent, folder) == 0)
        return true;
    TRY(folder_make_private(context, parent, err));
    if (!os_make_folder(folder, MODE_OWNER_ALL) && errno != EEXIST)
        return fail_errno(err, "cannot make %s", folder);
    return sync_name(context, folder, err);
}

struct listing {
    const char *folder, *pattern;
    string_list *paths;
};

static void add_if_matching(void *taker, const char *name, bool is_file)
{
    const struct listing *listing = taker;
    if (os_name_matches(listing->pattern, name))
        VEC_PUSH(listing->paths, path_join(listing->folder, name));
}

bool folder_list(const char *folder, const char *pattern, string_list *paths, struct error *err)
{
    AUTO(os_release) struct os_file *opened = os_open(folder, OS_READ | OS_ONLY_FOLDER);
    if (!opened)
        return errno == ENOENT || errno == ENOTDIR || fail_errno(err, "cannot list %s", folder);
    const bool whole =
        os_list(opened, add_if_matching, &(struct listing){folder, pattern, paths}) ||
        fail_errno(err, "cannot list %s", folder);
    string_list_sort(paths);
    return whole;
}

struct dated_file {
    const char *path;
    int64_t modified;
    uint64_t size;
};

static int newest_first(const void *left, const void *right)
{
    const struct dated_file *a = left;
    const struct dated_file *b = right;
    return a->modified == b->modified  ? strcmp(b->path, a->path)
           : a->modified < b->modified ? 1
                                       : -1;
}

void folder_prune(const char *folder, const char *pattern, size_t most_files, uint64_t most_bytes)
{
    AUTO(string_list_free) string_list paths = {0};
    AUTO_FREE VEC(struct dated_file) files = {0};
    struct error ignored;
    (void)folder_list(folder, pattern, &paths, &ignored);
    for (size_t i = 0; i < paths.count; i++) {
        struct os_status status;
        if (os_link_status(paths.items[i], &status))
            VEC_PUSH(&files,
                     (struct dated_file){paths.items[i], status.modified.seconds, status.size});
    }
    if (files.count < 2)
        return;
    qsort(files.items, files.count, sizeof *files.items, newest_first);
    uint64_t bytes = files.items[0].size;
    for (size_t i = 1; i < files.count; i++) {
        bytes += files.items[i].size;
        if (i >= most_files || bytes > most_bytes)
            os_remove(files.items[i].path);
    }
}

bool resolve_host_path(const char *path, char **real, struct error *err)
{
    AUTO_FREE char *current = xstrdup(path);
    for (int hops = 0; hops < MAX_LINK_HOPS; hops++) {
        AUTO_FREE char *folder = path_folder(current);
        char target[MAX_LINK_TARGET + 1];
        size_t length = 0;
        if (!os_read_symlink_in(os_current_folder(), current, target, MAX_LINK_TARGET, &length)) {
            AUTO_FREE char *real_folder = os_real_path(folder);
            if (!real_folder)
                return fail_errno(err, "%s", folder);
            *real = xasprintf("%s/%s", real_folder[1] ? real_folder : "", path_name(current));
            return true;
        }
        target[length] = '\0';
        free(current);
        current = target[0] == '/' ? xstrdup(target) : xasprintf("%s/%s", folder, target);
    }
    return fail(err, ERR_IO, "%s", strerror(ELOOP));
}
