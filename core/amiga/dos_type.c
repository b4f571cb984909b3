#include "core/amiga/dos_type.h"

#include "core/amiga/checksum.h"
#include "core/base/text.h"
#include "core/base/units.h"

#include <inttypes.h>
#include <stdio.h>

/* PDS is PFS through direct SCSI commands. Which of the two to use is the user's choice. */
bool dos_type_serves(uint32_t present, uint32_t wanted)
{
    return dos_type_same_family(wanted, DOS_TYPE_PFS3) &&
           (dos_type_same_family(present, DOS_TYPE_PFS3) ||
            dos_type_same_family(present, DOS_TYPE_PDS3));
}

static bool is_graphic(uint8_t byte)
{
    return byte > ' ' && byte <= '~' && byte != '\\';
}

struct dos_type_text dos_type_text(uint32_t dos_type)
{
    struct dos_type_text out;
    uint8_t id[LONG_SIZE];
    put_be32(id, dos_type);
    const bool readable = is_graphic(id[0]) && is_graphic(id[1]) && is_graphic(id[2]);
    if (readable && id[3] <= 9)
        snprintf(out.text, sizeof out.text, "%.3s\\%u", (const char *)id, id[3]);
    else if (readable && id[3] > '9' && is_graphic(id[3]))
        snprintf(out.text, sizeof out.text, "%.4s", (const char *)id);
    else
        snprintf(out.text, sizeof out.text, "0x%08" PRIX32, dos_type);
    return out;
}

bool dos_type_parse(const char *text, uint32_t *dos_type, struct error *err)
{
    const uint8_t *id = (const uint8_t *)text;
    int64_t number = 0;
    if (text_starts_caseless(text, "0x")) {
        TRY(parse_integer("a DOS type", text, 0, UINT32_MAX, &number, err));
        *dos_type = (uint32_t)number;
        return true;
    }
    if (strlen(text) >= LONG_SIZE && is_graphic(id[0]) && is_graphic(id[1]) && is_graphic(id[2])) {
        const char *last = text + 3 + (text[3] == '\\');
        const bool numeric = parse_integer("", last, 0, UINT8_MAX, &number, err);
        *dos_type = (get_be32(id) & ~UINT32_C(0xFF)) | (numeric ? (uint32_t)number : id[3]);
        if (numeric || (!text[LONG_SIZE] && is_graphic(id[3])))
            return true;
    }
    return fail(err, ERR_USAGE,
                "'%s' is not a DOS type; write it like DOS3, 'PFS\\3' or 0x444F5303", text);
}
