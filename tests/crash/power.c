#include "tests/crash/power.h"

#include "core/base/bytes.h"
#include "core/base/text.h"
#include "core/os/posix/posix.h"

#include <dirent.h>
#include <fcntl.h>
#include <stdio.h>
#include <time.h>
#include <unistd.h>

enum { HOUR = 3600, PIECE = 32 * KIB };

static string_list files_in(const string_list *folders)
{
    string_list paths = {0};
    for (size_t i = 0; i < folders->count; i++) {
        DIR *folder = opendir(folders->items[i]);
        ASSERT(folder);
        for (const struct dirent *entry = NULL; (entry = readdir(folder));)
            if (strcmp(entry->d_name, ".") != 0 && strcmp(entry->d_name, "..") != 0)
                VEC_PUSH(&paths, path_join(folders->items[i], entry->d_name));
        closedir(folder);
    }
    string_list_sort(&paths);
    return paths;
}

static void note_file(struct history *history, const char *path)
{
    AUTO(os_release) struct os_file *file = os_open(path, OS_READ);
    struct stat status;
    ASSERT(file && fstat(descriptor_of(file), &status) == 0);
    struct step name = {{EVENT_NAME, status.st_ino}};
    ASSERT(text_copy(name.event.path, sizeof name.event.path, path));
    VEC_PUSH(&history->steps, name);
    VEC_PUSH(&history->steps,
             (struct step){{EVENT_RESIZE, status.st_ino, (uint64_t)status.st_size}});
    AUTO_FREE uint8_t *bytes = xmalloc(PIECE);
    for (off_t at = 0; (at = lseek(descriptor_of(file), at, SEEK_DATA)) >= 0; at += PIECE) {
        size_t got = 0;
        ASSERT(os_read_at(file, (uint64_t)at, bytes, PIECE, &got));
        if (!all_zero(bytes, got))
            VEC_PUSH(&history->steps, (struct step){{EVENT_WRITE, status.st_ino, (uint64_t)at, got},
                                                    xmemdup(bytes, got)});
    }
}

struct history history_begin(const char *const *folders)
{
    struct history history = {0};
    for (; *folders; folders++)
        VEC_PUSH(&history.folders, xstrdup(*folders));
    AUTO(string_list_free) string_list paths = files_in(&history.folders);
    for (size_t i = 0; i < paths.count; i++)
        note_file(&history, paths.items[i]);
    history.settled = history.steps.count;
    return history;
}

void history_add_trace(struct history *history, const char *path)
{
    FILE *trace = fopen(path, "rb");
    if (!trace)
        return;
    for (struct step step = {0}; fread(&step.event, sizeof step.event, 1, trace) == 1;) {
        step.bytes = xmalloc(step.event.length);
        ASSERT(fread(step.bytes, 1, step.event.length, trace) == step.event.length);
        VEC_PUSH(&history->steps, step);
    }
    fclose(trace);
    ASSERT(unlink(path) == 0);
}

void history_free(struct history *history)
{
    for (size_t i = 0; i < history->steps.count; i++)
        free(history->steps.items[i].bytes);
    free(history->steps.items);
    string_list_free(&history->folders);
}

size_t history_count_files(const struct history *history)
{
    AUTO(string_list_free) string_list paths = files_in(&history->folders);
    return paths.count;
}

struct cut {
    const struct history *history;
    size_t end;
    enum luck luck;
    struct random *random;
};

static bool is_about_a_name(const struct event *event)
{
    return event->kind == EVENT_NAME || event->kind == EVENT_UNLINK;
}

/* Syncing a file does nothing for its name, nor syncing a folder for its files. */
static bool is_synced(const struct cut *cut, size_t index)
{
    if (index < cut->history->settled)
        return true;
    const struct event *event = &cut->history->steps.items[index].event;
    AUTO_FREE char *folder = path_folder(event->path);
    for (size_t i = index + 1; i < cut->end; i++) {
        const struct event *later = &cut->history->steps.items[i].event;
        if (is_about_a_name(event)
                ? later->kind == EVENT_SYNC_FOLDER && strcmp(later->path, folder) == 0
                : later->kind == EVENT_SYNC && later->inode == event->inode)
            return true;
    }
    return false;
}

