#include "tests/unit/support/folder.h"

#include "core/base/bytes.h"
#include "core/base/text.h"
#include "tests/unit/support/unit.h"

#include <fcntl.h>
#include <ftw.h>
#include <sys/statvfs.h>
#include <unistd.h>

enum { OPEN_FOLDERS = 8 };

static char *folder;

static int remove_one(const char *path, const struct stat *status, int type, struct FTW *place)
{
    return unlinkat(AT_FDCWD, path, type == FTW_DP ? AT_REMOVEDIR : 0);
}

void remove_all(const char *path)
{
    if (nftw(path, remove_one, OPEN_FOLDERS, FTW_DEPTH | FTW_PHYS) != 0)
        FAIL("cannot remove %s", path);
}

static void remove_scratch_folder(void)
{
    remove_all(folder);
    free(folder);
}

static const char *scratch_parent(void)
{
    static const char memory[] = "/dev/shm";
    const char *chosen = getenv("TMPDIR");
    struct statvfs room;
    if (chosen)
        return chosen;
    const bool has_room = access(memory, W_OK) == 0 && statvfs(memory, &room) == 0 &&
                          (uint64_t)room.f_bavail * room.f_frsize >= 256 * MIB;
    return has_room ? memory : "/tmp";
}

void enter_scratch_folder(void)
{
    AUTO_FREE char *made = path_join(scratch_parent(), "platter-XXXXXX");
    ASSERT(mkdtemp(made));
    folder = realpath(made, NULL);
    ASSERT(folder && chdir(folder) == 0);
    unit_at_end(remove_scratch_folder);
}
