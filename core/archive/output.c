#include "core/archive/output.h"

#include <string.h>

enum { BUFFER_SIZE = 128 * 1024 };

static bool is_standard_output(const struct os_status *file)
{
    struct os_status standard;
    return os_file_status(os_standard_output(), &standard) && os_same_file(&standard, file);
}

/* `old` is the file to be replaced, or NULL. */
static bool open_staged(struct output *output, const struct os_status *old, struct error *err)
{
    AUTO_FREE char *path = old ? os_real_path(output->name) : xstrdup(output->name);
    if (!path || (old && !os_can_write(path)))
        return fail_errno(err, "%s", output->name);
    if (!staged_open(path, old, &output->staged, err))
        return fail_at(err, "%s", output->name);
    output->file = output->staged->file;
    return true;
}

bool output_open(const struct copy_options *options, const char *path, struct output *output,
                 struct error *err)
{
    const bool standard = strcmp(path, "-") == 0;
    *output = (struct output){.context = options->context,
                              .name = xstrdup(standard ? "standard output" : path),
                              .buffer = xmalloc(BUFFER_SIZE)};
    struct os_status old;
    const bool exists =
        standard ? os_file_status(os_standard_output(), &old) : os_path_status(path, &old);
    if (exists && options->is_open_image && options->is_open_image(options->session, &old, false))
        return fail(err, ERR_REFUSED, "%s: is an image that this command has open; not overwritten",
                    output->name);
    if (exists && old.kind == OS_FOLDER)
        return fail(err, ERR_WRONG_TYPE, "%s: is a directory; name the archive", output->name);
    const bool to_standard = standard || (exists && is_standard_output(&old));
    output->replaces_data = exists && !to_standard && old.kind == OS_FILE && old.size > 0;
    if (options->context->dry_run)
        return true;

    if (to_standard)
        output->file = os_duplicate(os_standard_output());
    else if (exists && old.kind != OS_FILE)
        output->file = os_open(path, OS_WRITE);
    else
        return open_staged(output, exists ? &old : NULL, err);
    if (!output->file)
        return fail_errno(err, "%s", output->name);
    return !os_is_terminal(output->file) ||
           fail(err, ERR_REFUSED, "%s: is a terminal; send the archive to a file or a pipe",
                output->name);
}

static bool send_bytes(const struct output *output, const void *bytes, size_t length,
                       struct error *err)
{
    const bool sent = !output->file || os_write(output->file, bytes, length);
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
        os_release(&output->file);
    free(output->name);
    free(output->buffer);
}
