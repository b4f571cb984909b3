/*
 * A commit to a world, stopped at each step that the host can see. This program's own rename, link
 * and the like take the place of the C library's.
 */
#include "core/base/bytes.h"
#include "core/base/checksum.h"
#include "core/base/losses.h"
#include "core/base/text.h"
#include "core/fs/format.h"
#include "core/image/image.h"
#include "core/os/contents.h"
#include "core/os/posix/posix.h"
#include "formats/container/anvil/names.h"
#include "tests/unit/support/folder.h"
#include "tests/unit/support/game.h"
#include "tests/unit/support/unit.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

enum { KILLED = 70, REFUSED, NEVER_STOPPED };
enum mishap { KILL, FAIL_ONCE, FAIL_FOR_GOOD };

static struct {
    unsigned steps_left; /* 0 for no limit */
    enum mishap mishap;
    bool stopped, without_links;
    bool is_nfs; /* where flock locks all of a file's bytes */
} host;

static bool step_fails(void)
{
    errno = EIO;
    if (host.stopped || host.steps_left == 0 || --host.steps_left > 0)
        return host.stopped && host.mishap == FAIL_FOR_GOOD;
    if (host.mishap == KILL)
        _exit(KILLED);
    return host.stopped = true;
}

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name)
int rename(const char *from, const char *to)
{
    return step_fails() ? -1 : renameat(AT_FDCWD, from, AT_FDCWD, to);
}

int link(const char *from, const char *to)
{
    return step_fails() || host.without_links ? -1 : linkat(AT_FDCWD, from, AT_FDCWD, to, 0);
}

int unlink(const char *path)
{
    return step_fails() ? -1 : unlinkat(AT_FDCWD, path, 0);
}

int fsync(int fd)
{
    return step_fails() ? -1 : 0;
}

int flock(int fd, int operation)
{
    struct stat status;
    if (!host.is_nfs || fstat(fd, &status) != 0 || S_ISDIR(status.st_mode))
        return (int)syscall(SYS_flock, fd, operation);
    const int type = operation & LOCK_SH ? F_RDLCK : operation & LOCK_EX ? F_WRLCK : F_UNLCK;
    return fcntl(fd, F_OFD_SETLK, &(struct flock){.l_type = (short)type});
}
// NOLINTEND(readability-inconsistent-declaration-parameter-name)

static const struct context *syncing_context(void)
{
    static struct context context;
    static struct loss_log losses;
    context = *unit_context();
    context.no_sync = false;
    context.losses = &losses;
    return &context;
}

static bool open_world(struct image_request request, struct image **image)
{
    request.path = "region";
    return image_open(syncing_context(), &request, image, ERR);
}

/* Clusters 0 to 3 lie in four regions. */
static const struct position cluster_chunks[] = {{-1, -1}, {0, -1}, {-1, 0}, {0, 0}};

static bool mark_clusters(struct image *image, unsigned count, uint8_t mark)
{
    uint8_t bytes[CLUSTER_BYTES];
    memset(bytes, mark, sizeof bytes);
    TRY(dev_write(image_dev(image), KIB, bytes, SECTOR_SIZE, ERR));
    for (uint64_t cluster = 1; cluster < count; cluster++)
        TRY(dev_write(image_dev(image), cluster * CLUSTER_BYTES, bytes, sizeof bytes, ERR));
    return image_commit(image, ERR);
}

/* The change will replace three region files, and make a fourth. */
static void make_old_world(void)
{
    AUTO(format_plan_free) struct format_plan plan = {0};
    struct image *image = NULL;
    if (access("region", F_OK) == 0)
        remove_all("region");
    ASSERT_EQUAL(mkdir("region", S_IRWXU), 0);
    ASSERT_OK(open_world((struct image_request){.access = IMAGE_CREATE, .size = MIB}, &image));
    ASSERT_OK(format_plan_start(syncing_context(), "mcfs", &plan, ERR));
    ASSERT_OK(format_plan_options(&plan, "x=-1,z=-1", ERR));
    ASSERT_OK(format_volume(&plan, image_dev(image), ERR));
    ASSERT_OK(mark_clusters(image, 3, 'o'));
    image_close(image);
}

