#include "core/archive/spool.h"

#include "core/base/bytes.h"
#include "core/base/memory.h"
#include "core/base/units.h"

#include <sys/statvfs.h>

bool spool_check_room(int fd, uint64_t bytes, struct error *err)
{
    enum { SHARE_LEFT_FREE = 16 };
    struct statvfs host;
    if (fstatvfs(fd, &host) != 0 || host.f_blocks == 0)
        return true; /* it does not say, and the write itself will */
    const uint64_t available = (uint64_t)host.f_bavail * host.f_frsize;
    const uint64_t left_free =
        LESSER((uint64_t)host.f_blocks * host.f_frsize / SHARE_LEFT_FREE, 64 * MIB);
    return range_fits(left_free, bytes, available) ||
           fail(err, ERR_IO, "too large to unpack in TMPDIR, which has %s free",
                SIZE_TEXT(available));
}
