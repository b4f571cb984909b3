#include "core/archive/output.h"

#include "core/base/fd.h"

#include <fcntl.h>
#include <string.h>
#include <unistd.h>

enum { BUFFER_SIZE = 128 * 1024 };

static bool is_standard_output(const struct stat *file)
{
    struct stat standard;
    return fstat(STDOUT_FILENO, &standard) == 0 && standard.st_dev == file->st_dev &&
           standard.st_ino == file->st_ino;
}

/* `old` is the file to be replaced, or NULL. */
static bool open_staged(struct output *output, const struct stat *old, struct error *err)
{
    AUTO_FREE char *path = old ? realpath(output->name, NULL) : xstrdup(output->name);
    if (!path || (old && access(path, W_OK) != 0))
        return fail_errno(err, "%s", output->name);
    if (!staged_open(path, forward_status(old), &output->staged, err))
        return fail_at(err, "%s", output->name);
    output->fd = forward_descriptor(output->staged->file);
    return true;
}

bool output_open(const struct copy_options *options, const char *path, struct output *output,
                 struct error *err)
{
    const bool standard = strcmp(path, "-") == 0;
    *output = (struct output){.context = options->context,
                              .name = xstrdup(standard ? "standard output" : path),
                              .fd = -1,
                              .buffer = xmalloc(BUFFER_SIZE)};
    struct stat old;
    const bool exists = (standard ? fstat(STDOUT_FILENO, &old) : stat(path, &old)) == 0;
    if (exists && options->is_open_image && options->is_open_image(options->session, &old, false))
        return fail(err, ERR_REFUSED, "%s: is an image that this command has open; not overwritten",
                    output->name);
    if (exists && S_ISDIR(old.st_mode))
        return fail(err, ERR_WRONG_TYPE, "%s: is a directory; name the archive", output->name);
    const bool to_standard = standard || (exists && is_standard_output(&old));
    output->replaces_data = exists && !to_standard && S_ISREG(old.st_mode) && old.st_size > 0;
    if (options->context->dry_run)
        return true;

    if (to_standard)
        output->fd = fcntl(STDOUT_FILENO, F_DUPFD_CLOEXEC, 0);
    else if (exists && !S_ISREG(old.st_mode))
        output->fd = open(path, O_WRONLY | O_NOCTTY | O_CLOEXEC);
    else
        return open_staged(output, exists ? &old : NULL, err);
    if (output->fd < 0)
        return fail_errno(err, "%s", output->name);
    return !isatty(output->fd) ||
           fail(err, ERR_REFUSED, "%s: is a terminal; send the archive to a file or a pipe",
                output->name);
}

static bool send_bytes(const struct output *output, const void *bytes, size_t length,
                       struct error *err)
{
    const bool sent = output->fd < 0 || fd_write(output->fd, bytes, length);
    TRY(progress(output->context, 0, err));
    return sent || fail_errno(err, "%s", output->name);
}

static bool flush(struct output *output, struct error *err)
{
    const size_t used = output->used;
    output->used = 0;
    return send_bytes(output, output->buffer, used, err);
}

bool output_write(struct output *output, const void *bytes, size_t length, struct error *err)
{
    if (length > BUFFER_SIZE - output->used)
        TRY(flush(output, err));
    if (length >= BUFFER_SIZE)
        return send_bytes(output, bytes, length, err);
    memcpy(output->buffer + output->used, bytes, length);
    output->used += length;
    return true;
}

bool output_commit(struct output *output, struct error *err)
{
    TRY(flush(output, err));
    return !output->staged || staged_publish(output->context, output->staged, err) ||
           fail_at(err, "%s", output->name);
}

void output_close(struct output *output)
{
    if (output->staged)
        staged_close(output->staged);
    else
        fd_close(&output->fd);
    free(output->name);
    free(output->buffer);
}
