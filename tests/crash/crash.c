/*
 * Runs real commands on every format under the shim. It cuts the power after each of their calls,
 * and makes each call fail. CRASH_SEEDS=N makes it exhaustive, with N rounds of chance at each.
 */
#include "core/base/bytes.h"
#include "core/base/checksum.h"
#include "core/base/map.h"
#include "core/base/text.h"
#include "core/check/run.h"
#include "core/fs/walk.h"
#include "core/image/image.h"
#include "core/os/contents.h"
#include "core/os/folders.h"
#include "formats/registry.h"
#include "tests/crash/loop.h"
#include "tests/crash/power.h"

#include <inttypes.h>
#include <stdio.h>
#include <sys/wait.h>
#include <unistd.h>

enum { NO_IMAGE = 0, LARGEST_EXACT = 8 * MIB };

/* How hard a trial tries. By default the first type is thorough, and the others are brief. */
enum effort { BRIEF, THOROUGH, EXHAUSTIVE };

/* Scripts for sh. `fill SIZE [OPTION...]` makes $IMAGE of $TYPE, with a few files. */
static const struct scenario {
    const char *name, *image, *before, *command;
    bool always_fails; /* even a brief trial injects failures */
    bool on_device;    /* which has another name after the cut */
} scenarios[] = {
    {"copy", "a.img", "fill 1M", "cp -r new $IMAGE::"},
    {"copy_into_free_space", "a.img", "fill 9M", "cp -r new $IMAGE::", true},
    {"overwrite", "a.img", "fill 9M", "cp new/big $IMAGE::big"},
    {"remove", "a.img", "fill 1M", "rm -r $IMAGE::dir"},
    {"move", "a.img", "fill 1M", "mv $IMAGE::big $IMAGE::dir/moved"},
    {"reformat", "a.img", "fill 1M", "mkfs --force -t $TYPE --from new $IMAGE::1:"},
    {"repair", "a.img", "fill 1M && damage", "fsck -y --undo $PWD/aside/undo $IMAGE"},
    {"create", "a.img", ":", "mkfs -t $TYPE -s 1M --from new $IMAGE"},
    {"replace", "a.img", "fill 1M", "mkfs --force -t $TYPE -s 1M --from new $IMAGE"},
    {"compressed", "a.hdz", "fill 1M", "cp -r new $IMAGE::"},
    {"partition", "a.img", "platter part $IMAGE init -s 2M", "part $IMAGE add DH0 -t $TYPE"},
    {"copy_to_a_device", "a.img", "fill 1M", "cp -r new $IMAGE::", .on_device = true},
    {"overwrite_on_a_device", "a.img", "fill 9M", "cp new/big $IMAGE::big", true, true},
};

static const char preamble[] =
    "platter() { \"$PLATTER\" \"$@\"; }\n"
    "fill() { platter mkfs -t $TYPE -s $1 --from old $IMAGE; }\n"
    /* Zeroes the first sector whose loss fsck both sees and repairs. */
    "damage() {\n"
    "  for sector in $(od -Ad -w512 -tx8 $IMAGE | awk '/[1-9a-f].* .*[1-9a-f]/ { print $1/512 }'); "
    "do\n"
    "    cp $IMAGE trial; dd if=/dev/zero of=trial seek=$sector count=1 conv=notrunc\n"
    "    cp trial damaged; platter fsck -y trial; test $? = 1 && exec cp damaged $IMAGE\n"
    "  done; false\n"
    "}\n";

static const char make_trees[] =
    "mkdir -p disk aside platter old/dir new/sub && seq 9000 >old/big && seq 50 >old/dir/a && "
    "seq 700 >old/dir/b && seq 5 60000 >new/big && seq 3 >new/sub/c && seq 999 >new/sub/d";

struct trial {
    const struct scenario *scenario;
    const char *type;
    enum effort effort;
    char *top, *image, *journal, *undo;
    struct loop before_cut, after_cut; /* two devices over the image */
    uint64_t old, new;
    struct random random;
    uint64_t points, states, faults;
};

static bool exists(const char *path)
{
    return access(path, F_OK) == 0;
}

static const char *name_after_cut(const struct trial *trial)
{
    return trial->scenario->on_device ? trial->after_cut.path : trial->image;
}

static bool has_journal(const struct trial *trial)
{
    AUTO(string_list_free) string_list in_state = {0};
    ASSERT_OK(folder_list("platter", "*-journal", &in_state, ERR));
    return in_state.count > 0 || exists(trial->journal);
}

