/* The commit of a swap. */
#include "core/base/bytes.h"
#include "core/base/checksum.h"
#include "core/base/text.h"
#include "core/os/sync.h"
#include "formats/container/anvil/names.h"
#include "formats/container/anvil/swap_files.h"

char *anvil_swap_journal_path(const struct swap *swap, const char *prefix, const char *name)
{
    return xasprintf("%s/" JOURNAL_FOLDER "%s%s", swap->folder, prefix, name);
}

char *anvil_swap_index_path(const struct swap *swap)
{
    return anvil_swap_journal_path(swap, "/", "index");
}

struct swap_paths anvil_swap_paths_of(const struct swap *swap, const char *name)
{
    return (struct swap_paths){path_join(swap->folder, name),
                               anvil_swap_journal_path(swap, "/old.", name),
                               anvil_swap_journal_path(swap, "/new.", name)};
}

void anvil_swap_paths_free(struct swap_paths *paths)
{
    free(paths->live);
    free(paths->old);
    free(paths->new);
}

bool anvil_path_is_present(const char *path)
{
    struct os_status status;
    return os_link_status(path, &status);
}

bool anvil_fingerprint_take(const char *path, struct fingerprint *print, struct error *err)
{
    AUTO(os_release) struct os_file *file = NULL;
    uint64_t size = 0;
    TRY(anvil_open_world_file(path, &file, &size, err));
    *print = (struct fingerprint){file ? 0 : -1};
    AUTO_FREE uint8_t *batch = xmalloc(MIB);
    for (size_t got = MIB; file && got == MIB; print->size += (int64_t)got) {
        if (!os_read(file, batch, MIB, &got))
            return fail_errno(err, "cannot read %s", path);
        print->sum = (int64_t)(checksum64((uint64_t)print->sum, batch, got) >> 1);
    }
    return true;
}

void anvil_swap_clear_away(const struct swap *swap)
{
    static const char *const prefixes[] = {"old.", "new.", ".platter-"};
    AUTO_FREE char *folder = anvil_swap_journal_path(swap, "", "");
    AUTO_FREE char *index = anvil_swap_index_path(swap);
    AUTO(string_list_free) string_list names = {0};
    struct error ignored;
    if (anvil_path_is_present(index) || !anvil_list_folder(folder, &names, &ignored))
        return;
    for (size_t i = 0; i < names.count; i++) {
        AUTO_FREE char *path = path_join(folder, names.items[i]);
        for (size_t n = 0; n < COUNT_OF(prefixes); n++)
            if (strncmp(names.items[i], prefixes[n], strlen(prefixes[n])) == 0)
                os_remove(path);
    }
    os_remove_folder(folder);
}

static bool write_index(const struct swap *swap, struct error *err)
{
    AUTO_FREE char *text = xstrdup(JOURNAL_TITLE JOURNAL_VERSION "\n");
    for (size_t i = 0; i < swap->files.count; i++) {
        const struct replacement *file = &swap->files.items[i];
        text_append(&text, "", "%s %" PRId64 " %" PRId64 " %" PRId64 " %" PRId64 "\n", file->name,
                    file->before.size, file->before.sum, file->after.size, file->after.sum);
    }
    text_append(&text, "", LAST_LINE, checksum64(0, (const uint8_t *)text, strlen(text)));

    AUTO_FREE char *folder = anvil_swap_journal_path(swap, "", "");
    AUTO_FREE char *path = anvil_swap_index_path(swap);
    AUTO(staged_release) struct staged_file *index = NULL;
    TRY(sync_name(swap->context, folder, err) && sync_name(swap->context, path, err));
    TRY(staged_open(path, NULL, &index, err));
    if (!os_write(index->file, text, strlen(text)))
        return fail_errno(err, "cannot write %s", path);
    return staged_take_name(swap->context, index, err) && sync_name(swap->context, path, err);
}

bool anvil_swap_drop_index(const struct swap *swap, struct error *err)
{
    AUTO_FREE char *folder = anvil_swap_journal_path(swap, "", "");
    AUTO_FREE char *index = anvil_swap_index_path(swap);
    TRY(sync_name(swap->context, folder, err));
    if (!os_remove(index))
        return fail_errno(err, "cannot remove %s", index);
    sync_name_or_warn(swap->context, index);
    return true;
}

static bool begin(struct swap *swap, struct error *err)
{
    AUTO_FREE char *folder = anvil_swap_journal_path(swap, "", "");
    if (!swap->begun && !os_make_folder(folder, MODE_ACCESS_BITS))
        return fail_errno(err, "cannot make %s", folder);
    swap->begun = true;
    return true;
}

