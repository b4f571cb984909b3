#include "core/copy/deleted_source.h"

struct deleted_source {
    struct source source;
    struct volume *volume;
    const deleted_entries *files;
    const string_list *as;
    const struct sink *sink;
    size_t next;
    struct entry entry;
};

static bool next_entry(struct source *source, const struct entry **entry, struct error *err)
{
    struct deleted_source *self = (struct deleted_source *)source;
    *entry = NULL;
    if (self->next > 0 && self->sink->left_out)
        notify(self->volume->context, NOTICE_MISSED, "%s%s: was not brought back as %s",
               self->volume->place, self->files->items[self->next - 1].path, self->entry.path);
    if (self->next == self->files->count)
        return true;
    const struct node *node = &self->files->items[self->next].node;
    self->entry =
        (struct entry){self->as->items[self->next++], ENTRY_FILE, node->size, .attrs = node->attrs};
    *entry = &self->entry;
    return true;
}

bool deleted_open(struct volume *volume, const struct deleted_entry *file, struct reader **data,
                  struct error *err)
{
    if (!volume_read(volume, &file->node, file->path, data, err))
        return fail_at(err, "%s%s: cannot be brought back", volume->place, file->path);
    if (file->overwritten)
        notify(volume->context, NOTICE_WARNING, "%s%s: its contents may have been overwritten",
               volume->place, file->path);
    return true;
}

static bool open_contents(struct source *source, struct reader **data, struct error *err)
{
    const struct deleted_source *self = (struct deleted_source *)source;
    return deleted_open(self->volume, &self->files->items[self->next - 1], data, err);
}

static void close_source(struct source *source)
{
    free(source);
}

struct source *deleted_source_open(struct volume *volume, const deleted_entries *files,
                                   const string_list *as, const struct sink *sink)
{
    static const struct source_ops ops = {
        .next = next_entry, .open = open_contents, .close = close_source};
    struct deleted_source *self = xmalloc(sizeof *self);
    *self = (struct deleted_source){{&ops, .folds_case = true}, volume, files, as, sink};
    return &self->source;
}