static int shell(const char *script)
{
    AUTO_FREE char *whole = xasprintf("exec >log 2>&1\n%s%s", preamble, script);
    const pid_t child = fork();
    if (child == 0) {
        execl("/bin/sh", "sh", "-c", whole, NULL);
        _exit(EXIT_FAILURE);
    }
    int status = 0;
    ASSERT(child > 0 && waitpid(child, &status, 0) == child);
    return WIFEXITED(status) ? WEXITSTATUS(status) : -WTERMSIG(status);
}

static int under_shim(const char *setting, const char *command)
{
    AUTO_FREE char *script =
        xasprintf("export %s LD_PRELOAD=\"$SHIM\"; exec \"$PLATTER\" %s", setting, command);
    return shell(script);
}

static bool log_says(const char *text)
{
    AUTO_FREE uint8_t *log = NULL;
    size_t length = 0;
    ASSERT_OK(read_whole_file("log", 64 * KIB, &log, &length, ERR));
    return strstr((char *)log, text) != NULL;
}

static uint64_t hash_contents(uint64_t hash, struct volume *volume, const struct walk_step *step)
{
    AUTO(reader_release) struct reader *data = NULL;
    AUTO_FREE uint8_t *bytes = xmalloc(step->node.size);
    ASSERT_OK(volume_read(volume, &step->node, step->path, &data, ERR));
    ASSERT_OK(reader_read(data, bytes, step->node.size, ERR));
    return checksum64(hash, bytes, step->node.size);
}

/* Fails the test unless the volume is clean. */
static uint64_t hash_tree(struct dev *dev)
{
    struct mount_request request = {.context = unit_context(), .dev = dev, .purpose = MOUNT_CHECK};
    const struct driver *driver = NULL;
    enum confidence confidence = MATCH_NONE;
    ASSERT_OK(volume_probe(request.context, dev, &request.geometry, &driver, &confidence, ERR));
    ASSERT(driver);
    AUTO(check_result_free) struct check_result result = {0};
    ASSERT_OK(check_volume(driver, &request, REPAIR_NONE, &result, ERR));
    ASSERT(!result.errors_remain);

    request.purpose = MOUNT_READ;
    AUTO(volume_release) struct volume *volume = NULL;
    ASSERT_OK(volume_mount(driver, &request, "::", &volume, ERR));
    AUTO(walk_release) struct walk *walk = walk_open(volume, &volume->root, "", false);
    for (uint64_t hash = 0;;) {
        const struct walk_step *step = NULL;
        ASSERT_OK(walk_next(walk, &step, ERR));
        if (!step)
            return hash;
        hash = hash_text(hash, step->path);
        if (step->node.type == NODE_FILE)
            hash = hash_contents(hash, volume, step);
    }
}

/* Of every byte, except on a volume so large that its free blocks may differ. */
static uint64_t fingerprint_of(const char *path, enum image_access access)
{
    if (!exists(path))
        return NO_IMAGE;
    struct image *image = NULL;
    ASSERT_OK(image_open(unit_context(), &(struct image_request){path, access}, &image, ERR));
    struct dev *dev = image_dev(image);
    uint64_t hash = dev->size > LARGEST_EXACT ? hash_tree(dev) : 0;
    AUTO_FREE uint8_t *bytes = xmalloc(TRANSFER_SIZE);
    for (uint64_t at = 0; dev->size <= LARGEST_EXACT && at < dev->size; at += TRANSFER_SIZE) {
        const size_t length = (size_t)LESSER(dev->size - at, TRANSFER_SIZE);
        ASSERT_OK(dev_read(dev, at, bytes, length, ERR));
        hash = all_zero(bytes, length) ? hash + 1 : checksum64(hash, bytes, length);
    }
    image_close(image);
    return hash;
}

static uint64_t fingerprint(const struct trial *trial, enum image_access access)
{
    return fingerprint_of(name_after_cut(trial), access);
}

static void assert_undo_works(const struct trial *trial)
{
    struct image *image = NULL;
    const struct image_request request = {trial->image, IMAGE_WRITE};
    ASSERT_OK(image_open(unit_context(), &request, &image, ERR));
    ASSERT_OK(image_restore(image, trial->undo, ERR));
    ASSERT_OK(image_commit(image, ERR));
    image_close(image);
    ASSERT(fingerprint(trial, IMAGE_READ) == trial->old);
}

