#include "core/host/existing.h"

#include "core/base/text.h"

#include <fcntl.h>
#include <string.h>
#include <unistd.h>

/* NULL if it cannot be opened. */
static struct reader *open_old(const struct job *job)
{
    const int fd =
        openat(job->parent, path_name(job->path), O_RDONLY | O_NONBLOCK | O_NOCTTY | O_CLOEXEC);
    return fd < 0 ? NULL : reader_of_fd(fd, job->path);
}

static bool is_same_link(const struct job *job)
{
    const size_t length = strlen(job->entry->target);
    AUTO_FREE char *target = xmalloc(length + 1);
    return readlinkat(job->parent, path_name(job->path), target, length + 1) == (ssize_t)length &&
           memcmp(target, job->entry->target, length) == 0;
}

bool existing_compare(struct job *job, const struct stat *old, struct comparison *comparison,
                      bool *same)
{
    const struct context *context = job->maker->context;
    *same = job->entry->type == ENTRY_SYMLINK && is_same_link(job);
    if (job->entry->type != ENTRY_FILE || !S_ISREG(old->st_mode) ||
        (uint64_t)old->st_size != job->entry->size)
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
