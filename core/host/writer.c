#include "core/host/writer.h"

#include "core/base/fd.h"
#include "core/base/thread.h"

#include <errno.h>
#include <unistd.h>

enum {
    /* Few enough that Linux need not grow the descriptor table, which stalls a threaded process. */
    SLOT_COUNT = 24,
    SLOT_SIZE = 128 * 1024,
    BATCH = 8,              /* files that make it worth waking the thread */
    FILES_BEFORE_START = 32 /* a small copy is over before a thread would pay */
};

struct slot {
    int fd;
    size_t size;
    struct host_times times;
    char *path;
    uint8_t bytes[SLOT_SIZE];
};

struct writer {
    uint64_t offered;
    struct slot *slots; /* NULL unless the thread runs */
    pthread_t thread;

    pthread_mutex_t lock; /* for all that follows */
    pthread_cond_t work, idle;
    uint64_t submitted, done;
    bool stopping, dropped_times;
    VEC(struct unwritten) failures;
};

/* Returns errno, or 0. */
static int fill(struct slot *slot, bool *dated)
{
    const int cause = fd_write(slot->fd, slot->bytes, slot->size) ? 0 : errno;
    *dated = futimens(slot->fd, slot->times.pair) == 0;
    return close(slot->fd) == 0 || cause ? cause : errno;
}

static void *work(void *handle)
{
    struct writer *self = handle;
    pthread_mutex_lock(&self->lock);
    while (self->done < self->submitted || !self->stopping) {
        if (self->done == self->submitted) {
            pthread_cond_signal(&self->idle);
            pthread_cond_wait(&self->work, &self->lock);
            continue;
        }
        struct slot *slot = &self->slots[self->done % SLOT_COUNT];
        pthread_mutex_unlock(&self->lock);
        bool dated = false;
        const int cause = fill(slot, &dated);
        pthread_mutex_lock(&self->lock);
        if (cause)
            VEC_PUSH(&self->failures, (struct unwritten){xstrdup(slot->path), cause});
        self->dropped_times |= !dated;
        self->done++;
    }
    pthread_mutex_unlock(&self->lock);
    return NULL;
}

static void start(struct writer *self)
{
    self->slots = xcalloc(SLOT_COUNT, sizeof *self->slots);
    if (!thread_start(&self->thread, work, self)) {
        free(self->slots);
        self->slots = NULL;
    }
}

struct writer *writer_new(void)
{
    struct writer *self = xmalloc(sizeof *self);
    *self = (struct writer){.lock = PTHREAD_MUTEX_INITIALIZER,
                            .work = PTHREAD_COND_INITIALIZER,
                            .idle = PTHREAD_COND_INITIALIZER};
    return self;
}

void writer_free(struct writer *writer)
{
    if (!writer)
        return;
    if (writer->slots) {
        pthread_mutex_lock(&writer->lock);
        writer->stopping = true;
        pthread_cond_signal(&writer->work);
        pthread_mutex_unlock(&writer->lock);
        pthread_join(writer->thread, NULL);
        for (size_t i = 0; i < SLOT_COUNT; i++)
            free(writer->slots[i].path);
    }
    for (size_t i = 0; i < writer->failures.count; i++)
        free(writer->failures.items[i].path);
    free(writer->failures.items);
    free(writer->slots);
    free(writer);
}

uint8_t *writer_room(struct writer *writer, uint64_t size)
{
    if (size > SLOT_SIZE)
        return NULL;
    if (++writer->offered == FILES_BEFORE_START)
        start(writer);
    if (!writer->slots)
        return NULL;
    pthread_mutex_lock(&writer->lock);
    const bool full = writer->submitted - writer->done == SLOT_COUNT;
    pthread_mutex_unlock(&writer->lock);
    return full ? NULL : writer->slots[writer->submitted % SLOT_COUNT].bytes;
}

void writer_submit(struct writer *writer, int fd, size_t size, const struct host_times *times,
                   const char *path)
{
    struct slot *slot = &writer->slots[writer->submitted % SLOT_COUNT];
    free(slot->path);
    slot->path = xstrdup(path);
    slot->fd = fd;
    slot->size = size;
    slot->times = *times;
    pthread_mutex_lock(&writer->lock);
    const bool wake = ++writer->submitted - writer->done >= BATCH;
    pthread_mutex_unlock(&writer->lock);
    if (wake)
        pthread_cond_signal(&writer->work);
}

void writer_wait(struct writer *writer)
{
    pthread_mutex_lock(&writer->lock);
    pthread_cond_signal(&writer->work);
    while (writer->done < writer->submitted)
        pthread_cond_wait(&writer->idle, &writer->lock);
    pthread_mutex_unlock(&writer->lock);
}

bool writer_take_failure(struct writer *writer, struct unwritten *failure)
{
    pthread_mutex_lock(&writer->lock);
    const bool any = writer->failures.count > 0;
    if (any)
        *failure = writer->failures.items[--writer->failures.count];
    pthread_mutex_unlock(&writer->lock);
    return any;
}

bool writer_dropped_times(const struct writer *writer)
{
    return writer->dropped_times;
}
