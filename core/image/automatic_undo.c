#include "core/image/automatic_undo.h"

#include "core/base/bytes.h"
#include "core/base/calendar.h"
#include "core/base/text.h"
#include "core/image/journal_place.h"
#include "core/image/undo.h"
#include "core/os/folders.h"
#include "core/os/scratch.h"

#include <ctype.h>
#include <inttypes.h>

enum { MOST_FILES_KEPT = 100, LONGEST_IMAGE_NAME = 64, JOURNAL_WITNESSES_SIZE = 32 * KIB };
#define MOST_BYTES_KEPT GIB

/* "repair-DATE-TIME.NANOS-IMAGE.undo": so the names sort by age, and tell our files from others. */
#define NAME_PATTERN "repair-[0-9]*-[0-9]*.[0-9]*-*.undo"

static bool find_state_folder(const struct context *context, char **folder, struct error *err)
{
    *folder = os_state_folder();
    return *folder ? folder_make_private(context, *folder, err)
                   : fail(err, ERR_IO, "there is no state folder");
}

static bool find_temporary_folder(const struct context *context, char **folder, struct error *err)
{
    const char *named = os_temporary_folder();
    AUTO_FREE char *top = os_real_path(named);
    if (!top)
        return fail_errno(err, "%s", named);
    *folder = xasprintf("%s/platter-undo-%ju", top, (uintmax_t)os_user());
    TRY(folder_make_private(context, *folder, err));
    /* Anyone can have made a folder of that name first. */
    struct os_status status;
    if (!os_link_status(*folder, &status))
        return fail_errno(err, "%s", *folder);
    return (status.kind == OS_FOLDER && status.owner == os_user() &&
            !(status.mode & (MODE_GROUP_ALL | MODE_OTHERS_ALL))) ||
           fail(err, ERR_REFUSED, "%s is not a folder that only you can use", *folder);
}

static bool (*const places[])(const struct context *, char **,
                              struct error *) = {find_state_folder, find_temporary_folder};

static char *new_path(const char *folder, const char *image_path)
{
    AUTO_FREE char *trimmed = path_trimmed(image_path);
    AUTO_FREE char *image = xstrndup(path_name(trimmed), LONGEST_IMAGE_NAME);
    for (char *at = image; *at; at++)
        if (!isalnum((unsigned char)*at) && !strchr(".-", *at))
            *at = '_';
    /* The real time: SOURCE_DATE_EPOCH would give every file the same age. */
    const struct stamp now = os_now();
    const struct calendar at = calendar_from_seconds(calendar_clamp(now.seconds));
    return xasprintf("%s/repair-%04d%02d%02d-%02d%02d%02d.%09" PRIu32 "-%s.undo", folder, at.year,
                     at.month, at.day, at.hour, at.minute, at.second, now.nanos, image);
}

static bool stage(const char *folder, const char *image_path, struct staged_file **staged,
                  struct error *err)
{
    AUTO_FREE char *path = new_path(folder, image_path);
    const struct os_status only_ours = {
        .mode = MODE_PRIVATE_FILE, .owner = os_user(), .group = os_group()};
    return staged_open_companion(path, &only_ours, staged, err);
}

/* Before this run has a file there, and only if no other run that has is still going. */
static void prune_once(struct automatic_undo *run, const char *folder)
{
    for (size_t i = 0; i < run->folders.count; i++)
        if (strcmp(run->folders.items[i], folder) == 0)
            return;
    struct os_file *lock = os_open(folder, OS_READ | OS_ONLY_FOLDER);
    if (os_try_lock(lock, OS_EXCLUSIVE) || errno != EWOULDBLOCK)
        folder_prune(folder, NAME_PATTERN, MOST_FILES_KEPT, MOST_BYTES_KEPT);
    (void)os_wait_for_lock(lock, OS_SHARED);
    VEC_PUSH(&run->folders, xstrdup(folder));
    VEC_PUSH(&run->folder_locks, lock);
}

/* `err` has the last place's failure; `first` the state folder's. */
static bool fail_everywhere(const struct error *first, struct error *err)
{
    const struct error last = *err;
    return fail(err, ERR_IO, "no undo file can be saved: %s, and %s", first->message, last.message);
}

bool automatic_undo_check(const struct context *context, struct error *err)
{
    struct error first;
    for (size_t i = 0; i < COUNT_OF(places); i++) {
        struct error *failure = i == 0 ? &first : err;
        AUTO_FREE char *folder = NULL;
        AUTO(staged_release) struct staged_file *trial = NULL;
        if (places[i](context, &folder, failure) && stage(folder, "", &trial, failure))
            return true;
    }
    return fail_everywhere(&first, err);
}

/* The commit's journal may go to the same folder, with the same changes and other witnesses. */
static bool leaves_room(const struct staged_file *staged, struct error *err)
{
    struct os_status status;
    return (os_file_status(staged->file, &status) &&
            scratch_room(staged->file) >= status.size + JOURNAL_WITNESSES_SIZE) ||
           fail(err, ERR_NO_SPACE, "%s: would leave no room for a journal", staged->path);
}

static bool save_in(const struct context *context, struct automatic_undo *run, const char *folder,
                    bool holds_journals, const char *image_path, const struct journal_plan *plan,
                    struct error *err)
{
    AUTO(staged_release) struct staged_file *staged = NULL;
    prune_once(run, folder);
    TRY(stage(folder, image_path, &staged, err));
    if (!undo_save(context, staged, plan, err) || (holds_journals && !leaves_room(staged, err))) {
        staged_withdraw(staged);
        return false;
    }
    VEC_PUSH(&run->saved, xstrdup(staged->path));
    return true;
}

bool automatic_undo_save(const struct context *context, struct automatic_undo *run,
                         const char *image_path, const struct journal_plan *plan, struct error *err)
{
    bool differs = false;
    TRY(journal_plan_differs(plan, &differs, err));
    if (!differs)
        return true;
    struct error first;
    for (size_t i = 0; i < COUNT_OF(places); i++) {
        struct error *failure = i == 0 ? &first : err;
        AUTO_FREE char *folder = NULL;
        if (places[i](context, &folder, failure) &&
            save_in(context, run, folder, places[i] == find_state_folder, image_path, plan,
                    failure))
            return true;
        TRY(progress(context, 0, err));
    }
    return fail_everywhere(&first, err);
}

void automatic_undo_withdraw(struct automatic_undo *run)
{
    char *path = run->saved.items[--run->saved.count];
    os_remove(path);
    free(path);
}

void automatic_undo_free(struct automatic_undo *run)
{
    for (size_t i = 0; i < run->folder_locks.count; i++)
        os_release(&run->folder_locks.items[i]);
    free(run->folder_locks.items);
    string_list_free(&run->folders);
    string_list_free(&run->saved);
    *run = (struct automatic_undo){0};
}