bool anvil_swap_stage(struct swap *swap, const char *name, struct staged_file **staged,
                      struct error *err)
{
    AUTO(anvil_swap_paths_free) struct swap_paths paths = anvil_swap_paths_of(swap, name);
    struct os_status model;
    if (os_link_status(paths.live, &model)) {
        if (model.kind != OS_FILE)
            return fail(err, ERR_UNSUPPORTED, "%s is not a regular file", paths.live);
        if (!os_can_write(paths.live))
            return fail_errno(err, "%s", paths.live);
    } else if (!os_path_status(swap->folder, &model)) {
        return fail_errno(err, "%s", swap->folder);
    }
    /* Whoever runs the game must own the file, whoever runs us. */
    return begin(swap, err) && staged_open_companion(paths.new, &model, staged, err);
}

bool anvil_swap_add(struct swap *swap, const char *name, struct staged_file *staged,
                    struct error *err)
{
    AUTO(anvil_swap_paths_free) struct swap_paths paths = anvil_swap_paths_of(swap, name);
    struct replacement replacement = {0};
    text_copy(replacement.name, sizeof replacement.name, name);
    TRY(staged ? staged_take_name(swap->context, staged, err) : begin(swap, err));
    TRY(anvil_fingerprint_take(paths.live, &replacement.before, err));
    TRY(anvil_fingerprint_take(paths.new, &replacement.after, err));
    if (!same_contents(replacement.before, replacement.after))
        VEC_PUSH(&swap->files, replacement);
    return true;
}

bool anvil_swap_add_sums(struct swap *swap, const char *name, byte_list *sums, struct error *err)
{
    AUTO_FREE char *path = anvil_swap_journal_path(swap, SUMS_PREFIX, name);
    AUTO(staged_release) struct staged_file *staged = NULL;
    const uint64_t seal = checksum64(0, sums->items, sums->count);
    put_be64(anvil_bytes_extend(sums, sizeof seal), seal);
    TRY(staged_open(path, NULL, &staged, err));
    if (!os_write(staged->file, sums->items, sums->count))
        return fail_errno(err, "cannot write %s", path);
    return staged_take_name(swap->context, staged, err);
}

/* Not every host has hard links. Moving the file instead would let the game generate it anew. */
static bool keep_old(const struct swap *swap, const struct swap_paths *paths, struct error *err)
{
    if (os_link(paths->live, paths->old))
        return true;
    AUTO(os_release) struct os_file *file = NULL;
    AUTO(staged_release) struct staged_file *copy = NULL;
    AUTO_FREE uint8_t *batch = xmalloc(MIB);
    struct os_status model;
    uint64_t size = 0;
    TRY(anvil_open_world_file(paths->live, &file, &size, err));
    bool copying = os_file_status(file, &model);
    TRY(!copying || staged_open_companion(paths->old, &model, &copy, err));
    for (size_t got = MIB; copying && got == MIB;)
        copying = os_read(file, batch, MIB, &got) && os_write(copy->file, batch, got);
    return copying ? staged_take_name(swap->context, copy, err)
                   : fail_errno(err, "cannot keep a copy of %s", paths->live);
}

static bool replace_files(const struct swap *swap, struct error *err)
{
    AUTO_FREE char *index = anvil_swap_index_path(swap);
    for (size_t i = 0; i < swap->files.count; i++) {
        AUTO(anvil_swap_paths_free)
        struct swap_paths paths = anvil_swap_paths_of(swap, swap->files.items[i].name);
        TRY(swap->files.items[i].before.size < 0 || keep_old(swap, &paths, err));
    }
    TRY(sync_name(swap->context, index, err));
    for (size_t i = 0; i < swap->files.count; i++) {
        AUTO(anvil_swap_paths_free)
        struct swap_paths paths = anvil_swap_paths_of(swap, swap->files.items[i].name);
        if (swap->files.items[i].after.size >= 0 && !os_rename(paths.new, paths.live))
            return fail_errno(err, "cannot replace %s", paths.live);
    }
    /* Only now that no region refers to them. */
    for (size_t i = 0; i < swap->files.count; i++) {
        AUTO(anvil_swap_paths_free)
        struct swap_paths paths = anvil_swap_paths_of(swap, swap->files.items[i].name);
        if (swap->files.items[i].after.size < 0 && !os_remove(paths.live))
            return fail_errno(err, "cannot remove %s", paths.live);
    }
    return anvil_swap_drop_index(swap, err);
}

bool anvil_swap_commit(struct swap *swap, struct error *err)
{
    if (swap->files.count == 0 || (write_index(swap, err) && replace_files(swap, err)))
        return true;
    AUTO_FREE char *index = anvil_swap_index_path(swap);
    struct error late;
    if (anvil_path_is_present(index) &&
        !(anvil_swap_find_replaced(swap, &late) && anvil_swap_roll_back(swap, &late)))
        error_append(err, "the next command that writes will take the changes back");
    return false;
}

void anvil_swap_close(struct swap *swap)
{
    if (swap->begun)
        anvil_swap_clear_away(swap);
    free(swap->files.items);
}