static bool survives(const struct cut *cut, size_t index)
{
    const struct event *event = &cut->history->steps.items[index].event;
    if (cut->luck == ALL_KEPT || is_synced(cut, index))
        return true;
    if (cut->luck == BY_CHANCE)
        return random_below(cut->random, 3) >= (event->kind == EVENT_WRITE ? 1 : 2);
    if (cut->luck == DATA_KEPT)
        return event->kind == EVENT_WRITE || event->kind == EVENT_RESIZE;
    return cut->luck == NAMES_KEPT && is_about_a_name(event);
}

/* Some sectors arrive and some do not, and of some only the start. */
static void write_torn(const struct cut *cut, struct os_file *file, const struct step *step)
{
    for (size_t at = 0; at < step->event.length; at += SECTOR_SIZE) {
        const size_t whole = LESSER(step->event.length - at, SECTOR_SIZE);
        const size_t lengths[] = {0, whole, random_below(cut->random, whole)};
        ASSERT(os_write_at(file, step->event.offset + at, step->bytes + at,
                           lengths[random_below(cut->random, COUNT_OF(lengths))]));
    }
}

/* A file that has the name already keeps its number, which the journal has noted. */
static void make_file(const struct cut *cut, const char *path, uint64_t inode)
{
    AUTO(os_release)
    struct os_file *file = posix_adopt(open(path, O_WRONLY | O_CREAT | O_TRUNC, 0644));
    ASSERT(file);
    bool changed = false;
    for (size_t i = 0; i < cut->end; i++) {
        const struct step *step = &cut->history->steps.items[i];
        const struct event *event = &step->event;
        if (event->inode != inode || event->kind >= EVENT_SYNC || !survives(cut, i))
            continue;
        changed |= i >= cut->history->settled;
        if (event->kind == EVENT_RESIZE)
            ASSERT(os_set_size(file, event->offset));
        else if (event->kind != EVENT_WRITE)
            continue;
        else if (cut->luck == BY_CHANCE && !is_synced(cut, i) && random_below(cut->random, 2))
            write_torn(cut, file, step);
        else
            ASSERT(os_write_at(file, event->offset, step->bytes, event->length));
    }
    const struct timespec then = {time(NULL) - (changed ? 0 : HOUR), 0};
    ASSERT(futimens(descriptor_of(file), (struct timespec[]){then, then}) == 0);
}

typedef VEC(const struct event *) name_list;

static void remove_name(name_list *names, const char *path)
{
    for (size_t i = 0; i < names->count; i++) {
        if (strcmp(names->items[i]->path, path) == 0) {
            names->items[i] = names->items[--names->count];
            return;
        }
    }
}

static bool has_name(const name_list *names, const char *path)
{
    for (size_t i = 0; i < names->count; i++)
        if (strcmp(names->items[i]->path, path) == 0)
            return true;
    return false;
}

void history_cut(const struct history *history, size_t steps, enum luck luck, struct random *random)
{
    const struct cut cut = {history, history->settled + steps, luck, random};
    AUTO_FREE name_list names = {0};
    for (size_t i = 0; i < cut.end; i++) {
        const struct event *event = &history->steps.items[i].event;
        if (!is_about_a_name(event) || !survives(&cut, i))
            continue;
        remove_name(&names, event->path);
        remove_name(&names, event->old_path);
        if (event->kind == EVENT_NAME)
            VEC_PUSH(&names, event);
    }
    AUTO(string_list_free) string_list present = files_in(&history->folders);
    for (size_t i = 0; i < present.count; i++)
        if (!has_name(&names, present.items[i]))
            ASSERT(unlink(present.items[i]) == 0);
    for (size_t i = 0; i < names.count; i++)
        make_file(&cut, names.items[i]->path, names.items[i]->inode);
}
