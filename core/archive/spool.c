#include "core/archive/spool.h"

#include "core/base/bytes.h"
#include "core/base/units.h"
#include "core/os/scratch.h"

bool spool_open(struct spool *spool, struct error *err)
{
    TRY(scratch_open(&spool->file, err));
    spool->room = scratch_room(spool->file);
    return true;
}

bool spool_reserve(struct spool *spool, uint64_t bytes, struct error *err)
{
    if (range_fits(spool->size, bytes, spool->room)) {
        spool->size += bytes;
        return true;
    }
    uint64_t total = 0;
    uint64_t available = 0;
    os_measure_space(spool->file, &total, &available);
    return fail(err, ERR_IO, "too large to unpack in TMPDIR, which has %s free",
                SIZE_TEXT(available));
}

void spool_close(struct spool *spool)
{
    os_release(&spool->file);
}
