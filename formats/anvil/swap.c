#include "formats/anvil/swap.h"

#include "core/base/bytes.h"
#include "core/base/fd.h"
#include "core/base/text.h"
#include "core/image/checksum.h"
#include "core/image/file.h"
#include "core/image/journal_place.h"
#include "formats/anvil/names.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <unistd.h>

#define JOURNAL_FOLDER "platter-journal"
#define JOURNAL_TITLE "platter world journal "
#define JOURNAL_VERSION "1"
#define LAST_LINE "end %016" PRIx64 "\n"

enum { MAX_JOURNAL_SIZE = 64 * MIB };

/* The paths that one file has in the course of a swap. */
struct paths {
    char *live, *old, *new;
};

static char *in_journal(const struct swap *swap, const char *prefix, const char *name)
{
    return xasprintf("%s/" JOURNAL_FOLDER "%s%s", swap->folder, prefix, name);
}

static char *index_path(const struct swap *swap)
{
    return in_journal(swap, "/", "index");
}

static struct paths paths_of(const struct swap *swap, const char *name)
{
    return (struct paths){path_join(swap->folder, name), in_journal(swap, "/old.", name),
                          in_journal(swap, "/new.", name)};
}

static void paths_free(struct paths *paths)
{
    free(paths->live);
    free(paths->old);
    free(paths->new);
}

static bool is_present(const char *path)
{
    struct stat status;
    return lstat(path, &status) == 0;
}

static bool take_fingerprint(const char *path, struct fingerprint *print, struct error *err)
{
    AUTO(fd_close) int fd = -1;
    uint64_t size = 0;
    TRY(open_world_file(path, &fd, &size, err));
    *print = (struct fingerprint){fd < 0 ? -1 : 0};
    AUTO_FREE uint8_t *batch = xmalloc(MIB);
    for (size_t got = MIB; fd >= 0 && got == MIB; print->size += (int64_t)got) {
        if (!fd_read(fd, batch, MIB, &got))
            return fail_errno(err, "cannot read %s", path);
        print->sum = (int64_t)(checksum64((uint64_t)print->sum, batch, got) >> 1);
    }
    return true;
}

static bool same_contents(struct fingerprint a, struct fingerprint b)
{
    return a.size == b.size && a.sum == b.sum;
}

/* Takes away only what a swap makes, and nothing while the index is there. */
static void clear_away(const struct swap *swap)
{
    static const char *const prefixes[] = {"old.", "new.", ".platter-"};
    AUTO_FREE char *folder = in_journal(swap, "", "");
    AUTO_FREE char *index = index_path(swap);
    AUTO(string_list_free) string_list names = {0};
    struct error ignored;
    if (is_present(index) || !list_folder(folder, &names, &ignored))
        return;
    for (size_t i = 0; i < names.count; i++) {
        AUTO_FREE char *path = path_join(folder, names.items[i]);
        for (size_t n = 0; n < COUNT_OF(prefixes); n++)
            if (strncmp(names.items[i], prefixes[n], strlen(prefixes[n])) == 0)
                unlink(path);
    }
    rmdir(folder);
}

static uint64_t sum_of_text(const char *text, size_t length)
{
    return checksum64(0, (const uint8_t *)text, length);
}

static bool write_index(const struct swap *swap, struct error *err)
{
    AUTO_FREE char *text = xstrdup(JOURNAL_TITLE JOURNAL_VERSION "\n");
    for (size_t i = 0; i < swap->files.count; i++) {
        const struct replacement *file = &swap->files.items[i];
        text_append(&text, "", "%s %" PRId64 " %" PRId64 " %" PRId64 " %" PRId64 "\n", file->name,
                    file->before.size, file->before.sum, file->after.size, file->after.sum);
    }
    text_append(&text, "", LAST_LINE, sum_of_text(text, strlen(text)));

    AUTO_FREE char *folder = in_journal(swap, "", "");
    AUTO_FREE char *path = index_path(swap);
    AUTO(staged_release) struct staged_file *index = NULL;
    TRY(file_sync_name(swap->context, folder, err) && file_sync_name(swap->context, path, err));
    TRY(staged_open(path, NULL, &index, err));
    if (!fd_write(index->fd, text, strlen(text)))
        return fail_errno(err, "cannot write %s", path);
    return staged_take_name(swap->context, index, err) && file_sync_name(swap->context, path, err);
}

