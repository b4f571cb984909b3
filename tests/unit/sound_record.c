/* When the record of sound volumes may spare a check, on a disk and on a tmpfs. */
#include "core/disk/sound_record.h"
#include "core/base/bytes.h"
#include "core/base/text.h"
#include "core/fs/format.h"
#include "core/os/posix/posix.h"
#include "tests/unit/support/scratch.h"

#include <fcntl.h>
#include <stdio.h>
#include <sys/mman.h>
#include <unistd.h>

#define VOLUME_SIZE (20 * MIB)

/* The image has two volumes, and a gap behind them. */
enum { FIRST, SECOND, VOLUMES };

#define GAP (VOLUMES * VOLUME_SIZE)

static const char image_name[] = "disk.img";
static const char cache_name[] = "cache/platter/sound-volumes";

struct command {
    struct image *image;
    struct sound_record *record;
    struct disk_volume where;
    struct scratch scratch;
};

static void command_end(struct command *self)
{
    volume_unmount(self->scratch.volume);
    sound_record_close(self->record);
    dev_close(self->where.dev);
    image_close(self->image);
}

static struct command begin_at(struct partition partition)
{
    struct command self = {.where.partition = partition};
    ASSERT_OK(image_open(unit_context(), &(struct image_request){image_name, IMAGE_WRITE},
                         &self.image, ERR));
    self.record = sound_record_open(unit_context(), self.image);
    self.scratch.dev = self.where.dev =
        dev_slice(image_dev(self.image), partition.offset, partition.size);
    enum confidence confidence = MATCH_NONE;
    ASSERT_OK(volume_probe(unit_context(), self.where.dev, &partition.geometry,
                           &self.scratch.driver, &confidence, ERR));
    scratch_mount(&self.scratch, MOUNT_WRITE);
    return self;
}

static struct command begin(unsigned volume)
{
    return begin_at((struct partition){.offset = volume * VOLUME_SIZE, .size = VOLUME_SIZE});
}

static void commit(struct command *self)
{
    ASSERT_OK(volume_flush(self->scratch.volume, ERR));
    sound_record_prepare(self->record, &self->where, self->scratch.volume);
    ASSERT_OK(image_commit(self->image, ERR));
    sound_record_save(self->record);
}

static void add_file(struct command *self)
{
    static unsigned files;
    AUTO_FREE char *name = xasprintf("file%u", ++files);
    scratch_add_file(&self->scratch, &self->scratch.volume->root, name, 3000, files);
}

static void write_to(unsigned volume)
{
    AUTO(command_end) struct command command = begin(volume);
    add_file(&command);
    commit(&command);
}

static bool covers(const struct command *self)
{
    const struct earlier_checks *checks = sound_record_checks(self->record);
    return checks->cover(checks, &self->where, self->scratch.volume);
}

static bool is_covered(unsigned volume)
{
    AUTO(command_end) struct command command = begin(volume);
    return covers(&command);
}

/* As another program would, where no sample looks. */
static void write_outside(void)
{
    AUTO(os_release) struct os_file *file = os_open(image_name, OS_WRITE);
    ASSERT(os_write_at(file, GAP, "x", 1));
}

static uint8_t *map_gap(void)
{
    AUTO(os_release) struct os_file *file = os_open(image_name, OS_READ | OS_WRITE);
    void *page = mmap(NULL, 1, PROT_READ | PROT_WRITE, MAP_SHARED, descriptor_of(file), GAP);
    ASSERT(page != MAP_FAILED);
    return page;
}

static void what_was_left_sound_is_covered(void)
{
    ASSERT(!is_covered(FIRST));
    write_to(FIRST);
    ASSERT(is_covered(FIRST));
    write_to(FIRST);
    ASSERT(!is_covered(SECOND));
}

static void a_write_to_one_volume_keeps_the_other(void)
{
    write_to(FIRST);
    write_to(SECOND);
    ASSERT(is_covered(FIRST));
}

static void a_write_to_one_volume_does_not_revive_the_other(void)
{
    write_to(FIRST);
    write_outside();
    write_to(SECOND);
    ASSERT(!is_covered(FIRST));
}

static void a_write_through_an_overlapping_volume_shows(void)
{
    write_to(FIRST);
    {
        AUTO(command_end)
        struct command other = begin_at((struct partition){.size = VOLUME_SIZE + SECTOR_SIZE});
        ASSERT(!covers(&other));
        ASSERT_OK(dev_write(other.where.dev, VOLUME_SIZE - 1, "x", 1, ERR));
        commit(&other);
    }
    ASSERT(!is_covered(FIRST));
}

static void another_geometry_is_not_covered(void)
{
    write_to(FIRST);
    AUTO(command_end) struct command command = begin(FIRST);
    command.where.partition.geometry.reserved_blocks = 3;
    ASSERT(!covers(&command));
}

static void a_write_beside_the_driver_shows(void)
{
    write_to(FIRST);
    {
        AUTO(command_end) struct command command = begin(FIRST);
        ASSERT_OK(dev_write(command.where.dev, VOLUME_SIZE - 1, "x", 1, ERR));
        ASSERT(!covers(&command));
    }
    write_to(FIRST);
    {
        AUTO(command_end) struct command command = begin(SECOND);
        ASSERT_OK(dev_write(image_dev(command.image), VOLUME_SIZE - 1, "x", 1, ERR));
        commit(&command);
    }
    ASSERT(!is_covered(FIRST));
}

