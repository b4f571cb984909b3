#include "formats/container/zip/zip.h"

#include "core/archive/archive.h"
#include "core/base/text.h"
#include "core/os/os.h"

enum { LARGEST_NOTE = 128 * KIB, MOST_NAMED = 5 };

static const char place[] = "zip file";

struct choice {
    uint64_t files, candidates;
    uint64_t chosen; /* its number among the files, from 1 */
    char *names;
};

static void choice_free(struct choice *choice)
{
    free(choice->names);
}

static bool next_file(struct source *source, const struct entry **entry, struct error *err)
{
    static const char resource_forks[] = "__MACOSX/";
    do
        TRY(source->ops->next(source, entry, err));
    while (*entry && ((*entry)->type != ENTRY_FILE ||
                      strncmp((*entry)->path, resource_forks, strlen(resource_forks)) == 0));
    return true;
}

static bool choose(const struct copy_options *options, struct os_file *file, struct choice *choice,
                   struct error *err)
{
    AUTO(source_release) struct source *source = NULL;
    TRY(archive_source_open(options, file, place, &source, err));
    for (;;) {
        const struct entry *entry = NULL;
        TRY(next_file(source, &entry, err));
        if (!entry)
            break;
        choice->files++;
        if (entry->size <= LARGEST_NOTE)
            continue;
        choice->chosen = choice->files;
        if (++choice->candidates <= MOST_NAMED + 1)
            text_append(&choice->names, ", ", "%s",
                        choice->candidates <= MOST_NAMED ? entry->path : "...");
    }
    if (choice->files == 1)
        choice->chosen = 1;
    if (choice->candidates > 1)
        return fail(err, ERR_UNSUPPORTED,
                    "the zip file holds more than one image (%s); unpack the one you want",
                    choice->names);
    return choice->chosen > 0 ||
           fail(err, ERR_NO_FS, "the zip file holds no image; import copies its files into one");
}

static bool deliver(struct source *source, uint64_t size, struct unpack_sink *sink,
                    struct error *err)
{
    AUTO(reader_release) struct reader *data = NULL;
    AUTO_FREE uint8_t *buffer = xmalloc(TRANSFER_SIZE);
    TRY(check_unpacked_size(size, err));
    TRY(source->ops->open(source, &data, err));
    for (size_t step = 0; size > 0; size -= step) {
        step = (size_t)LESSER(size, TRANSFER_SIZE);
        TRY(reader_read(data, buffer, step, err));
        TRY(sink->put(sink, buffer, step, err));
    }
    return true;
}

static bool unpack_chosen(const struct context *context, struct os_file *file,
                          struct unpack_sink *sink, struct error *err)
{
    const struct context muted = context_muted(context);
    const struct copy_options options = {.context = &muted, .sidecars = SIDECARS_NONE};
    AUTO(choice_free) struct choice choice = {0};
    TRY(choose(&options, file, &choice, err));

    AUTO(source_release) struct source *source = NULL;
    const struct entry *entry = NULL;
    TRY(archive_source_open(&options, file, place, &source, err));
    for (uint64_t i = 0; i < choice.chosen; i++)
        TRY(next_file(source, &entry, err));
    if (!entry)
        return fail(err, ERR_IO, "the zip file changed while it was being read");
    TRY(deliver(source, entry->size, sink, err));
    /* A wrong CRC may show only once the reader moves on. */
    return next_file(source, &entry, err);
}

static bool unpack(const struct context *context, struct os_file *file, struct unpack_sink *sink,
                   struct error *err)
{
    if (unpack_chosen(context, file, sink, err))
        return true;
    /* Here the archive is the image. */
    if (err->code == ERR_DAMAGED_ARCHIVE)
        err->code = ERR_DAMAGED;
    return false;
}

static enum confidence probe(const struct file_sample *sample)
{
    return memcmp(sample->head, "PK\3\4", 4) == 0 || memcmp(sample->head, "PK\5\6", 4) == 0
               ? MATCH_CERTAIN
               : MATCH_NONE;
}

const struct container zip_container = {
    .name = "zip",
    .suffixes = (const char *const[]){".zip", NULL},
    .probe = probe,
    .unpack = unpack,
};
