#include "core/dev/reader.h"

#include "core/base/memory.h"
#include "core/base/units.h"
#include "core/os/scratch.h"

#include <string.h>

static const char scratch_name[] = "temporary file";

void reader_close(struct reader *reader)
{
    if (reader)
        reader->close(reader);
}

void reader_release(struct reader **reader)
{
    reader_close(*reader);
    *reader = NULL;
}

static void free_reader(struct reader *reader)
{
    free(reader);
}

struct bytes_reader {
    struct reader reader;
    const uint8_t *next;
    size_t left;
};

static bool read_bytes(struct reader *reader, void *buffer, size_t length, struct error *err)
{
    struct bytes_reader *self = (struct bytes_reader *)reader;
    if (length > self->left)
        return fail(err, ERR_IO, "the contents are shorter than their stated size");
    memcpy(buffer, self->next, length);
    self->next += length;
    self->left -= length;
    return true;
}

struct reader *reader_of_bytes(const void *bytes, size_t length)
{
    struct bytes_reader *self = xmalloc(sizeof *self);
    *self = (struct bytes_reader){{.read = read_bytes, .close = free_reader}, bytes, length};
    return &self->reader;
}

static bool read_zeros(struct reader *reader, void *buffer, size_t length, struct error *err)
{
    memset(buffer, 0, length);
    return true;
}

struct reader *reader_hollow(void)
{
    struct reader *reader = xmalloc(sizeof *reader);
    *reader = (struct reader){.read = read_zeros, .close = free_reader, .hollow = true};
    return reader;
}

struct file_reader {
    struct reader reader;
    struct os_file *file;
    char name[];
};

static bool read_file(struct reader *reader, void *buffer, size_t length, struct error *err)
{
    const struct file_reader *self = (struct file_reader *)reader;
    size_t got = 0;
    if (!os_read(self->file, buffer, length, &got))
        return fail_errno(err, "%s", self->name);
    return got == length || fail(err, ERR_IO, "%s: shrank while it was being read", self->name);
}

static void close_file_reader(struct reader *reader)
{
    os_release(&((struct file_reader *)reader)->file);
    free(reader);
}

struct reader *reader_of_file(struct os_file *file, const char *name)
{
    const size_t name_size = strlen(name) + 1;
    struct file_reader *self = xmalloc(sizeof *self + name_size);
    self->reader = (struct reader){.read = read_file, .close = close_file_reader};
    self->file = file;
    memcpy(self->name, name, name_size);
    return &self->reader;
}

bool reader_to_file(const struct context *context, struct reader *reader, uint64_t size,
                    struct os_file *file, const char *name, struct error *err)
{
    AUTO_FREE uint8_t *buffer = xmalloc((size_t)LESSER(size, TRANSFER_SIZE));
    while (size > 0) {
        const size_t step = (size_t)LESSER(size, TRANSFER_SIZE);
        TRY(reader_read(reader, buffer, step, err));
        if (!os_write(file, buffer, step))
            return fail_errno(err, "%s", name);
        TRY(progress(context, 0, err));
        size -= step;
    }
    return true;
}

static bool hand_over_rewound(struct os_file **scratch, struct os_file **copy, struct error *err)
{
    if (!os_seek(*scratch, 0))
        return fail_errno(err, scratch_name);
    *copy = *scratch;
    *scratch = NULL;
    return true;
}

bool reader_spool(const struct context *context, struct reader *reader, uint64_t size,
                  struct reader **copy, struct error *err)
{
    AUTO(os_release) struct os_file *scratch = NULL;
    struct os_file *rewound = NULL;
    TRY(scratch_open(&scratch, err));
    const uint64_t room = scratch_room(scratch);
    if (size > room)
        return fail_scratch_room("a copy of it", room, err);
    TRY(reader_to_file(context, reader, size, scratch, scratch_name, err));
    TRY(hand_over_rewound(&scratch, &rewound, err));
    *copy = reader_of_file(rewound, scratch_name);
    return true;
}

bool spool_file(const struct context *context, struct os_file *file, const char *name,
                uint64_t most, struct os_file **copy, uint64_t *size, struct error *err)
{
    AUTO(os_release) struct os_file *scratch = NULL;
    TRY(scratch_open(&scratch, err));
    const uint64_t room = scratch_room(scratch);
    AUTO_FREE uint8_t *buffer = xmalloc(TRANSFER_SIZE);
    *size = 0;
    for (size_t got = TRANSFER_SIZE; got == TRANSFER_SIZE; *size += got) {
        const bool arrived = os_read(file, buffer, TRANSFER_SIZE, &got);
        TRY(progress(context, 0, err));
        if (!arrived)
            return fail_errno(err, "%s", name);
        if (got > most - *size)
            return fail(err, ERR_NO_SPACE, "no space: %s holds more than %s", name,
                        SIZE_TEXT(most));
        if (got > room - *size)
            return fail_scratch_room(name, room, err);
        if (!os_write(scratch, buffer, got))
            return fail_errno(err, scratch_name);
    }
    return hand_over_rewound(&scratch, copy, err);
}