static bool parse_line(char *line, struct replacement *file)
{
    char *rest = line + strcspn(line, " ");
    int64_t numbers[4];
    TRY(*rest);
    *rest++ = '\0';
    TRY(is_chunk_file_name(line) && text_copy(file->name, sizeof file->name, line) &&
        parse_numbers(rest, COUNT_OF(numbers), numbers));
    file->before = (struct fingerprint){numbers[0], numbers[1]};
    file->after = (struct fingerprint){numbers[2], numbers[3]};
    return true;
}

/* Returns what is wrong with it, or NULL. */
static const char *parse_index(struct swap *swap, char *text, size_t length)
{
    static const char title[] = JOURNAL_TITLE JOURNAL_VERSION "\n";
    const size_t last_length = strlen("end 0123456789abcdef\n");
    if (strncmp(text, title, strlen(title)) != 0)
        return strncmp(text, JOURNAL_TITLE, strlen(JOURNAL_TITLE)) == 0 ? "is of another version"
                                                                        : "is damaged";
    const size_t body = length - last_length;
    AUTO_FREE char *last = xasprintf(LAST_LINE, sum_of_text(text, body));
    if (body < strlen(title) || strcmp(text + body, last) != 0)
        return "is damaged";
    text[body] = '\0';
    char *rest = text + strlen(title);
    for (char *line; (line = strtok_r(rest, "\n", &rest));) {
        VEC_PUSH(&swap->files, (struct replacement){0});
        if (!parse_line(line, &VEC_LAST(&swap->files)))
            return "is damaged";
    }
    return NULL;
}

static bool refuse_journal(struct swap *swap, const char *objection, const char *name,
                           struct error *err)
{
    error_set(err, ERR_REFUSED, "%s/" JOURNAL_FOLDER " %s%s; fsck --discard-journal sets it aside",
              swap->folder, objection, name);
    swap->files.count = 0;
    return false;
}

/* Keeps of the files those that have been replaced, provided that each can be taken back. */
static bool find_replaced(struct swap *swap, struct error *err)
{
    size_t replaced = 0;
    for (size_t i = 0; i < swap->files.count; i++) {
        const struct replacement file = swap->files.items[i];
        AUTO(paths_free) struct paths paths = paths_of(swap, file.name);
        struct fingerprint now;
        struct fingerprint kept;
        TRY(take_fingerprint(paths.live, &now, err) && take_fingerprint(paths.old, &kept, err));
        const bool waiting = is_present(paths.new);
        if (same_contents(now, file.before) || (waiting && now.size >= 0))
            continue;
        if (!same_contents(now, file.after) && !(waiting && now.size < 0))
            return refuse_journal(swap, "was left by a crash, but something has since changed ",
                                  file.name, err);
        if (!same_contents(kept, file.before))
            return refuse_journal(swap, "has no sound copy of ", file.name, err);
        swap->files.items[replaced++] = file;
    }
    swap->files.count = replaced;
    return true;
}

/* The index goes last, and only once the folder's state would outlast a power cut. */
static bool drop_index(const struct swap *swap, struct error *err)
{
    AUTO_FREE char *folder = in_journal(swap, "", "");
    AUTO_FREE char *index = index_path(swap);
    TRY(file_sync_name(swap->context, folder, err));
    if (unlink(index) != 0)
        return fail_errno(err, "cannot remove %s", index);
    file_sync_name_or_warn(swap->context, index);
    return true;
}

static bool roll_back(struct swap *swap, struct error *err)
{
    TRY(find_replaced(swap, err));
    for (size_t i = 0; i < swap->files.count; i++) {
        const struct replacement *file = &swap->files.items[i];
        AUTO(paths_free) struct paths paths = paths_of(swap, file->name);
        if ((file->before.size < 0 ? unlink(paths.live) : rename(paths.old, paths.live)) != 0)
            return fail_errno(err, "cannot restore %s", paths.live);
    }
    swap->files.count = 0;
    return drop_index(swap, err);
}

