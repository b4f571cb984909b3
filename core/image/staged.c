#include "core/image/staged.h"

#include "core/base/map.h"
#include "core/base/text.h"
#include "core/os/sync.h"

#include <inttypes.h>
#include <string.h>

/*
 * Under a lock the name can be the same each time, so that what a killed command left
 * is cleared by the next.
 */
static char *claim_temporary_name(const struct staged_file *staged)
{
    AUTO_FREE char *folder = path_folder(staged->path);
    const uint64_t seed = staged->under_lock ? 0 : os_process_number();
    char *name = xasprintf("%s/.platter-%016" PRIx64, folder, hash_text(seed, staged->path));
    os_remove(name);
    return name;
}

/* As far as the host allows: only root gives files away, and FAT has neither owners nor modes. */
static void inherit(struct os_file *file, const struct os_status *old)
{
    const bool kept_group =
        os_set_owner(file, old->owner, old->group) || os_set_group(file, old->group);
    const uint32_t withheld = kept_group ? 0 : MODE_SET_GROUP;
    (void)os_set_mode(file, old->mode & ~withheld);
}

static bool begin(const char *path, const struct os_status *old, bool replaces,
                  struct staged_file **staged, struct error *err)
{
    AUTO_FREE char *folder = path_folder(path);
    AUTO(staged_release) struct staged_file *self = xmalloc(sizeof *self);
    *self = (struct staged_file){os_open_nameless(folder, MODE_SHARED_FILE), xstrdup(path), NULL,
                                 replaces, old != NULL};
    if (!self->file) {
        self->temporary = claim_temporary_name(self);
        self->file = os_open_in(os_current_folder(), self->temporary,
                                OS_READ | OS_WRITE | OS_CREATE_NEW, MODE_SHARED_FILE);
    }
    if (!self->file)
        return fail_errno(err, "cannot make a file in %s", folder);
    if (old)
        inherit(self->file, old);
    *staged = self;
    self = NULL;
    return true;
}

bool staged_open(const char *path, const struct os_status *old, struct staged_file **staged,
                 struct error *err)
{
    return begin(path, old, old != NULL, staged, err);
}

bool staged_open_companion(const char *path, const struct os_status *owner,
                           struct staged_file **staged, struct error *err)
{
    struct os_status model = *owner;
    model.mode &= MODE_SHARED_FILE;
    return begin(path, &model, false, staged, err);
}

static bool take_free_name(const struct staged_file *staged)
{
    if (!staged->temporary)
        return os_give_name(staged->file, staged->path);
    if (os_link(staged->temporary, staged->path))
        return true;
    /* Without hard links, looking first is the best that can be done. */
    struct os_status status;
    if (errno == EEXIST || os_link_status(staged->path, &status)) {
        errno = EEXIST;
        return false;
    }
    return errno == ENOENT && os_rename(staged->temporary, staged->path);
}

static bool take_old_name(struct staged_file *staged)
{
    if (!staged->temporary) {
        staged->temporary = claim_temporary_name(staged);
        TRY(os_give_name(staged->file, staged->temporary));
    }
    TRY(os_rename(staged->temporary, staged->path));
    /* The name now belongs to whoever locks the new file. */
    free(staged->temporary);
    staged->temporary = NULL;
    return true;
}

bool staged_take_name(const struct context *context, struct staged_file *staged, struct error *err)
{
    TRY(sync_contents(context, staged->file, err));
    TRY(progress(context, 0, err));
    if (!(staged->replaces ? take_old_name(staged) : take_free_name(staged)))
        return errno == EEXIST ? fail(err, ERR_EXISTS, "something else made this file meanwhile")
                               : fail_errno(err, "cannot put the new file in place");
    return true;
}

bool staged_publish(const struct context *context, struct staged_file *staged, struct error *err)
{
    TRY(staged_take_name(context, staged, err));
    sync_name_or_warn(context, staged->path);
    return true;
}

void staged_withdraw(const struct staged_file *staged)
{
    struct os_status ours, named;
    if (os_file_status(staged->file, &ours) && os_link_status(staged->path, &named) &&
        os_same_file(&ours, &named))
        os_remove(staged->path);
}

void staged_close(struct staged_file *staged)
{
    if (!staged)
        return;
    if (staged->temporary)
        os_remove(staged->temporary);
    os_release(&staged->file);
    free(staged->temporary);
    free(staged->path);
    free(staged);
}

void staged_release(struct staged_file **staged)
{
    staged_close(*staged);
    *staged = NULL;
}
