#include "core/os/sync.h"

#include "core/base/text.h"

bool sync_contents(const struct context *context, struct os_file *file, struct error *err)
{
    return context->no_sync || os_sync(file) || fail_errno(err, "cannot sync to the host's disk");
}

bool sync_name(const struct context *context, const char *path, struct error *err)
{
    if (context->no_sync)
        return true;
    AUTO_FREE char *name = path_folder(path);
    AUTO(os_release) struct os_file *folder = os_open(name, OS_READ | OS_ONLY_FOLDER);
    if (!folder && errno == EACCES)
        return true; /* a drop box, which takes files but cannot be opened */
    return (folder && os_sync(folder)) || fail_errno(err, "cannot sync %s", name);
}

void sync_name_or_warn(const struct context *context, const char *path)
{
    struct error err;
    if (!sync_name(context, path, &err))
        notify(context, NOTICE_WARNING, "%s; a power cut could still undo this command",
               err.message);
}
