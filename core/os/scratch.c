#include "core/os/scratch.h"

#include "core/base/bytes.h"
#include "core/base/units.h"

bool scratch_open(struct os_file **file, struct error *err)
{
    const char *folder = os_temporary_folder();
    *file = os_open_temporary(folder);
    return *file || fail_errno(err, "cannot make a temporary file in %s (set TMPDIR)", folder);
}

uint64_t scratch_room(struct os_file *file)
{
    enum { SPARED_PART = 16 };
    uint64_t total = 0;
    uint64_t available = 0;
    if (!os_measure_space(file, &total, &available))
        return UINT64_MAX;
    return available - available / SPARED_PART;
}

bool fail_scratch_room(const char *what, uint64_t room, struct error *err)
{
    return fail(err, ERR_IO,
                "%s needs more than the %s of temporary space that there is (set TMPDIR)", what,
                SIZE_TEXT(room));
}