bool swap_recover(struct swap *swap, enum recovery how, struct error *err)
{
    AUTO_FREE char *folder = in_journal(swap, "", "");
    AUTO_FREE char *index = index_path(swap);
    struct stat status;
    if (lstat(folder, &status) != 0)
        return true;
    if (how == RECOVER_BY_DISCARDING)
        return journal_rename_aside(swap->context, folder, err);
    if (!S_ISDIR(status.st_mode))
        return refuse_journal(swap, "is not a folder", "", err);

    if (lstat(index, &status) == 0) {
        AUTO_FREE uint8_t *text = NULL;
        size_t length = 0;
        if (!S_ISREG(status.st_mode) || status.st_size > MAX_JOURNAL_SIZE)
            return refuse_journal(swap, "is damaged", "", err);
        TRY(read_whole_file(index, MAX_JOURNAL_SIZE, &text, &length, err));
        const char *objection = parse_index(swap, (char *)text, length);
        if (objection)
            return refuse_journal(swap, objection, "", err);
        if (how == RECOVER_IN_VIEW)
            return swap->viewing = find_replaced(swap, err);
        TRY(roll_back(swap, err));
        notify(swap->context, NOTICE_INFO, "%s: an unfinished command was rolled back",
               swap->folder);
    } else if (errno != ENOENT) {
        return fail_errno(err, "cannot examine %s", index);
    }
    if (how == RECOVER_ON_DISK)
        clear_away(swap);
    return true;
}

char *swap_path(const struct swap *swap, const char *name)
{
    for (size_t i = 0; swap->viewing && i < swap->files.count; i++)
        if (strcmp(swap->files.items[i].name, name) == 0)
            return in_journal(swap, "/old.", name);
    return path_join(swap->folder, name);
}

static bool begin(struct swap *swap, struct error *err)
{
    AUTO_FREE char *folder = in_journal(swap, "", "");
    if (!swap->begun && mkdir(folder, S_IRWXU | S_IRWXG | S_IRWXO) != 0)
        return fail_errno(err, "cannot make %s", folder);
    swap->begun = true;
    return true;
}

bool swap_stage(struct swap *swap, const char *name, struct staged_file **file, struct error *err)
{
    AUTO(paths_free) struct paths paths = paths_of(swap, name);
    struct stat model;
    if (lstat(paths.live, &model) == 0) {
        if (!S_ISREG(model.st_mode))
            return fail(err, ERR_UNSUPPORTED, "%s is not a regular file", paths.live);
        if (access(paths.live, W_OK) != 0)
            return fail_errno(err, "%s", paths.live);
    } else if (stat(swap->folder, &model) != 0) {
        return fail_errno(err, "%s", swap->folder);
    }
    /* Whoever runs the game must own the file, whoever runs us. */
    return begin(swap, err) && staged_open_companion(paths.new, &model, file, err);
}

bool swap_add(struct swap *swap, const char *name, struct staged_file *file, struct error *err)
{
    AUTO(paths_free) struct paths paths = paths_of(swap, name);
    struct replacement replacement = {0};
    text_copy(replacement.name, sizeof replacement.name, name);
    TRY(file ? staged_take_name(swap->context, file, err) : begin(swap, err));
    TRY(take_fingerprint(paths.live, &replacement.before, err));
    TRY(take_fingerprint(paths.new, &replacement.after, err));
    if (!same_contents(replacement.before, replacement.after))
        VEC_PUSH(&swap->files, replacement);
    return true;
}

/* A hard link leaves the game a whole file at every moment; not every host has them. */
static bool keep_old(const struct replacement *file, const struct paths *paths)
{
    return file->before.size < 0 || (file->after.size >= 0 && link(paths->live, paths->old) == 0) ||
           rename(paths->live, paths->old) == 0;
}

static bool replace_files(const struct swap *swap, struct error *err)
{
    AUTO_FREE char *index = index_path(swap);
    for (size_t i = 0; i < swap->files.count; i++) {
        AUTO(paths_free) struct paths paths = paths_of(swap, swap->files.items[i].name);
        if (!keep_old(&swap->files.items[i], &paths))
            return fail_errno(err, "cannot keep a copy of %s", paths.live);
    }
    TRY(file_sync_name(swap->context, index, err));
    for (size_t i = 0; i < swap->files.count; i++) {
        AUTO(paths_free) struct paths paths = paths_of(swap, swap->files.items[i].name);
        if (swap->files.items[i].after.size >= 0 && rename(paths.new, paths.live) != 0)
            return fail_errno(err, "cannot replace %s", paths.live);
    }
    return drop_index(swap, err);
}

bool swap_commit(struct swap *swap, struct error *err)
{
    if (swap->files.count == 0 || (write_index(swap, err) && replace_files(swap, err)))
        return true;
    AUTO_FREE char *index = index_path(swap);
    struct error late;
    if (is_present(index) && !roll_back(swap, &late))
        error_append(err, "the next command that writes will take the changes back");
    return false;
}

void swap_close(struct swap *swap)
{
    if (swap->begun)
        clear_away(swap);
    free(swap->files.items);
}
