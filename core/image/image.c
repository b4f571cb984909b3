/* The transaction. It sends each write to the overlay, or through the cache to the store. */
#include "core/image/image.h"

#include "core/base/bitset.h"
#include "core/dev/overlay.h"
#include "core/image/automatic_undo.h"
#include "core/image/cache.h"
#include "core/image/stores.h"
#include "core/image/undo.h"
#include "core/os/os.h"

enum { LARGEST_METADATA_READ = 4 * KIB };

struct image {
    struct dev dev;
    const struct context *context;
    char *path;
    struct store *store;
    struct dev *cache, *overlay;
    bool needs_commit;
    uint64_t written_first, written_end;
    bool all_direct; /* the store is a private copy */

    bool free_direct;
    struct bitset allocated; /* sectors that lie wholly in what dev_allocate named */
    bool free_space_changed;

    struct bitset consulted;
    struct staged_file *undo;
    struct automatic_undo *automatic_undo;
    bool undo_is_optional;

    bool table_changed, has_partitions;
};

static bool image_read(struct dev *dev, uint64_t offset, void *buffer, size_t length,
                       struct error *err)
{
    struct image *self = (struct image *)dev;
    if (self->all_direct)
        return dev_read(self->cache, offset, buffer, length, err);
    /*
     * Short reads are metadata, which the journal will keep checksums of. An automatic undo file
     * has few other checksums, and a volume's blocks can be large, so there every read counts.
     */
    if (dev->ops->write && (length <= LARGEST_METADATA_READ || self->automatic_undo))
        bitset_assign(&self->consulted, offset / SECTOR_SIZE, divide_up(length, SECTOR_SIZE), true);
    return dev_read(self->overlay, offset, buffer, length, err);
}

/* Writes as much as goes to one place, and shortens `length` to that. */
static bool route(struct image *self, uint64_t offset, const uint8_t *bytes, size_t *length,
                  struct error *err)
{
    const uint64_t first = offset / SECTOR_SIZE;
    const bool was_free = bitset_has(&self->allocated, first);
    const uint64_t end =
        bitset_find(&self->allocated, first, divide_up(offset + *length, SECTOR_SIZE), !was_free);
    *length = (size_t)LESSER(*length, end * SECTOR_SIZE - offset);
    if (!was_free || overlay_holds_any(self->overlay, offset, *length))
        return dev_write(self->overlay, offset, bytes, *length, err);
    self->free_space_changed = true;
    return dev_write(self->cache, offset, bytes, *length, err);
}

static bool image_write(struct dev *dev, uint64_t offset, const void *buffer, size_t length,
                        struct error *err)
{
    struct image *self = (struct image *)dev;
    self->needs_commit = true;
    self->written_first = self->written_end ? LESSER(self->written_first, offset) : offset;
    self->written_end = GREATER(self->written_end, offset + length);
    if (self->all_direct)
        return dev_write(self->cache, offset, buffer, length, err);
    for (size_t done = 0, step = 0; done < length; done += step) {
        step = length - done;
        TRY(route(self, offset + done, (const uint8_t *)buffer + done, &step, err));
    }
    return true;
}

static bool image_allocate(struct dev *dev, uint64_t offset, uint64_t length, struct error *err)
{
    struct image *self = (struct image *)dev;
    TRY(dev_allocate(self->cache, offset, length, err));
    const uint64_t first = divide_up(offset, SECTOR_SIZE);
    const uint64_t end = (offset + length) / SECTOR_SIZE;
    if (self->free_direct && first < end)
        bitset_assign(&self->allocated, first, end - first, true);
    return true;
}

static uint64_t image_skip_hole(struct dev *dev, uint64_t offset)
{
    return dev_skip_hole(((struct image *)dev)->overlay, offset);
}

/* The device belongs to the image, and goes with it. */
static void keep_open(struct dev *dev)
{
}

bool image_open(const struct context *context, const struct image_request *request,
                struct image **image, struct error *err)
{
    static const struct dev_ops for_reading = {
        .read = image_read, .close = keep_open, .skip_hole = image_skip_hole};
    static const struct dev_ops for_writing = {.read = image_read,
                                               .write = image_write,
                                               .allocate = image_allocate,
                                               .close = keep_open,
                                               .skip_hole = image_skip_hole};
    struct store *store = NULL;
    TRY(store_open(context, request, &store, err));
    struct image *self = xmalloc(sizeof *self);
    *self = (struct image){
        .dev = {request->access == IMAGE_READ ? &for_reading : &for_writing, store->dev->size,
                store->medium.sector_size, store->medium.start},
        .context = context,
        .path = xstrdup(request->path),
        .store = store,
        .cache = store->has_own_cache ? dev_slice(store->dev, 0, store->dev->size)
                                      : cache_open(store->dev),
        .needs_commit = request->access == IMAGE_CREATE,
        .all_direct = store->kind == STORE_PRIVATE && !context->dry_run,
    };
    self->overlay = overlay_open(self->cache);
    *image = self;
    return true;
}

