#include "core/disk/sound_record.h"

#include "core/base/bytes.h"
#include "core/base/checksum.h"
#include "core/base/text.h"
#include "core/os/os.h"

/* An image up to this size costs next to nothing to check. */
#define ALWAYS_CHECKED (16 * MIB)

enum {
    SLOTS = 512, /* one image each; a newcomer takes its slot from whichever image had it */
    VOLUMES_IN_SLOT = 15,
    SAMPLED_HEAD = 4 * KIB,
    SAMPLED_PAGES = 8, /* of the bitmap */
};

struct sound_volume {
    uint64_t offset, size;
    uint64_t sample;
    struct full_parts full;
};

/* Stored as it is in memory: only the very program that wrote a slot can match its seal. */
struct slot {
    uint64_t seal;                                /* of the rest, and of the file's state */
    struct sound_volume volumes[VOLUMES_IN_SLOT]; /* the latest first; unused ones are zeros */
};

struct sound_record {
    struct earlier_checks checks;
    const struct context *context;
    struct image *image;
    struct os_file *image_file; /* borrowed; NULL if its changes might go unseen */
    struct os_status when_locked;
    struct slot slot;
    bool prepared, written_to;
};

/* Under sudo, the home may be someone else's, who could not remove what we made there. */
static void make_folder(const char *path)
{
    AUTO_FREE char *parent = path_folder(path);
    struct os_status status;
    if (!os_path_status(parent, &status) && strcmp(parent, path) != 0)
        make_folder(parent);
    if (os_path_status(parent, &status) &&
        (status.owner == os_user() || (status.mode & MODE_STICKY)))
        (void)os_make_folder(path, MODE_OWNER_ALL);
}

/* NULL unless it is a plain file that only this user can write to. */
static struct os_file *open_cache(bool writing)
{
    const unsigned flags = (writing ? OS_WRITE : OS_READ) | OS_NO_FOLLOW | OS_NO_WAIT;
    AUTO_FREE char *folder = os_cache_folder();
    if (!folder)
        return NULL;
    AUTO_FREE char *path = xasprintf("%s/sound-volumes", folder);
    struct os_status status;
    struct os_file *file = os_open(path, flags);
    if (!file && writing) {
        make_folder(folder);
        if (os_path_status(folder, &status) && status.owner == os_user())
            file = os_open(path, flags | OS_CREATE);
    }
    if (file &&
        (!os_file_status(file, &status) || status.kind != OS_FILE || status.name_count != 1 ||
         status.owner != os_user() || (status.mode & (MODE_GROUP_WRITE | MODE_OTHERS_WRITE))))
        os_release(&file);
    return file;
}

static uint64_t slot_offset(const struct sound_record *self)
{
    const uint64_t identity[] = {self->when_locked.file_system, self->when_locked.number};
    return checksum64(0, (const uint8_t *)identity, sizeof identity) % SLOTS * sizeof self->slot;
}

/* It also fails a slot that was torn by a crash or by two writers, so the cache needs no lock. */
static uint64_t seal_of(const struct slot *slot, uint64_t file_state)
{
    return checksum64(file_state, (const uint8_t *)slot->volumes, sizeof slot->volumes);
}

/* How the volume is read, its first bytes, and pages from all over its bitmap. */
static bool take_sample(const struct disk_volume *where, struct volume *mounted,
                        struct sound_volume *found)
{
    const struct geometry *geometry = &where->partition.geometry;
    const struct fs *fs = mounted->fs;
    const uint64_t settings[] = {geometry->disk_offset, geometry->sector_size, geometry->block_size,
                                 geometry->reserved_blocks, geometry->dos_type};
    uint64_t sample = checksum64(0, (const uint8_t *)settings, sizeof settings);
    sample = checksum64(sample, (const uint8_t *)fs->driver->name, strlen(fs->driver->name));

    struct error ignored; /* the check will meet it again */
    uint8_t head[SAMPLED_HEAD];
    TRY(fs->bitmap && dev_read(where->dev, 0, head, sizeof head, &ignored));
    sample = checksum64(sample, head, sizeof head);

