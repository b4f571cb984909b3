#include "core/image/unmarked.h"

#include "core/base/bytes.h"
#include "core/os/sync.h"

#include <inttypes.h>

/* An empty file that says: a command that finished left the journal's sectors like this. */
static char *finished_path(const char *path, const struct journal_findings *findings)
{
    return xasprintf("%s.finished-%016" PRIx64, path, findings->found_checksum);
}

static bool is_half_changed(const char *path, const struct journal_findings *findings)
{
    AUTO_FREE char *finished = finished_path(path, findings);
    return findings->changes_fit && !findings->all_old && !findings->all_new &&
           !os_exists(finished);
}

/* Sets `start` to a place where the journal finds the medium half changed, and nothing foreign. */
static bool locate_unmarked(struct search *self, struct candidate *journal,
                            struct journal_findings *findings)
{
    struct error ignored;
    for (size_t i = 0; i < search_place_count(self); i++) {
        const struct span place = search_place(self, i);
        journal->start = place.offset;
        if (place.length == journal->size && search_touches_own(self, place.offset, place.length) &&
            candidate_examine(self, journal, findings, &ignored) &&
            findings->state == JOURNAL_WHOLE && !findings->foreign &&
            is_half_changed(journal->path, findings))
            return true;
    }
    return false;
}

/* The name is only a hint, but it is all there is once the contents do not fit. */
static bool judge_by_name(struct search *self, struct candidate *journal, struct error *err)
{
    struct journal_findings findings;
    journal->start = self->device->medium.start;
    if (journal->size != 0 && journal->size != self->device->size)
        return true;
    TRY(candidate_examine(self, journal, &findings, err));
    const bool is_readable = findings.state == JOURNAL_WHOLE || findings.state == JOURNAL_CUT_SHORT;
    const bool needs_no_roll_back = findings.state == JOURNAL_WHOLE
                                        ? !is_half_changed(journal->path, &findings)
                                        : findings.all_old;
    if (!is_readable || !needs_no_roll_back)
        return self->discard
                   ? journal_rename_aside(self->file->context, journal->path, err)
                   : commit_accept(self->file, journal->path, journal->file, &findings, err);
    if (findings.foreign)
        notify(self->file->context, NOTICE_WARNING,
               "%s: %s is from a command that was cut off on another medium, or on this one before "
               "it was changed; check that medium with fsck, and then remove the journal",
               self->file->name, journal->path);
    return true;
}

bool unmarked_recover(struct search *self, const char *path, struct error *err)
{
    AUTO(candidate_close) struct candidate journal = {path};
    struct journal_findings findings;
    const bool has_our_name = strcmp(path, self->file->place.in_state) == 0;
    if (!candidate_open(self, &journal, err))
        return !has_our_name;
    if (!locate_unmarked(self, &journal, &findings))
        return !has_our_name || judge_by_name(self, &journal, err);
    if (candidate_lacks_lock(self, &journal))
        return device_lock_whole_disk(self->device, err) && unmarked_recover(self, path, err);
    if (self->discard)
        return journal_rename_aside(self->file->context, path, err);
    TRY(commit_accept(self->file, path, journal.file, &findings, err) &&
        candidate_roll_back(self, &journal, err));
    /* Under another name it may be that of a file, from which the card was made. */
    return self->view || !has_our_name || commit_remove_journal(self->file->context, path, err);
}

void unmarked_note_finished(struct device *device, const struct locked_file *file)
{
    AUTO(string_list_free) string_list paths = {0};
    struct error ignored;
    if (!journal_list_in_state(UNMARKED_JOURNAL_PATTERN, &paths, &ignored) || paths.count == 0)
        return;
    device_empty_caches(device);
    AUTO(search_end) struct search self = search_begin(device, file);
    for (size_t i = 0; i < paths.count; i++) {
        AUTO(candidate_close) struct candidate journal = {paths.items[i]};
        struct journal_findings findings;
        if (!candidate_open(&self, &journal, &ignored) ||
            !locate_unmarked(&self, &journal, &findings))
            continue;
        AUTO_FREE char *finished = finished_path(journal.path, &findings);
        AUTO(os_release) struct os_file *marker = os_open(finished, OS_WRITE | OS_CREATE);
        if (!marker)
            notify(file->context, NOTICE_WARNING,
                   "%s: cannot be made (%s); move %s away, or it will undo this command", finished,
                   strerror(errno), journal.path);
        sync_name_or_warn(file->context, finished);
    }
}
