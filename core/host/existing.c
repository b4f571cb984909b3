#include "core/host/existing.h"

#include "core/base/text.h"

#include <string.h>

/* NULL if it cannot be opened. */
static struct reader *open_old(const struct host_job *job)
{
    struct os_file *file = os_open_in(job->parent, path_name(job->path), OS_READ | OS_NO_WAIT, 0);
    return file ? reader_of_file(file, job->path) : NULL;
}

static bool is_same_link(const struct host_job *job)
{
    const size_t length = strlen(job->entry->target);
    AUTO_FREE char *target = xmalloc(length + 1);
    size_t found = 0;
    return os_read_symlink_in(job->parent, path_name(job->path), target, length + 1, &found) &&
           found == length && memcmp(target, job->entry->target, length) == 0;
}

bool existing_compare(struct host_job *job, const struct os_status *old,
                      struct comparison *comparison, bool *same)
{
    const struct context *context = job->maker->context;
    *same = job->entry->type == ENTRY_SYMLINK && is_same_link(job);
    if (job->entry->type != ENTRY_FILE || old->kind != OS_FILE || old->size != job->entry->size)
        return true;
    AUTO(reader_release) struct reader *first = open_old(job);
    AUTO(reader_release) struct reader *again = open_old(job);
    if (!first || !again)
        return true;
    TRY(comparison_run(comparison, context, job->data, first, job->entry->size, job->err));
    *same = comparison->same;
    job->data = &comparison->reader;
    return *same || comparison_rewind(comparison, context, again, job->err);
}