static int run_until(unsigned step, enum mishap mishap, bool changing)
{
    int status = 0;
    const pid_t child = fork();
    if (child == 0) {
        struct image *image = NULL;
        host.steps_left = step;
        host.mishap = mishap;
        const bool done = open_world((struct image_request){.access = IMAGE_WRITE}, &image) &&
                          (!changing || mark_clusters(image, 4, 'n'));
        image_close(image);
        _exit(!done ? REFUSED : host.stopped ? 0 : NEVER_STOPPED);
    }
    ASSERT(waitpid(child, &status, 0) == child && WIFEXITED(status));
    return WEXITSTATUS(status);
}

static int change_until(unsigned step, enum mishap mishap)
{
    return run_until(step, mishap, true);
}

/* Fails the test unless it is wholly the one or the other. */
static bool world_is_new(enum image_access access)
{
    struct image *image = NULL;
    char marks[5] = {0};
    ASSERT_OK(open_world((struct image_request){.access = access}, &image));
    for (uint64_t cluster = 0; cluster < 4; cluster++)
        ASSERT_OK(
            dev_read(image_dev(image), cluster * CLUSTER_BYTES + KIB, marks + cluster, 1, ERR));
    image_close(image);
    ASSERT_TEXT(marks, marks[0] == 'n' ? "nnnn" : "ooo");
    return marks[0] == 'n';
}

static uint64_t sum_of_regions(void)
{
    AUTO(string_list_free) string_list names = {0};
    uint64_t sum = 0;
    ASSERT_OK(anvil_list_folder("region", &names, ERR));
    for (size_t i = 0; i < names.count; i++) {
        AUTO_FREE char *path = path_join("region", names.items[i]);
        AUTO_FREE uint8_t *bytes = NULL;
        size_t length = 0;
        if (!anvil_is_chunk_file_name(names.items[i]))
            continue;
        ASSERT_OK(read_whole_file(path, MIB, &bytes, &length, ERR));
        sum = checksum64(sum, bytes, length);
    }
    return sum;
}

static void stop_at_every_step(enum mishap mishap)
{
    enter_scratch_folder();
    unsigned half_done = 0;
    for (unsigned step = 1;; step++) {
        unit_doing("stopping at step %u", step);
        make_old_world();
        const uint64_t old = sum_of_regions();
        const int outcome = change_until(step, mishap);
        const uint64_t left = sum_of_regions();
        const bool is_new = world_is_new(IMAGE_READ);
        ASSERT_EQUAL(sum_of_regions(), left);
        ASSERT(outcome == KILLED || is_new == (outcome != REFUSED));
        half_done += !is_new && left != old;

        ASSERT_EQUAL(world_is_new(IMAGE_WRITE), is_new);
        ASSERT_EQUAL(sum_of_regions(), is_new ? left : old);
        ASSERT(access("region/platter-journal", F_OK) != 0);
        if (outcome == NEVER_STOPPED)
            break;
    }
    /* A single failure is taken back at once; the others need the journal. */
    ASSERT(mishap == FAIL_ONCE ? half_done == 0 : half_done >= 4);
}

TEST(a_kill_at_any_step_leaves_the_old_world_or_the_new)
{
    stop_at_every_step(KILL);
}

TEST(so_does_a_kill_on_a_host_without_hard_links)
{
    host.without_links = true;
    stop_at_every_step(KILL);
}

TEST(a_step_that_fails_is_taken_back)
{
    stop_at_every_step(FAIL_ONCE);
}

TEST(a_disk_that_dies_leaves_the_rest_to_the_next_writer)
{
    stop_at_every_step(FAIL_FOR_GOOD);
}

/* Stops with every file in place and the journal still there. */
static void crash_late(void)
{
    static unsigned step = 1;
    for (;; step++) {
        make_old_world();
        ASSERT_EQUAL(change_until(step, KILL), KILLED);
        if (access("region/r.0.0.mca", F_OK) == 0)
            return;
    }
}

