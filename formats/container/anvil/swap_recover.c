/* Reading a journal that was left over, and putting whole files back. */
#include "core/base/bytes.h"
#include "core/base/checksum.h"
#include "core/base/map.h"
#include "core/base/text.h"
#include "core/image/journal_place.h"
#include "core/os/contents.h"
#include "core/os/sync.h"
#include "formats/container/anvil/names.h"
#include "formats/container/anvil/swap_files.h"

enum { MAX_JOURNAL_SIZE = 64 * MIB };

static bool parse_line(char *line, struct replacement *file)
{
    char *rest = line + strcspn(line, " ");
    int64_t numbers[4];
    TRY(*rest);
    *rest++ = '\0';
    TRY(anvil_is_chunk_file_name(line) && text_copy(file->name, sizeof file->name, line) &&
        anvil_parse_numbers(rest, COUNT_OF(numbers), numbers));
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
    AUTO_FREE char *last = xasprintf(LAST_LINE, checksum64(0, (const uint8_t *)text, body));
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

bool anvil_swap_refuse_journal(struct swap *swap, const char *objection, const char *name,
                               struct error *err)
{
    error_set(err, ERR_REFUSED, "%s/" JOURNAL_FOLDER " %s%s; fsck --discard-journal sets it aside",
              swap->folder, objection, name);
    swap->files.count = 0;
    return false;
}

static bool find_state(struct swap *swap, struct replacement *file, struct error *err)
{
    AUTO(anvil_swap_paths_free) struct swap_paths paths = anvil_swap_paths_of(swap, file->name);
    struct fingerprint now;
    struct fingerprint kept;
    struct position ignored;
    TRY(anvil_fingerprint_take(paths.live, &now, err) &&
        anvil_fingerprint_take(paths.old, &kept, err));
    file->waiting = file->after.size < 0 ? now.size >= 0 : anvil_path_is_present(paths.new);
    file->state = FILE_AS_BEFORE;
    if (same_contents(now, file->before))
        return true;
    const bool has_copy = same_contents(kept, file->before);
    const bool as_left = same_contents(now, file->after) || (file->waiting && now.size < 0);
    /* The game has saved the old file, and through the hard link our copy too. */
    if (!as_left && file->waiting && !has_copy)
        return true;
    if (!as_left && now.size < 0 && anvil_parse_region_file_name(file->name, &ignored))
        return anvil_swap_refuse_journal(swap, SINCE_CHANGED, file->name, err);
    if (!has_copy)
        return anvil_swap_refuse_journal(swap, "has no sound copy of ", file->name, err);
    file->state = as_left ? FILE_REPLACED : FILE_RESAVED;
    return true;
}

bool anvil_swap_find_replaced(struct swap *swap, struct error *err)
{
    AUTO_FREE struct map resaved = {0};
    for (size_t i = 0; i < swap->files.count; i++) {
        struct replacement *file = &swap->files.items[i];
        TRY(find_state(swap, file, err));
        if (file->state == FILE_RESAVED)
            map_add(&resaved, position_key(anvil_region_of_file(file->name)));
    }
    for (size_t i = 0; i < swap->files.count; i++) {
        struct replacement *file = &swap->files.items[i];
        file->region_resaved =
            map_get(&resaved, position_key(anvil_region_of_file(file->name)), NULL);
    }
    return true;
}

static bool goes_back_whole(const struct replacement *file)
{
    return file->state == FILE_REPLACED && !file->region_resaved;
}

char *anvil_swap_path(const struct swap *swap, const char *name)
{
    for (size_t i = 0; swap->viewing && i < swap->files.count; i++) {
        const struct replacement *file = &swap->files.items[i];
        if (strcmp(file->name, name) == 0 &&
            (swap->viewing_all ? file->state != FILE_AS_BEFORE : goes_back_whole(file)))
            return anvil_swap_journal_path(swap, "/old.", name);
    }
    return path_join(swap->folder, name);
}

/*
 * If this roll-back is cut off and the game then saves a file that has gone back, only the new
 * file's name tells that the old copy is not needed. Without room for it, we go on all the same.
 */
static void mark_as_waiting(const struct swap *swap)
{
    AUTO_FREE char *index = anvil_swap_index_path(swap);
    struct error ignored;
    for (size_t i = 0; i < swap->files.count; i++) {
        AUTO_FREE char *path = anvil_swap_journal_path(swap, "/new.", swap->files.items[i].name);
        if (!goes_back_whole(&swap->files.items[i]))
            continue;
        struct os_file *marker = os_open(path, OS_WRITE | OS_CREATE_NEW);
        os_release(&marker);
    }
    sync_name(swap->context, index, &ignored);
}

bool anvil_swap_roll_back(struct swap *swap, struct error *err)
{
    mark_as_waiting(swap);
    for (size_t i = 0; i < swap->files.count; i++) {
        const struct replacement *file = &swap->files.items[i];
        AUTO(anvil_swap_paths_free) struct swap_paths paths = anvil_swap_paths_of(swap, file->name);
        if (goes_back_whole(file) &&
            !(file->before.size < 0 ? os_remove(paths.live) : os_rename(paths.old, paths.live)))
            return fail_errno(err, "cannot restore %s", paths.live);
    }
    swap->files.count = 0;
    TRY(anvil_swap_drop_index(swap, err));
    anvil_swap_clear_away(swap);
    return true;
}

bool anvil_swap_discard_journal(struct swap *swap, struct error *err)
{
    AUTO_FREE char *folder = anvil_swap_journal_path(swap, "", "");
    return !anvil_path_is_present(folder) || journal_rename_aside(swap->context, folder, err);
}

bool anvil_swap_read_journal(struct swap *swap, bool writing, bool *found, struct error *err)
{
    AUTO_FREE char *folder = anvil_swap_journal_path(swap, "", "");
    AUTO_FREE char *index = anvil_swap_index_path(swap);
    AUTO_FREE uint8_t *text = NULL;
    size_t length = 0;
    struct os_status status;
    *found = false;
    if (!os_link_status(folder, &status))
        return true;
    if (status.kind != OS_FOLDER)
        return anvil_swap_refuse_journal(swap, "is not a folder", "", err);
    if (!os_link_status(index, &status)) {
        if (errno != ENOENT)
            return fail_errno(err, "cannot examine %s", index);
        if (writing)
            anvil_swap_clear_away(swap);
        return true;
    }
    if (status.kind != OS_FILE || status.size > MAX_JOURNAL_SIZE)
        return anvil_swap_refuse_journal(swap, "is damaged", "", err);
    TRY(read_whole_file(index, MAX_JOURNAL_SIZE, &text, &length, err));
    const char *objection = parse_index(swap, (char *)text, length);
    if (objection)
        return anvil_swap_refuse_journal(swap, objection, "", err);
    *found = true;
    return anvil_swap_find_replaced(swap, err);
}

bool anvil_swap_read_sums(const struct swap *swap, const char *name, byte_list *sums,
                          struct error *err)
{
    AUTO_FREE char *path = anvil_swap_journal_path(swap, SUMS_PREFIX, name);
    struct os_status status;
    if (!os_link_status(path, &status))
        return errno == ENOENT || fail_errno(err, "cannot examine %s", path);
    if (status.kind == OS_FILE && status.size <= MAX_JOURNAL_SIZE)
        TRY(read_whole_file(path, MAX_JOURNAL_SIZE, &sums->items, &sums->count, err));
    if (sums->count > sizeof(uint64_t)) {
        sums->count -= sizeof(uint64_t);
        if (get_be64(sums->items + sums->count) == checksum64(0, sums->items, sums->count))
            return true;
    }
    return fail(err, ERR_DAMAGED, "its sums are damaged");
}
