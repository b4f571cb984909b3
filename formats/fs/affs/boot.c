/* The boot block. */
#include "formats/fs/affs/volume.h"

static const char dos_library[] = "dos.library";

/* Kickstart calls this with exec.library in a6, and if d0 comes back 0 it jumps to a0. */
static const uint8_t standard_code[] = {
    0x43, 0xFA, 0x00, 0x18, /*       lea     name(pc),a1 */
    0x4E, 0xAE, 0xFF, 0xA0, /*       jsr     FindResident(a6) */
    0x20, 0x40,             /*       movea.l d0,a0 */
    0x4A, 0x80,             /*       tst.l   d0 */
    0x66, 0x04,             /*       bne.s   found */
    0x70, 0xFF,             /*       moveq   #-1,d0 */
    0x4E, 0x75,             /*       rts */
    0x20, 0x68, 0x00, 0x16, /* found movea.l RT_INIT(a0),a0 */
    0x70, 0x00,             /*       moveq   #0,d0 */
    0x4E, 0x75,             /*       rts */
};                          /* name */

/* Adds with an end-around carry. */
uint32_t affs_boot_sum(const uint8_t boot[BOOT_SIZE])
{
    uint32_t sum = 0;
    for (size_t at = 0; at < BOOT_SIZE; at += LONG_SIZE) {
        const uint32_t word = get_be32(boot + at);
        sum += word;
        sum += sum < word;
    }
    return sum;
}

/* Takes a whole boot block, which starts with "DOS", or the code alone. */
static bool place_code(const struct format_request *request, uint8_t boot[BOOT_SIZE],
                       struct error *err)
{
    const size_t size = request->boot_code_size;
    const bool whole = size >= BOOT_CODE && memcmp(request->boot_code, "DOS", 3) == 0;
    const size_t start = whole ? 0 : BOOT_CODE;
    if (size > BOOT_SIZE - start)
        return fail(err, ERR_UNSUPPORTED, "the boot %s has %zu bytes, but only %zu fit",
                    whole ? "block" : "code", size, BOOT_SIZE - start);
    memcpy(boot + start, request->boot_code, size);
    if (all_zero(boot + BOOT_CODE, BOOT_SIZE - BOOT_CODE))
        return fail(err, ERR_UNSUPPORTED, "the boot code is empty");
    return true;
}

bool affs_write_boot(const struct affs *vol, const struct format_request *request,
                     struct error *err)
{
    uint8_t boot[BOOT_SIZE] = {0};
    const size_t room = (size_t)LESSER(BOOT_SIZE, affs_offset(vol, vol->reserved));
    const bool has_code = request->boot_code || request->bootable;
    if (has_code && room < BOOT_SIZE)
        return fail(err, ERR_UNSUPPORTED, "boot code needs two reserved blocks");
    put_be32(boot + BOOT_ROOT, vol->root);
    if (request->boot_code) {
        TRY(place_code(request, boot, err));
    } else if (request->bootable) {
        memcpy(boot + BOOT_CODE, standard_code, sizeof standard_code);
        memcpy(boot + BOOT_CODE + sizeof standard_code, dos_library, sizeof dos_library);
    }
    put_be32(boot, DOS_TYPE_DOS0 + vol->variant);
    put_be32(boot + BOOT_SUM, 0);
    if (has_code)
        put_be32(boot + BOOT_SUM, ~affs_boot_sum(boot));
    return dev_write(vol->fs.dev, 0, boot, room, err);
}

/* Filler is zeros, or the pattern of a newly formatted floppy: longs that start with "DOS". */
bool affs_is_filler(const uint8_t *bytes, size_t length)
{
    for (size_t at = 0; at < length; at += LONG_SIZE) {
        const uint32_t value = get_be32(bytes + at);
        /* Format merges the cylinder's number into the second letter. */
        const bool formatted = bytes[at] == 'D' && (value & DOS_TYPE_DOS0) == DOS_TYPE_DOS0;
        if (value != 0 && !formatted && memcmp(bytes + at, "DO", 2) != 0)
            return false;
    }
    return true;
}

bool affs_read_boot(const struct affs *vol, bool *bootable, enum boot_code *code, struct error *err)
{
    enum { STANDARD_END = 128 }; /* no version of Install writes more */
    uint8_t boot[BOOT_SIZE];
    TRY(dev_read(vol->fs.dev, 0, boot, sizeof boot, err));
    if (affs_is_filler(boot + BOOT_CODE, BOOT_SIZE - BOOT_CODE))
        *code = BOOT_NO_CODE;
    else if (memmem(boot, STANDARD_END, dos_library, sizeof dos_library) &&
             affs_is_filler(boot + STANDARD_END, BOOT_SIZE - STANDARD_END))
        *code = BOOT_STANDARD_CODE;
    else
        *code = BOOT_OWN_CODE;
    *bootable = *code != BOOT_NO_CODE && affs_is_dos_type(get_be32(boot)) &&
                affs_boot_sum(boot) == UINT32_MAX;
    return true;
}

bool affs_read_boot_code(struct fs *fs, uint8_t **code, size_t *size, struct error *err)
{
    uint8_t boot[BOOT_SIZE];
    bool bootable = false;
    enum boot_code kind = BOOT_NO_CODE;
    *code = NULL;
    TRY(affs_read_boot(affs_of(fs), &bootable, &kind, err));
    if (kind == BOOT_NO_CODE)
        return true;
    /* Formatting would give it a right checksum, and an Amiga would then run it. */
    if (!bootable)
        return fail(err, ERR_DAMAGED, "the boot block has a wrong checksum, and does not boot");
    TRY(dev_read(fs->dev, 0, boot, sizeof boot, err));
    *code = xmemdup(boot, sizeof boot);
    *size = sizeof boot;
    return true;
}
