#include "core/host/writer.h"

enum {
    /* Few enough that Linux need not grow the descriptor table, which stalls a threaded process. */
    SLOT_COUNT = 24,
    SLOT_SIZE = 128 * 1024,
    BATCH = 8,              /* files that make it worth waking the thread */
    FILES_BEFORE_START = 32 /* a small copy is over before a thread would pay */
};

/* One file's job for the worker. */
struct slot {
    struct os_file *file;
    size_t size;
    struct os_times times;
    char *path;

    /* The worker sets these. */
    int cause; /* errno; or 0 */
    bool times_set;

    uint8_t bytes[SLOT_SIZE];
};

struct writer {
    struct os_worker *worker; /* NULL unless the thread runs */
    uint64_t offered, submitted, collected;
    bool dropped_times;
    VEC(struct unwritten) failures;
};

static void write_slot(void *owner, void *job)
{
    struct slot *slot = job;
    slot->cause = os_write(slot->file, slot->bytes, slot->size) ? 0 : errno;
    slot->times_set = os_set_times(slot->file, &slot->times);
    if (!os_close(slot->file) && slot->cause == 0)
        slot->cause = errno;
}

/* Takes the results out of the slots that are done, so that those can be used again. */
static void collect_results(struct writer *self)
{
    if (self->collected == self->submitted)
        return;
    for (const uint64_t done = os_worker_count_done(self->worker); self->collected < done;
         self->collected++) {
        const struct slot *slot = os_worker_job(self->worker, self->collected);
        self->dropped_times |= !slot->times_set;
        if (slot->cause)
            VEC_PUSH(&self->failures, (struct unwritten){slot->path, slot->cause});
        else
            free(slot->path);
    }
}

struct writer *writer_new(void)
{
    return xcalloc(1, sizeof(struct writer));
}

void writer_free(struct writer *writer)
{
    if (!writer)
        return;
    writer_wait(writer);
    os_worker_stop(writer->worker);
    for (size_t i = 0; i < writer->failures.count; i++)
        free(writer->failures.items[i].path);
    free(writer->failures.items);
    free(writer);
}

uint8_t *writer_room(struct writer *writer, uint64_t size)
{
    if (size > SLOT_SIZE)
        return NULL;
    if (++writer->offered == FILES_BEFORE_START)
        writer->worker = os_worker_start(SLOT_COUNT, sizeof(struct slot), write_slot, NULL);
    collect_results(writer);
    if (!writer->worker || writer->submitted - writer->collected == SLOT_COUNT)
        return NULL;
    struct slot *slot = os_worker_job(writer->worker, writer->submitted);
    return slot->bytes;
}

void writer_submit(struct writer *writer, struct os_file *file, size_t size,
                   const struct os_times *times, const char *path)
{
    struct slot *slot = os_worker_job(writer->worker, writer->submitted++);
    slot->file = file;
    slot->size = size;
    slot->times = *times;
    slot->path = xstrdup(path);
    os_worker_submit(writer->worker, BATCH);
}

void writer_wait(struct writer *writer)
{
    if (writer->worker)
        os_worker_wait(writer->worker, 0);
    collect_results(writer);
}

bool writer_take_failure(struct writer *writer, struct unwritten *failure)
{
    collect_results(writer);
    if (writer->failures.count == 0)
        return false;
    *failure = writer->failures.items[--writer->failures.count];
    return true;
}

bool writer_dropped_times(const struct writer *writer)
{
    return writer->dropped_times;
}
