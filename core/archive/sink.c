/* An archive as a sink: chooses the format that writes it. */
#include "core/archive/archive.h"

#include "core/archive/format.h"
#include "core/base/text.h"

bool archive_sink_open(const struct copy_options *options, const char *path, struct sink **sink,
                       struct error *err)
{
    const struct archive_format *writer = NULL;
    for (const struct archive_format *const *each = options->context->registry->archives; *each;
         each++) {
        for (const char *const *suffix = (*each)->read_only_suffixes; *suffix; suffix++)
            if (text_ends_with(path, *suffix))
                return fail(
                    err, ERR_UNSUPPORTED,
                    "%s: cannot write %s archives; use .tar, .tar.gz, .tar.xz, .zip, .7z or .cpio",
                    path, *suffix);
        if (!writer && (*each)->open_sink)
            writer = *each;
    }
    return writer ? writer->open_sink(options, path, sink, err)
                  : fail(err, ERR_UNSUPPORTED, "%s: cannot write archives", path);
}
