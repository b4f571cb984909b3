#include "formats/container/foreign/foreign.h"

#include "core/base/memory.h"

struct signature {
    uint64_t offset;
    const char *bytes;
    size_t length;
    const char *name, *way_out;
};

#define AT(offset, bytes) offset, bytes, sizeof(bytes) - 1

static const char to_adf[] = "convert it to a plain ADF first";
static const char to_raw[] = "convert it first with qemu-img convert -O raw";
static const char unpack_first[] = "unpack it first";
static const char unlzx[] = "unpack it first, with unlzx for example";
static const char import_instead[] = "unpack it, or use import to copy its files into an image";

static const struct signature containers[] = {
    {AT(0, "DMS!"), "a DMS archive", "unpack it first, with xdms for example"},
    {AT(0, "UAE--ADF"), "an extended ADF", to_adf},
    {AT(0, "UAE-1ADF"), "an extended ADF", to_adf},
    {AT(0, "CAPS"), "an IPF file", to_adf},
    {AT(0, "HXCPICFE"), "an HFE file", to_adf},
    {AT(0, "conectix"), "a dynamic VHD", to_raw},
    {AT(0, "vhdxfile"), "a VHDX file", to_raw},
    {AT(0, "QFI\xFB"), "a QCOW file", to_raw},
    {AT(0, "MComprHD"), "a CHD file", "convert it first with chdman extracthd"},
    {AT(0, "LZX"), "an LZX archive", unlzx},
    {AT(0, "\x28\xB5\x2F\xFD"), "a zstd file", unpack_first},
    {AT(4, "1AY&SY"), "a bzip2 file", unpack_first},
    {AT(0, "7z\xBC\xAF\x27\x1C"), "a 7z archive", import_instead},
    {AT(2, "-lh0-"), "an LHA archive", import_instead},
    {AT(2, "-lh1-"), "an LHA archive", import_instead},
    {AT(2, "-lh5-"), "an LHA archive", import_instead},
    {AT(2, "-lh6-"), "an LHA archive", import_instead},
    {AT(2, "-lhd-"), "an LHA archive", import_instead},
};

static const struct signature file_systems[] = {
    {AT(0, "SFS\0"), "SFS"},
    {AT(0, "SFS\2"), "SFS"},
    {AT(3, "EXFAT   "), "exFAT"},
    {AT(3, "NTFS    "), "NTFS"},
    {AT(54, "FAT1"), "FAT"},
    {AT(82, "FAT32"), "FAT"},
    {AT(32768, "\1CD001"), "ISO 9660"},
    {AT(0, "XFSB"), "XFS"},
    {AT(0, "hsqs"), "SquashFS"},
    {AT(0, "LUKS\xBA\xBE"), "LUKS"},
    {AT(1024, "H+\0\4"), "HFS+"},
    {AT(4086, "SWAPSPACE2"), "Linux swap"},
};

static const struct signature *find_container(const struct file_sample *sample)
{
    for (const struct signature *each = containers; each < containers + COUNT_OF(containers);
         each++)
        if (memcmp(sample->head + each->offset, each->bytes, each->length) == 0)
            return each;
    return NULL;
}

/* It gives way to any container that can open the file. */
static enum confidence probe(const struct file_sample *sample)
{
    return find_container(sample) != NULL ? MATCH_LIKELY : MATCH_NONE;
}

static bool refuse(const struct file_sample *sample, uint64_t *size, struct error *err)
{
    const struct signature *found = find_container(sample);
    const bool is_archive = found->way_out == import_instead || found->way_out == unlzx;
    return fail(err, is_archive ? ERR_NO_FS : ERR_UNSUPPORTED,
                "is %s, which platter does not open as an image; %s", found->name, found->way_out);
}

const struct container foreign_container = {.name = "foreign", .probe = probe, .measure = refuse};

/* Before DOS 4, and on the Atari ST, only the parameters give FAT away. */
static bool has_fat_parameters(const uint8_t *boot)
{
    enum { SECTOR_BYTES = 11, CLUSTER_SECTORS = 13, RESERVED = 14, COPIES = 16, MEDIA = 21 };
    const uint8_t cluster = boot[CLUSTER_SECTORS];
    return get_le16(boot + SECTOR_BYTES) == SECTOR_SIZE && cluster != 0 &&
           (cluster & (cluster - 1)) == 0 && get_le16(boot + RESERVED) != 0 &&
           (boot[COPIES] == 1 || boot[COPIES] == 2) && boot[MEDIA] >= 0xF0;
}

/* Its magic number is too short to go by alone. */
static bool is_ext_superblock(const uint8_t *block)
{
    enum { BLOCK_SHIFT = 24, MAGIC = 56, REVISION = 76, EXT_MAGIC = 0xEF53, LARGEST_SHIFT = 6 };
    return get_le16(block + MAGIC) == EXT_MAGIC && get_le32(block + REVISION) <= 1 &&
           get_le32(block + BLOCK_SHIFT) <= LARGEST_SHIFT;
}

const char *foreign_name_file_system(struct dev *dev)
{
    struct error ignored;
    uint8_t bytes[SECTOR_SIZE];
    for (size_t i = 0; i < COUNT_OF(file_systems); i++) {
        const struct signature *each = &file_systems[i];
        if (dev_read(dev, each->offset, bytes, each->length, &ignored) &&
            memcmp(bytes, each->bytes, each->length) == 0)
            return each->name;
    }
    if (dev_read(dev, KIB, bytes, sizeof bytes, &ignored) && is_ext_superblock(bytes))
        return "ext2/3/4";
    return dev_read(dev, 0, bytes, sizeof bytes, &ignored) && has_fat_parameters(bytes) ? "FAT"
                                                                                        : NULL;
}
