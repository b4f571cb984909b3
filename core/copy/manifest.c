#include "core/copy/manifest.h"

#include "core/base/bytes.h"
#include "core/tree/entry_list.h"

struct manifest {
    struct sink sink;
    entry_list entries;
    VEC(struct source) sources; /* of each entry, without their operations */
    uint64_t bytes;
};

static bool record_entry(struct sink *sink, const struct source *from, const struct entry *entry,
                         struct reader *data, struct error *err)
{
    const uint64_t beyond_any_volume = 1024 * TIB;
    struct manifest *self = (struct manifest *)sink;
    entry_list_add(&self->entries, entry);
    VEC_PUSH(&self->sources, *from);
    VEC_LAST(&self->sources).ops = NULL;
    if (data && !range_fits(self->bytes, entry->size, beyond_any_volume))
        return fail(err, ERR_LIMIT, "%s: more data than any volume holds", entry->path);
    self->bytes += data ? entry->size : 0;
    return true;
}

static bool finish_recording(struct sink *sink, struct error *err)
{
    return true;
}

bool manifest_record(const struct copy_job *trial, struct manifest **manifest, struct error *err)
{
    static const struct sink_ops ops = {.put = record_entry, .finish = finish_recording};
    *manifest = xcalloc(1, sizeof **manifest);
    (*manifest)->sink.ops = &ops;
    return copy_run(trial, &(*manifest)->sink, err);
}

uint64_t manifest_bytes(const struct manifest *manifest)
{
    return manifest->bytes;
}

void manifest_release(struct manifest **manifest)
{
    struct manifest *self = *manifest;
    if (!self)
        return;
    entry_list_free(&self->entries);
    free(self->sources.items);
    free(self);
    *manifest = NULL;
}

struct replay {
    struct source source;
    const struct manifest *manifest;
    size_t next;
};

static bool next_entry(struct source *source, const struct entry **entry, struct error *err)
{
    struct replay *self = (struct replay *)source;
    const struct manifest *manifest = self->manifest;
    *entry = NULL;
    if (self->next == manifest->entries.count)
        return true;
    const struct source_ops *ops = source->ops;
    *source = manifest->sources.items[self->next];
    source->ops = ops;
    *entry = manifest->entries.items[self->next++];
    return true;
}

static void close_replay(struct source *source)
{
    free(source);
}

struct source *manifest_replay(const struct manifest *manifest)
{
    static const struct source_ops ops = {.next = next_entry, .close = close_replay};
    struct replay *self = xmalloc(sizeof *self);
    *self = (struct replay){{&ops}, manifest};
    return &self->source;
}