    const struct bitmap_layout *layout = bitmap_layout(fs->bitmap);
    const uint64_t pages = divide_up(layout->count, (uint64_t)layout->page_size * 8);
    AUTO_FREE uint32_t *words = xmalloc(layout->page_size);
    for (uint64_t page = 0; page < pages; page += divide_up(pages, SAMPLED_PAGES)) {
        TRY(bitmap_read_page(fs->bitmap, page, words, &ignored));
        sample = checksum64(sample, (const uint8_t *)words, layout->page_size);
    }
    *found = (struct sound_volume){where->partition.offset, where->dev->size, sample};
    return true;
}

static bool overlaps(const struct sound_volume *volume, uint64_t first, uint64_t end)
{
    return first < volume->offset + volume->size && volume->offset < end;
}

static bool cover(const struct earlier_checks *checks, const struct disk_volume *where,
                  struct volume *mounted)
{
    const struct sound_record *self = (const struct sound_record *)checks;
    uint64_t first = 0;
    uint64_t end = 0;
    image_written_range(self->image, &first, &end);
    for (size_t i = 0; i < VOLUMES_IN_SLOT; i++) {
        const struct sound_volume *known = &self->slot.volumes[i];
        struct sound_volume found;
        if (known->offset != where->partition.offset || known->size != where->dev->size)
            continue;
        TRY(!overlaps(known, first, end) && take_sample(where, mounted, &found) &&
            found.sample == known->sample);
        bitmap_skip_full_parts(mounted->fs->bitmap, &known->full);
        return true;
    }
    return false;
}

static void load(struct sound_record *self, uint64_t file_state)
{
    AUTO(os_release) struct os_file *cache = open_cache(false);
    struct slot slot;
    size_t got = 0;
    if (cache && os_read_at(cache, slot_offset(self), &slot, sizeof slot, &got) &&
        got == sizeof slot && slot.seal == seal_of(&slot, file_state))
        self->slot = slot;
}

struct sound_record *sound_record_open(const struct context *context, struct image *image)
{
    struct sound_record *self = xmalloc(sizeof *self);
    *self = (struct sound_record){{cover}, context, image};
    uint64_t file_state = 0;
    struct os_file *file = image_host_file(image, &self->when_locked);
    if (file && image_dev(image)->size > ALWAYS_CHECKED &&
        os_file_state_found(file, &self->when_locked, &file_state)) {
        self->image_file = file;
        load(self, file_state);
    }
    return self;
}

void sound_record_close(struct sound_record *record)
{
    free(record);
}

const struct earlier_checks *sound_record_checks(const struct sound_record *record)
{
    return &record->checks;
}

void sound_record_prepare(struct sound_record *record, const struct disk_volume *where,
                          struct volume *mounted)
{
    if (!record->image_file || record->context->dry_run)
        return;
    /* The commit is about to hide the traces of a writer who ignored our lock. */
    if (!image_free_space_changed(record->image) &&
        !os_file_is_unchanged(record->image_file, &record->when_locked))
        return;
    uint64_t first = 0;
    uint64_t end = 0;
    image_written_range(record->image, &first, &end);
    struct slot slot = {0};
    struct sound_volume *own = &slot.volumes[0];
    if (!take_sample(where, mounted, own))
        return;
    own->full = bitmap_full_parts(mounted->fs->bitmap);
    record->written_to = end > 0;
    /* A write outside the volume did not come through its driver, and so others may not have. */
    if (record->written_to && (first < own->offset || end > own->offset + own->size))
        return;
    for (size_t from = 0, to = 1; from < VOLUMES_IN_SLOT && to < VOLUMES_IN_SLOT; from++) {
        const struct sound_volume *other = &record->slot.volumes[from];
        if (!overlaps(other, own->offset, own->offset + own->size))
            slot.volumes[to++] = *other;
    }
    record->slot = slot;
    record->prepared = true;
}

void sound_record_save(struct sound_record *record)
{
    if (!record->prepared)
        return;
    AUTO(os_release) struct os_file *cache = open_cache(true);
    uint64_t file_state = 0;
    if (!cache || !(record->written_to ? os_file_state_left(record->image_file, &file_state)
                                       : os_file_state_kept(record->image_file,
                                                            &record->when_locked, &file_state)))
        return;
    record->slot.seal = seal_of(&record->slot, file_state);
    (void)os_write_at(cache, slot_offset(record), &record->slot, sizeof record->slot);
}
