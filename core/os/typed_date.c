#include "core/os/typed_date.h"

#include "core/os/os.h"

bool stamp_parse(const char *text, bool local_by_default, struct stamp *stamp, struct error *err)
{
    bool has_zone = false;
    TRY(stamp_from_text(text, stamp, &has_zone, err));
    if (!has_zone && local_by_default)
        *stamp = os_from_wall_clock(*stamp);
    return true;
}