static void overwrite(const char *path, uint64_t offset, const char *text)
{
    AUTO(os_release) struct os_file *file = os_open(path, OS_WRITE);
    ASSERT(os_write_at(file, offset, text, strlen(text)));
}

enum { ABOVE_THE_VOLUME = 250, RED = 14 };

/* In the regions of the clusters in `which`, a player builds on the volume, and beside it. */
static void play(unsigned which)
{
    for (size_t i = 0; i < COUNT_OF(cluster_chunks); i++) {
        const struct position chunk = cluster_chunks[i];
        if (!(which >> i & 1))
            continue;
        game_build(chunk, ABOVE_THE_VOLUME, 1, RED);
        game_build((struct position){chunk.x < 0 ? -20 : 20, chunk.z}, 0, 1, RED);
    }
}

static bool recover_after_playing(unsigned which)
{
    const uint64_t left = sum_of_regions();
    const bool is_new = world_is_new(IMAGE_READ);
    ASSERT_EQUAL(sum_of_regions(), left);
    ASSERT_EQUAL(world_is_new(IMAGE_WRITE), is_new);
    ASSERT(access("region/platter-journal", F_OK) != 0);
    ASSERT_EQUAL(world_is_new(IMAGE_READ), is_new);
    for (size_t i = 0; i < COUNT_OF(cluster_chunks); i++) {
        const struct position chunk = cluster_chunks[i];
        const uint8_t built = which >> i & 1 ? RED : KIND_AIR;
        ASSERT_EQUAL(game_block(chunk, ABOVE_THE_VOLUME), built);
        ASSERT_EQUAL(game_block((struct position){chunk.x < 0 ? -20 : 20, chunk.z}, 0), built);
    }
    ASSERT_EQUAL(game_block(cluster_chunks[3], 0) == KIND_AIR, !is_new);
    return is_new;
}

static void play_after_every_step(void)
{
    enter_scratch_folder();
    int outcome = KILLED;
    for (unsigned step = 1; outcome == KILLED; step++) {
        const unsigned regions_played[] = {0xF, step % 2 ? 0x5 : 0xA};
        for (size_t i = host.without_links; i < COUNT_OF(regions_played); i++) {
            unit_doing("stopping at step %u, and playing in 0x%x", step, regions_played[i]);
            make_old_world();
            outcome = change_until(step, KILL);
            const bool is_new = world_is_new(IMAGE_READ);
            play(regions_played[i]);
            ASSERT_EQUAL(recover_after_playing(regions_played[i]), is_new);
        }
    }
}

TEST(the_game_may_save_between_the_kill_and_the_recovery)
{
    play_after_every_step();
}

TEST(so_it_may_on_a_host_without_hard_links)
{
    host.without_links = true;
    play_after_every_step();
}

TEST(it_may_also_save_after_a_recovery_that_was_killed)
{
    enter_scratch_folder();
    int outcome = KILLED;
    for (unsigned step = 1; outcome == KILLED; step++) {
        unit_doing("stopping the recovery at step %u", step);
        crash_late();
        play(0x9);
        outcome = run_until(step, KILL, false);
        play(0xF);
        ASSERT(!recover_after_playing(0xF));
    }
}

TEST(a_journal_without_sums_is_taken_back_too)
{
    enter_scratch_folder();
    crash_late();
    for (size_t i = 0; i < COUNT_OF(cluster_chunks); i++) {
        AUTO_FREE char *name = anvil_region_file_name(anvil_region_of(cluster_chunks[i]));
        AUTO_FREE char *path = xasprintf("region/platter-journal/new.sums.%s", name);
        ASSERT_EQUAL(unlink(path), 0);
    }
    play(0xF);
    ASSERT(!recover_after_playing(0xF));
}

static void assert_refused(const char *objection)
{
    struct image *image = NULL;
    const uint64_t left = sum_of_regions();
    ASSERT_FAILS(open_world((struct image_request){.access = IMAGE_WRITE}, &image), ERR_REFUSED);
    ASSERT(strstr(unit_error.message, objection));
    ASSERT_EQUAL(sum_of_regions(), left);
}