/* What a reader sees must be what the next writer makes of it. */
static uint64_t outcome(struct trial *trial)
{
    const uint64_t seen = fingerprint(trial, IMAGE_READ);
    ASSERT(seen == trial->old || seen == trial->new);
    if (has_journal(trial))
        ASSERT(fingerprint(trial, IMAGE_WRITE) == seen && !exists(trial->journal));
    /* A device's journal may stay, but the bare medium must do without it. */
    if (trial->scenario->on_device)
        ASSERT(fingerprint_of(trial->image, IMAGE_READ) == seen);
    if (seen == trial->new &&strstr(trial->scenario->command, "--undo"))
        assert_undo_works(trial);
    trial->states++;
    return seen;
}

static struct history record(const struct trial *trial, const char *command, int *status)
{
    AUTO_FREE char *disk = path_join(trial->top, "disk");
    AUTO_FREE char *aside = path_join(trial->top, "aside");
    AUTO_FREE char *state = path_join(trial->top, "platter");
    struct history history = history_begin((const char *[]){disk, aside, state, NULL});
    *status = under_shim("SHIM_TRACE=trace", command);
    history_add_trace(&history, "trace");
    return history;
}

static void cut_recovery(struct trial *trial)
{
    enum { ALWAYS_AT_EACH_END = 3 };
    ASSERT(shell("touch -d '1 hour ago' disk/*") == 0);
    int status = 0;
    AUTO(history_free) struct history history = record(trial, "rm -f $AFTER_CUT::absent", &status);
    ASSERT(!exists(trial->journal));
    const size_t length = history_length(&history);
    for (size_t steps = 1; steps <= length; steps++) {
        if (trial->effort < EXHAUSTIVE && steps > ALWAYS_AT_EACH_END &&
            steps + ALWAYS_AT_EACH_END <= length)
            continue;
        trial->points++;
        for (enum luck luck = trial->effort == BRIEF ? BY_CHANCE : NAMES_KEPT; luck <= BY_CHANCE;
             luck++) {
            history_cut(&history, steps, luck, &trial->random);
            ASSERT(outcome(trial) == trial->old);
        }
    }
}

static void cut_everywhere(struct trial *trial, const struct history *history)
{
    const size_t length = history_length(history);
    const uint64_t tries = BY_CHANCE + unit_setting("CRASH_SEEDS", 1);
    for (size_t steps = 1; steps <= length; steps++, trial->points++) {
        for (uint64_t try = trial->effort == BRIEF ? BY_CHANCE : 0; try < tries; try++) {
            unit_doing("power cut after call %zu of %zu, try %" PRIu64, steps, length, try);
            history_cut(history, steps, (enum luck)LESSER(try, BY_CHANCE), &trial->random);
            const uint64_t seen = outcome(trial);
            ASSERT(steps < length || seen == trial->new);
        }
    }
    /*
     * A commit ends with a sync, an unlink and a sync; a device's also takes its mark away and
     * syncs. Just before those, it is torn the most.
     */
    const size_t closing_calls = trial->scenario->on_device ? 5 : 3;
    const size_t first = trial->effort == EXHAUSTIVE ? 1 : length - closing_calls;
    for (size_t steps = first; steps <= (trial->effort == EXHAUSTIVE ? length : first); steps++) {
        unit_doing("power cut while recovering from one after call %zu", steps);
        history_cut(history, steps, BY_CHANCE, &trial->random);
        if (has_journal(trial) &&
            (!trial->scenario->on_device || fingerprint(trial, IMAGE_READ) == trial->old))
            cut_recovery(trial);
    }
}

static const struct fault {
    const char *name, *message;
} faults[] = {
    {"ENOSPC", "No space left"}, {"DEAD", "Input/output"}, {"EIO", "Input/output"},
    {"INT", "interrupted"},      {"TERM", "interrupted"},
};

static void inject(struct trial *trial, const struct history *history, const struct fault *fault,
                   size_t call, int success)
{
    unit_doing("%s at call %zu", fault->name, call);
    history_cut(history, 0, ALL_KEPT, NULL);
    const size_t files_before = history_count_files(history);
    AUTO_FREE char *setting = xasprintf("SHIM_FAULT='%s %zu'", fault->name, call);
    const bool failed = under_shim(setting, trial->scenario->command) != success;
    ASSERT(!failed || log_says(fault->message));
    /* A dead disk cannot be tidied. */
    ASSERT(!failed || history_count_files(history) == files_before || fault == &faults[1]);
    ASSERT(outcome(trial) == (failed ? trial->old : trial->new));
    trial->faults++;
}

