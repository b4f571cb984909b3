#include "core/image/device_recovery.h"

#include "core/base/bytes.h"
#include "core/base/text.h"
#include "core/image/unmarked.h"
#include "core/os/folders.h"
#include "core/os/sync.h"

/* A journal that one card has used or discarded is still needed by a copy made of it before. */
#define USED_SUFFIX ".used"
#define DISCARDED_PATTERN ".discarded*"
enum { MOST_USED_KEPT = 100 };

/* As used or as discarded. */
static bool is_set_aside(const char *path)
{
    return !os_name_matches(MARKED_JOURNAL_PATTERN, path_name(path));
}

static bool is_discarded(const char *path)
{
    return is_set_aside(path) && !text_ends_with(path, USED_SUFFIX);
}

static void set_aside_as_used(const struct context *context, const char *path)
{
    AUTO_FREE char *folder = path_folder(path);
    AUTO_FREE char *used = xasprintf("%s" USED_SUFFIX, path);
    if (is_set_aside(path))
        return;
    folder_prune(folder, MARKED_JOURNAL_PATTERN USED_SUFFIX, MOST_USED_KEPT - 1, GIB);
    /* The medium has lost its mark, so nothing depends on this. */
    if (os_rename(path, used))
        sync_name_or_warn(context, path);
}

/* How many of the mark's bytes are there. */
static bool count_mark(struct search *self, const struct candidate *journal, size_t *count,
                       struct error *err)
{
    const uint64_t offset = journal->start + journal->mark->offset;
    uint8_t found[MARK_SIZE];
    if (!search_can_reach(self, offset, MARK_SIZE))
        return true;
    if (!dev_read(&self->disk, offset, found, MARK_SIZE, err)) {
        err->code = ERR_REFUSED;
        return is_set_aside(journal->path) ||
               fail_at(err, "cannot tell whether %s is this medium's", journal->path);
    }
    for (size_t i = 0; i < MARK_SIZE; i++)
        *count += found[i] == journal->mark->bytes[i];
    return true;
}

static bool fail_out_of_reach(const char *path, struct error *err)
{
    return fail(err, ERR_REFUSED,
                "%s is from a command that was cut off on a whole disk, perhaps this one, which "
                "cannot be opened; run fsck -p on that disk",
                path);
}

/* Through a partition whose disk cannot be opened, a mark may be out of sight. */
static bool rule_out_unseen(struct search *self, const char *path, const struct mark *mark,
                            struct error *err)
{
    const os_device_nodes *nodes = &self->device->nodes;
    AUTO(candidate_close) struct candidate journal = {path};
    if (!self->device->medium.is_partition || self->disk_node || mark->start != 0 ||
        search_is_own(self, mark->offset, MARK_SIZE) || is_set_aside(path))
        return true;
    TRY(candidate_open(self, &journal, err));
    return (nodes->count > 0 && journal.size != nodes->items[0].size) ||
           fail_out_of_reach(path, err);
}

static bool try_marked(struct search *self, const char *path, struct mark *mark, uint64_t start,
                       bool *is_ours, struct error *err)
{
    AUTO(candidate_close) struct candidate journal = {path, NULL, start, 0, mark};
    size_t present = 0;
    TRY(count_mark(self, &journal, &present, err));
    if (present == 0)
        return true;
    /* A command on another partition may just have finished with it. */
    if (!candidate_open(self, &journal, err))
        return present < MARK_SIZE || is_discarded(path) || !os_exists(path);
    if (!search_touches_own(self, start, journal.size ? journal.size : UINT64_MAX))
        return true;

    struct journal_excerpt hidden = {mark->offset, MARK_SIZE, {mark->hidden[0], mark->hidden[1]}};
    struct journal_findings findings;
    TRY(journal_find_change(journal.file, &hidden, err) &&
        candidate_examine(self, &journal, &findings, err));
    const bool fits = hidden.found && findings.state == JOURNAL_WHOLE && !findings.foreign;
    const bool can_unmark = hidden.found && search_can_reach(self, start, journal.size);
    /*
     * Part of the mark is chance, unless all else fits: then its own write was torn. A mark that
     * could not be taken away must not bring back the journal that was discarded for it.
     */
    *is_ours = fits || (present == MARK_SIZE && (can_unmark || !is_discarded(path)));
    if (!*is_ours)
        return true;
    if (hidden.found && self->device->medium.is_partition && !self->disk_node &&
        !search_is_own(self, start, journal.size))
        return fail_out_of_reach(path, err);
    if (candidate_lacks_lock(self, &journal)) {
        *is_ours = false;
        return device_lock_whole_disk(self->device, err) &&
               try_marked(self, path, mark, start, is_ours, err);
    }
    if (self->discard)
        return (self->view || !can_unmark || candidate_write(self, &journal, err)) &&
               (is_discarded(path) || journal_rename_aside(self->file->context, path, err));
    findings.all_old = false;
    findings.foreign |= !hidden.found;
    TRY(commit_accept(self->file, path, journal.file, &findings, err) &&
        candidate_roll_back(self, &journal, err));
    if (!self->view)
        set_aside_as_used(self->file->context, path);
    return true;
}

static bool recover_marked(struct search *self, const char *path, struct error *err)
{
    struct mark mark;
    bool is_ours = false;
    if (!mark_of_journal_name(path_name(path), &mark))
        return true;
    TRY(try_marked(self, path, &mark, mark.start, &is_ours, err));
    /* A partition can also be reached in ways that hide its start, as through the device mapper. */
    for (size_t i = 0; !is_ours && i < search_place_count(self); i++)
        if (search_place(self, i).offset != mark.start)
            TRY(try_marked(self, path, &mark, search_place(self, i).offset, &is_ours, err));
    return is_ours || rule_out_unseen(self, path, &mark, err);
}

bool device_recover(struct device *device, const struct locked_file *file, struct dev **view,
                    bool discard, struct error *err)
{
    AUTO(string_list_free) string_list marked = {0};
    AUTO(string_list_free) string_list unmarked = {0};
    if (!journal_list_in_state(MARKED_JOURNAL_PATTERN, &marked, err) ||
        !journal_list_in_state(MARKED_JOURNAL_PATTERN USED_SUFFIX, &marked, err) ||
        !journal_list_in_state(MARKED_JOURNAL_PATTERN "*" DISCARDED_PATTERN, &marked, err) ||
        !journal_list_in_state(UNMARKED_JOURNAL_PATTERN, &unmarked, err)) {
        TRY(view);
        notify(file->context, NOTICE_WARNING, "%s: cannot look for a journal: %s", file->name,
               err->message);
        return true;
    }
    AUTO(search_end) struct search self = search_begin(device, file);
    self.view = view;
    self.discard = discard;
    /* A journal that is refused must not keep another partition's from being applied. */
    struct error refusal = {ERR_NONE};
    for (size_t i = 0; i < marked.count + unmarked.count; i++) {
        if (i < marked.count ? recover_marked(&self, marked.items[i], err)
                             : unmarked_recover(&self, unmarked.items[i - marked.count], err))
            continue;
        TRY(err->code == ERR_REFUSED);
        refusal = *err;
    }
    TRY(progress(file->context, 0, err));
    *err = refusal;
    return refusal.code == ERR_NONE;
}
