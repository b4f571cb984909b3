#include "core/host/file_source.h"

#include "core/host/contents.h"

struct file_source {
    struct source source;
    const struct context *context;
    struct os_file *file;
    const char *name;
    struct entry entry;
    bool delivered;
};

static bool next_entry(struct source *source, const struct entry **entry, struct error *err)
{
    struct file_source *self = (struct file_source *)source;
    *entry = self->delivered ? NULL : &self->entry;
    self->delivered = true;
    return true;
}

static bool open_contents(struct source *source, struct reader **data, struct error *err)
{
    const struct file_source *self = (struct file_source *)source;
    struct os_file *file = os_seek(self->file, 0) ? os_duplicate(self->file) : NULL;
    if (!file)
        return fail_errno(err, "%s", self->name);
    *data = host_reader(self->context, file, self->entry.size, self->name);
    return true;
}

static void close_source(struct source *source)
{
    free(source);
}

struct source *file_source_open(const struct context *context, struct os_file *file, uint64_t size,
                                const char *name, const char *as)
{
    static const struct source_ops ops = {
        .next = next_entry, .open = open_contents, .close = close_source};
    struct file_source *self = xmalloc(sizeof *self);
    *self = (struct file_source){
        {&ops}, context, file, name, {.path = as, .type = ENTRY_FILE, .size = size}};
    return &self->source;
}