void image_close(struct image *image)
{
    if (!image)
        return;
    dev_close(image->overlay);
    dev_close(image->cache);
    image->store->ops->close(image->store);
    staged_close(image->undo);
    bitset_free(&image->allocated);
    bitset_free(&image->consulted);
    free(image->path);
    free(image);
}

struct dev *image_dev(struct image *image)
{
    return &image->dev;
}

const char *image_container_name(const struct image *image)
{
    return image->store->name;
}

struct image_medium image_medium(const struct image *image)
{
    return image->store->medium.is_device ? image->store->medium
                                          : (struct image_medium){.sector_size = SECTOR_SIZE};
}

void image_reread_table_at_commit(struct image *image, bool has_partitions)
{
    image->table_changed = true;
    image->has_partitions = has_partitions;
}

const char *image_rejected_journal(const struct image *image)
{
    return image->store->rejected_journal;
}

bool image_is_file(const struct image *image, const struct os_status *file)
{
    return image->store->ops->is_file(image->store, file);
}

struct os_file *image_host_file(const struct image *image, struct os_status *when_locked)
{
    const struct store *store = image->store;
    return store->ops->host_file ? store->ops->host_file(store, when_locked) : NULL;
}

void image_written_range(const struct image *image, uint64_t *first, uint64_t *end)
{
    *first = image->written_first;
    *end = image->written_end;
}

bool image_write_free_space_directly(struct image *image)
{
    image->free_direct = image->store->kind == STORE_IN_PLACE && !image->context->dry_run &&
                         !image->undo && !image->automatic_undo;
    return image->free_direct;
}

bool image_free_space_changed(const struct image *image)
{
    return image->free_space_changed;
}

bool image_keep_undo(struct image *image, const char *path, struct error *err)
{
    image->all_direct = image->free_direct = false;
    return image->context->dry_run || undo_begin(path, &image->undo, err);
}

bool image_keep_automatic_undo(struct image *image, struct automatic_undo *run, struct error *err)
{
    TRY(image->context->dry_run || automatic_undo_check(image->context, err));
    image->all_direct = image->free_direct = false;
    image->automatic_undo = run;
    return true;
}

void image_make_undo_optional(struct image *image)
{
    image->undo_is_optional = true;
}

bool image_restore(struct image *image, const char *path, struct error *err)
{
    return undo_restore(image->context, path, &image->dev, err);
}

static bool save_undo(struct image *image, struct error *err)
{
    const struct journal_plan plan = {JOURNAL_FOR_UNDO,  0,
                                      image->cache,      image->overlay,
                                      &image->consulted, .is_automatic = !image->undo};
    if (image->undo)
        return undo_save(image->context, image->undo, &plan, err);
    if (!image->automatic_undo ||
        automatic_undo_save(image->context, image->automatic_undo, image->path, &plan, err))
        return true;
    TRY(image->undo_is_optional && err->code != ERR_INTERRUPTED);
    notify(image->context, NOTICE_WARNING, "%s: %s", image->path, err->message);
    return true;
}

static bool commit(struct image *image, struct error *err)
{
    struct store *store = image->store;
    if (!image->needs_commit)
        return true;
    if (image->context->dry_run)
        return !store->commits_in_dry_run || store->ops->commit(store, image->overlay, err);
    TRY(progress(image->context, 0, err));
    TRY(save_undo(image, err));
    if (store->kind == STORE_PRIVATE)
        TRY(overlay_apply(image->overlay, err));
    TRY(store->has_own_cache || cache_flush(image->cache, err));
    store->consulted = &image->consulted;
    TRY(store->ops->commit(store, image->overlay, err));
    /* A repair or a restore of the first sector may change a table too. */
    const bool table_changed = image->table_changed || overlay_holds_any(image->overlay, 0, 1);
    if (table_changed && store->ops->reread_table)
        store->ops->reread_table(store, image->has_partitions);
    return true;
}

bool image_commit(struct image *image, struct error *err)
{
    struct automatic_undo *run = image->automatic_undo;
    const size_t saved_before = run ? run->saved.count : 0;
    if (commit(image, err))
        return true;
    if (image->undo)
        staged_withdraw(image->undo);
    if (run && run->saved.count > saved_before)
        automatic_undo_withdraw(run);
    return false;
}
