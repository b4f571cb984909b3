#include "core/host/file_source.h"

#include "core/host/contents.h"

#include <unistd.h>

struct descriptor_source {
    struct source source;
    const struct context *context;
    int fd;
    const char *name;
    struct entry entry;
    bool delivered;
};

static bool next_entry(struct source *source, const struct entry **entry, struct error *err)
{
    struct descriptor_source *self = (struct descriptor_source *)source;
    *entry = self->delivered ? NULL : &self->entry;
    self->delivered = true;
    return true;
}

static bool open_contents(struct source *source, struct reader **data, struct error *err)
{
    const struct descriptor_source *self = (struct descriptor_source *)source;
    const int fd = lseek(self->fd, 0, SEEK_SET) == 0 ? dup(self->fd) : -1;
    if (fd < 0)
        return fail_errno(err, "%s", self->name);
    *data = host_reader(self->context, fd, self->entry.size, self->name);
    return true;
}

static void close_source(struct source *source)
{
    free(source);
}

struct source *descriptor_source_open(const struct context *context, int fd, uint64_t size,
                                      const char *name, const char *as)
{
    static const struct source_ops ops = {
        .next = next_entry, .open = open_contents, .close = close_source};
    struct descriptor_source *self = xmalloc(sizeof *self);
    *self = (struct descriptor_source){
        {&ops}, context, fd, name, {.path = as, .type = ENTRY_FILE, .size = size}};
    return &self->source;
}
