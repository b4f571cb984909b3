#include "core/copy/manifest.h"

#include "core/base/bytes.h"

struct record {
    struct entry entry;
    char *path, *target;
    acl_list acl;
    struct source from; /* without its operations */
};

struct manifest {
    struct sink sink;
    VEC(struct record *) records;
    uint64_t bytes;
};

static bool record_entry(struct sink *sink, const struct source *from, const struct entry *entry,
                         struct reader *data, struct error *err)
{
    const uint64_t beyond_any_volume = 1024 * TIB;
    struct manifest *self = (struct manifest *)sink;
    struct record *record = xmalloc(sizeof *record);
    *record = (struct record){*entry, xstrdup(entry->path),
                              entry->target ? xstrdup(entry->target) : NULL};
    record->entry.path = record->path;
    record->entry.target = record->target;
    if (entry->attrs.acl) {
        for (size_t i = 0; i < entry->attrs.acl->count; i++)
            VEC_PUSH(&record->acl, entry->attrs.acl->items[i]);
        record->entry.attrs.acl = &record->acl;
    }
    VEC_PUSH(&self->records, record);
    record->from = *from;
    record->from.ops = NULL;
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
    for (size_t i = 0; i < self->records.count; i++) {
        struct record *record = self->records.items[i];
        free(record->path);
        free(record->target);
        free(record->acl.items);
        free(record);
    }
    free(self->records.items);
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
    if (self->next == manifest->records.count)
        return true;
    const struct record *record = manifest->records.items[self->next++];
    const struct source_ops *ops = source->ops;
    *source = record->from;
    source->ops = ops;
    *entry = &record->entry;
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
