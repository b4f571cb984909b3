#include "core/image/automatic_undo.h"

#include "core/base/bytes.h"
#include "core/base/fd.h"
#include "core/base/text.h"
#include "core/image/file.h"
#include "core/image/journal_place.h"
#include "core/image/undo.h"

#include <ctype.h>
#include <errno.h>
#include <fcntl.h>
#include <sys/file.h>
#include <time.h>
#include <unistd.h>

enum { MOST_FILES_KEPT = 100, LONGEST_IMAGE_NAME = 64, JOURNAL_WITNESSES_SIZE = 32 * KIB };
#define MOST_BYTES_KEPT GIB

/* "repair-DATE-TIME.NANOS-IMAGE.undo": so the names sort by age, and tell our files from others. */
#define NAME_PATTERN "repair-[0-9]*-[0-9]*.[0-9]*-*.undo"

static bool find_state_folder(const struct context *context, char **folder, struct error *err)
{
    *folder = state_folder();
    return *folder ? file_make_private_folder(context, *folder, err)
                   : fail(err, ERR_IO, "there is no state folder");
}

static bool find_temporary_folder(const struct context *context, char **folder, struct error *err)
{
    const char *setting = getenv("TMPDIR");
    const char *named = setting && *setting ? setting : "/tmp";
    AUTO_FREE char *top = realpath(named, NULL);
    if (!top)
        return fail_errno(err, "%s", named);
    *folder = xasprintf("%s/platter-undo-%ju", top, (uintmax_t)geteuid());
    TRY(file_make_private_folder(context, *folder, err));
    /* Anyone can have made a folder of that name first. */
    struct stat status;
    if (lstat(*folder, &status) != 0)
        return fail_errno(err, "%s", *folder);
    return (S_ISDIR(status.st_mode) && status.st_uid == geteuid() &&
            !(status.st_mode & (S_IRWXG | S_IRWXO))) ||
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
    struct timespec now;
    struct tm calendar;
    char date[sizeof "YYYYMMDD-HHMMSS"] = "";
    clock_gettime(CLOCK_REALTIME, &now);
    strftime(date, sizeof date, "%Y%m%d-%H%M%S", gmtime_r(&now.tv_sec, &calendar));
    return xasprintf("%s/repair-%s.%09ld-%s.undo", folder, date, now.tv_nsec, image);
}

static bool stage(const char *folder, const char *image_path, struct staged_file **file,
                  struct error *err)
{
    AUTO_FREE char *path = new_path(folder, image_path);
    const struct stat only_ours = {
        .st_mode = S_IRUSR | S_IWUSR, .st_uid = geteuid(), .st_gid = getegid()};
    return staged_open_companion(path, &only_ours, file, err);
}

/* Before this run has a file there, and only if no other run that has is still going. */
static void prune_once(struct automatic_undo *run, const char *folder)
{
    for (size_t i = 0; i < run->folders.count; i++)
        if (strcmp(run->folders.items[i], folder) == 0)
            return;
    const int lock = open(folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (flock(lock, LOCK_EX | LOCK_NB) == 0 || errno != EWOULDBLOCK)
        file_prune(folder, NAME_PATTERN, MOST_FILES_KEPT, MOST_BYTES_KEPT);
    (void)flock(lock, LOCK_SH);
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

/* The commit's journal may go to the same folder. It holds the same changes, and other witnesses.
 */
static bool leaves_room(const struct staged_file *file, struct error *err)
{
    struct stat status;
    return (fstat(file->fd, &status) == 0 &&
            fd_scratch_room(file->fd) >= (uint64_t)status.st_size + JOURNAL_WITNESSES_SIZE) ||
           fail(err, ERR_NO_SPACE, "%s: would leave no room for a journal", file->path);
}

static bool save_in(const struct context *context, struct automatic_undo *run, const char *folder,
                    bool holds_journals, const char *image_path, const struct journal_plan *plan,
                    struct error *err)
{
    AUTO(staged_release) struct staged_file *file = NULL;
    prune_once(run, folder);
    TRY(stage(folder, image_path, &file, err));
    if (!undo_save(context, file, plan, err) || (holds_journals && !leaves_room(file, err))) {
        staged_withdraw(file);
        return false;
    }
    VEC_PUSH(&run->saved, xstrdup(file->path));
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
    unlink(path);
    free(path);
}

void automatic_undo_free(struct automatic_undo *run)
{
    for (size_t i = 0; i < run->folder_locks.count; i++)
        fd_close(&run->folder_locks.items[i]);
    free(run->folder_locks.items);
    string_list_free(&run->folders);
    string_list_free(&run->saved);
    *run = (struct automatic_undo){0};
}