TEST(wool_that_the_command_did_not_place_is_not_taken_back)
{
    enter_scratch_folder();
    crash_late();
    game_build(cluster_chunks[0], 100, 1, RED);
    ASSERT(!world_is_new(IMAGE_WRITE));
    ASSERT_EQUAL(game_block(cluster_chunks[0], 100), RED);

    /* As when a region comes back from a backup. */
    crash_late();
    game_build(cluster_chunks[2], -64, VOLUME_LAYERS, RED);
    assert_refused("has since changed r.-1.0.mca: chunk -1,0");

    crash_late();
    play(0x1);
    overwrite("region/platter-journal/new.sums.r.-1.-1.mca", 100, "rot");
    assert_refused("sums are damaged");
}

/* The chunk is one that the command was to take, and the wool is at a height that it was to fill.
 */
static void assert_own_wool_stays(void)
{
    game_build(cluster_chunks[3], 10, 1, RED);
    ASSERT(!world_is_new(IMAGE_WRITE));
    ASSERT_EQUAL(game_block(cluster_chunks[3], 10), RED);
}

TEST(a_chunk_without_the_commands_wool_is_left_alone)
{
    enter_scratch_folder();
    unit_doing("before the region was replaced");
    for (unsigned step = 1; access("region/platter-journal/index", F_OK) != 0; step++) {
        make_old_world();
        ASSERT_EQUAL(change_until(step, KILL), KILLED);
    }
    assert_own_wool_stays();

    unit_doing("after a recovery that was killed had taken the chunk back");
    crash_late();
    play(0x8);
    for (unsigned step = 1; game_block(cluster_chunks[3], 0) != KIND_AIR; step++)
        ASSERT_EQUAL(run_until(step, KILL, false), KILLED);
    assert_own_wool_stays();
}

TEST(a_journal_that_does_not_fit_is_never_applied)
{
    static const struct {
        const char *path;
        uint64_t offset;
        const char *text, *objection;
    } cases[] = {
        {"region/platter-journal/old.r.0.-1.mca", 4096, "rot", "no sound copy of r.0.-1.mca"},
        {"region/platter-journal/index", 22, "2", "another version"},
        {"region/platter-journal/index", 24, "../", "is damaged"},
    };
    enter_scratch_folder();
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        unit_doing("%s", cases[i].objection);
        crash_late();
        overwrite(cases[i].path, cases[i].offset, cases[i].text);
        const uint64_t left = sum_of_regions();
        struct image *image = NULL;
        assert_refused(cases[i].objection);
        ASSERT(world_is_new(IMAGE_READ));

        ASSERT_OK(open_world((struct image_request){.access = IMAGE_WRITE, .discard_journal = true},
                             &image));
        image_close(image);
        ASSERT_EQUAL(access("region/platter-journal.discarded/index", F_OK), 0);
        ASSERT(world_is_new(IMAGE_WRITE));
        ASSERT_EQUAL(sum_of_regions(), left);
    }
}

TEST(on_nfs_a_writer_in_another_dimension_is_not_taken_for_the_game)
{
    enter_scratch_folder();
    AUTO(os_release) struct os_file *lock = os_open("session.lock", OS_READ | OS_WRITE | OS_CREATE);
    struct image *end = NULL;
    struct image *overworld = NULL;
    const struct image_request request = {.path = "DIM1", .access = IMAGE_CREATE, .size = MIB};
    host.is_nfs = true;
    make_old_world();
    ASSERT_EQUAL(mkdir("DIM1", S_IRWXU), 0);
    ASSERT_OK(image_open(syncing_context(), &request, &end, ERR));
    ASSERT_OK(open_world((struct image_request){.access = IMAGE_READ}, &overworld));
    image_close(overworld);
    image_close(end);

    ASSERT_EQUAL(flock(descriptor_of(lock), LOCK_EX), 0);
    assert_refused("open in the game");
}
