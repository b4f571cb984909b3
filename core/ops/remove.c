#include "core/ops/remove.h"

#include "core/fs/path.h"

bool remove_matches(const struct volume_path *at, const struct removal *how, struct error *err)
{
    AUTO(string_list_free) string_list paths = {0};
    if (!path_expand_entries(at->volume, at->path, &paths, err))
        return how->force && err->code == ERR_NOT_FOUND;
    for (size_t i = 0; i < paths.count; i++)
        if (!remove_tree(at->volume, paths.items[i], how, err))
            TRY(how->force && err->code == ERR_NOT_FOUND);
    return true;
}