static void a_write_shows_at_once_even_with_its_date_put_back(void)
{
    write_to(FIRST);
    write_outside();
    ASSERT(!is_covered(FIRST));
    write_to(FIRST);
    struct stat before;
    struct stat after;
    ASSERT(stat(image_name, &before) == 0);
    do {
        write_outside();
        ASSERT(utimensat(AT_FDCWD, image_name, (struct timespec[]){before.st_atim, before.st_mtim},
                         0) == 0);
        ASSERT(stat(image_name, &after) == 0);
    } while (after.st_ctim.tv_nsec == before.st_ctim.tv_nsec);
    ASSERT(!is_covered(FIRST));
}

static void a_write_that_ignores_the_lock_shows(void)
{
    {
        AUTO(command_end) struct command command = begin(FIRST);
        add_file(&command);
        write_outside();
        commit(&command);
    }
    ASSERT(!is_covered(FIRST));
}

static void a_write_through_an_old_mapping_shows(void)
{
    uint8_t *page = map_gap();
    *page = 1;
    write_to(FIRST);
    *page = 2;
    ASSERT(munmap(page, 1) == 0);
    ASSERT(!is_covered(FIRST));
}

static void a_write_through_a_new_mapping_shows(void)
{
    write_to(FIRST);
    uint8_t *page = map_gap();
    *page = *(volatile uint8_t *)page + 1; /* the read comes first */
    ASSERT(munmap(page, 1) == 0);
    ASSERT(!is_covered(FIRST));
}

static void a_damaged_or_shared_cache_is_not_believed(void)
{
    write_to(FIRST);
    ASSERT(chmod(cache_name, S_IRUSR | S_IWUSR | S_IWOTH) == 0);
    ASSERT(!is_covered(FIRST));
    ASSERT(chmod(cache_name, S_IRUSR | S_IWUSR) == 0);
    write_to(FIRST);
    AUTO(os_release) struct os_file *file = os_open(cache_name, OS_WRITE);
    struct os_status status;
    ASSERT(os_file_status(file, &status));
    ASSERT(os_write_at(file, status.size - 1, "x", 1));
    ASSERT(!is_covered(FIRST));
}

static bool make_image(void)
{
    struct image *image = NULL;
    const struct image_request request = {image_name, IMAGE_CREATE, GAP + MIB};
    ASSERT_OK(image_open(unit_context(), &request, &image, ERR));
    for (unsigned volume = 0; volume < VOLUMES; volume++) {
        AUTO(scratch_free)
        struct scratch scratch = {
            .dev = dev_slice(image_dev(image), volume * VOLUME_SIZE, VOLUME_SIZE)};
        ASSERT_OK(scratch_format(&scratch, "fsfs", NULL));
    }
    ASSERT_OK(image_commit(image, ERR));
    image_close(image);
    AUTO(os_release) struct os_file *file = os_open(image_name, OS_READ | OS_WRITE);
    return os_file_state_left(file, &(uint64_t){0});
}

struct trial {
    const char *name;
    void (*test)(void);
    const char *folder;
};

static void run_trial(const void *argument)
{
    const struct trial *trial = argument;
    AUTO_FREE char *folder = path_join(trial->folder, "platter-XXXXXX");
    if (!mkdtemp(folder))
        unit_skip("there is no such folder");
    ASSERT(chdir(folder) == 0);
    AUTO_FREE char *cache = path_join(folder, "cache");
    setenv("XDG_CACHE_HOME", cache, true);
    const bool reliable = make_image();
    if (reliable)
        trial->test();
    const char *const made[] = {image_name, cache_name, "cache/platter", "cache", folder};
    for (size_t i = 0; i < COUNT_OF(made); i++)
        (void)remove(made[i]);
    if (!reliable)
        unit_skip("this file system does not show every write");
}

BEFORE_TESTS(add_trials)
{
#define TRIAL(name)                                                                                \
    {                                                                                              \
#name, name                                                                                \
    }
    static const struct trial trials[] = {
        TRIAL(what_was_left_sound_is_covered),
        TRIAL(a_write_to_one_volume_keeps_the_other),
        TRIAL(a_write_to_one_volume_does_not_revive_the_other),
        TRIAL(a_write_through_an_overlapping_volume_shows),
        TRIAL(another_geometry_is_not_covered),
        TRIAL(a_write_beside_the_driver_shows),
        TRIAL(a_write_shows_at_once_even_with_its_date_put_back),
        TRIAL(a_write_that_ignores_the_lock_shows),
        TRIAL(a_write_through_an_old_mapping_shows),
        TRIAL(a_write_through_a_new_mapping_shows),
        TRIAL(a_damaged_or_shared_cache_is_not_believed),
    };
    static const char *const folders[][2] = {{"disk", "/var/tmp"}, {"tmpfs", "/dev/shm"}};
    for (size_t i = 0; i < COUNT_OF(trials); i++) {
        for (size_t n = 0; n < COUNT_OF(folders); n++) {
            const struct trial trial = {trials[i].name, trials[i].test, folders[n][1]};
            AUTO_FREE char *name = xasprintf("%s/%s", trial.name, folders[n][0]);
            unit_add_case(name, run_trial, xmemdup(&trial, sizeof trial));
        }
    }
}