static void fail_everywhere(struct trial *trial, const struct history *history, int success)
{
    const size_t turn = random_below(&trial->random, COUNT_OF(faults));
    for (size_t call = 1; call <= history_length(history); call++)
        for (size_t i = 0; i < COUNT_OF(faults); i++)
            if (trial->effort == EXHAUSTIVE || (trial->scenario->always_fails && i < 2) ||
                (trial->effort == THOROUGH && i == (turn + call) % COUNT_OF(faults)))
                inject(trial, history, &faults[i], call, success);
}

static void set_up(struct trial *trial)
{
    AUTO_FREE char *pattern =
        xasprintf("%s/platter-crash-XXXXXX", exists("/dev/shm") ? "/dev/shm" : "/tmp");
    ASSERT(mkdtemp(pattern) && chdir(pattern) == 0);
    trial->top = realpath(pattern, NULL);
    trial->image = xasprintf("%s/disk/%s", trial->top, trial->scenario->image);
    trial->journal = xasprintf("%s-journal", trial->image);
    trial->undo = xasprintf("%s/aside/undo", trial->top);
    setenv("IMAGE", trial->image, true);
    setenv("TYPE", trial->type, true);
    setenv("SOURCE_DATE_EPOCH", "1000000000", true);
    AUTO_FREE char *cache = path_join(trial->top, "cache");
    setenv("XDG_STATE_HOME", trial->top, true);
    setenv("XDG_CACHE_HOME", cache, true);
    setenv("ASAN_OPTIONS", "verify_asan_link_order=0:detect_leaks=0:exitcode=99", true);
    unsetenv("PLATTER_NO_SYNC");
    ASSERT(shell(make_trees) == 0);
}

static void attach(struct trial *trial)
{
    if (!loop_attach(trial->image, &trial->before_cut) ||
        !loop_attach(trial->image, &trial->after_cut)) {
        ASSERT(shell("rm -r \"$PWD\"") == 0);
        unit_skip("no loop device is to be had");
    }
    setenv("IMAGE", trial->before_cut.path, true);
}

static void run_trial(const void *argument)
{
    struct trial trial = *(const struct trial *)argument;
    if (!getenv("PLATTER") || !getenv("SHIM"))
        unit_skip("PLATTER and SHIM do not name the program and the shim");
    set_up(&trial);
    unit_doing("setting up in %s", trial.top);
    ASSERT_EQUAL(shell(trial.scenario->before), 0);
    if (trial.scenario->on_device)
        attach(&trial);
    setenv("AFTER_CUT", name_after_cut(&trial), true);
    trial.old = fingerprint(&trial, IMAGE_READ);
    int status = 0;
    AUTO(history_free) struct history history = record(&trial, trial.scenario->command, &status);
    ASSERT_EQUAL(status, strstr(trial.scenario->command, "fsck") ? 1 : 0);
    ASSERT_EQUAL(shell("platter fsck $IMAGE"), 0);
    trial.new = fingerprint(&trial, IMAGE_READ);
    ASSERT(trial.new != trial.old);

    cut_everywhere(&trial, &history);
    const uint64_t states = trial.states;
    fail_everywhere(&trial, &history, status);
    unit_remark("%" PRIu64 " crash points, %" PRIu64 " states, %" PRIu64 " faults", trial.points,
                states, trial.faults);
    ASSERT(shell("rm -r \"$PWD\"") == 0);
    free(trial.top);
    free(trial.image);
    free(trial.journal);
    free(trial.undo);
}

BEFORE_TESTS(add_trials)
{
    for (const struct driver *const *driver = all_formats.drivers; *driver; driver++) {
        for (size_t i = 0; i < COUNT_OF(scenarios); i++) {
            const char *type = (*driver)->types[0].name;
            const enum effort usual = driver == all_formats.drivers ? THOROUGH : BRIEF;
            if (scenarios[i].on_device && usual == BRIEF && !getenv("CRASH_SEEDS"))
                continue;
            const struct trial trial = {&scenarios[i], type,
                                        getenv("CRASH_SEEDS") ? EXHAUSTIVE : usual, .random = {i}};
            AUTO_FREE char *name = xasprintf("%s_%s", type, scenarios[i].name);
            unit_add_case(name, run_trial, xmemdup(&trial, sizeof trial));
        }
    }
}
