#include "core/image/journal_place.h"

#include "core/base/checksum.h"
#include "core/base/text.h"
#include "core/image/journal.h"
#include "core/os/folders.h"
#include "core/os/sync.h"

#include <inttypes.h>
#include <string.h>

bool journal_list_in_state(const char *pattern, string_list *paths, struct error *err)
{
    AUTO_FREE char *folder = os_state_folder();
    return !folder || folder_list(folder, pattern, paths, err);
}

struct journal_place journal_place_of(const char *real_path, bool is_device)
{
    AUTO_FREE char *state = os_state_folder();
    const uint64_t key = checksum64(0, (const uint8_t *)real_path, strlen(real_path));
    return (struct journal_place){
        is_device ? NULL : xasprintf("%s-journal", real_path),
        state ? xasprintf("%s/%016" PRIx64 "-journal", state, key) : NULL,
    };
}

void journal_place_free(struct journal_place *place)
{
    free(place->beside);
    free(place->in_state);
    *place = (struct journal_place){0};
}

static bool exists(const char *path)
{
    struct os_status status;
    return path && os_link_status(path, &status);
}

/* If the host fails to say, opening it gives the error. */
static bool may_be_plain_file(const char *path)
{
    struct os_status status;
    if (!path)
        return false;
    if (os_link_status(path, &status))
        return status.kind == OS_FILE;
    return errno == EIO || errno == ESTALE || errno == ETIMEDOUT || errno == ENOMEM;
}

const char *journal_find(const struct journal_place *place)
{
    if (may_be_plain_file(place->beside))
        return place->beside;
    return may_be_plain_file(place->in_state) ? place->in_state : NULL;
}

static bool can_make(const char *path)
{
    AUTO_FREE char *folder = path_folder(path);
    return os_can_write(folder) && !exists(path) && errno == ENOENT;
}

bool journal_stage(const struct context *context, const struct journal_place *place,
                   const struct os_status *image, struct staged_file **file, struct error *err)
{
    if (place->beside && can_make(place->beside))
        return staged_open_companion(place->beside, image, file, err);
    if (!place->in_state)
        return fail(err, ERR_IO, "there is no folder to keep it in; set XDG_STATE_HOME");
    AUTO_FREE char *folder = path_folder(place->in_state);
    return (folder_make_private(context, folder, err) &&
            staged_open_companion(place->in_state, image, file, err)) ||
           fail_hint(err, "set XDG_STATE_HOME");
}

bool journal_rename_aside(const struct context *context, const char *path, struct error *err)
{
    AUTO_FREE char *aside = xasprintf("%s.discarded", path);
    for (unsigned number = 2; exists(aside); number++) {
        free(aside);
        aside = xasprintf("%s.discarded.%u", path, number);
    }
    if (errno != ENOENT || (!context->dry_run && !os_rename(path, aside)))
        return fail_errno(err, "cannot set %s aside", path);
    notify(context, NOTICE_INFO, "%s: %s aside as %s", path,
           context->dry_run ? "would be set" : "set", path_name(aside));
    if (!context->dry_run)
        sync_name_or_warn(context, path);
    return true;
}

static bool is_alien(const struct context *context, const char *path)
{
    AUTO(os_release) struct os_file *file = os_open(path, OS_READ | OS_NO_WAIT);
    AUTO(dev_release) struct dev *nothing = dev_blank(0);
    struct journal_findings findings;
    struct error ignored;
    return !journal_examine(context, file, JOURNAL_FOR_COMMIT, nothing, &findings, &ignored) ||
           findings.state == JOURNAL_ALIEN;
}

bool journal_set_aside(const struct context *context, const struct journal_place *place,
                       bool even_if_alien, struct error *err)
{
    const char *const paths[] = {place->beside, place->in_state};
    for (size_t i = 0; i < COUNT_OF(paths); i++)
        if (may_be_plain_file(paths[i]) && (even_if_alien || !is_alien(context, paths[i])))
            TRY(journal_rename_aside(context, paths[i], err));
    return true;
}
