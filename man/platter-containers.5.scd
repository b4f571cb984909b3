platter-containers(5)

# NAME

platter-containers - the kinds of file that can hold an image

# DESCRIPTION

The kind of an existing file is told from its contents. For a new image, the
suffix chooses.

[[ *Container*
:[ *Suffix when new*
:< *Writing*
|  raw
:  any other
:  in place; a new one is sparse, and at most 64 TiB
|  block device
:  
:  in place, unless it or a partition is mounted
|  fixed VHD
:  .vhd
:  in place; the footer is kept
|  gzip
:  .adz .hdz .gz
:  packed anew and renamed into place
|  xz
:  .xz
:  packed anew and renamed into place
|  zip
:  
:  no
|  pipe
:  
:  no

## Compressed images

Every command unpacks the whole image into a sparse file in *$TMPDIR*, so a
wrong CRC or a truncated file is an error before anything is delivered. The
limit is 128 GiB unpacked, and 512 MiB of memory for an xz dictionary.

An image that does not fit into *$TMPDIR* is refused before it has taken an
eighth of the free space there; runs of zeros take none. One that needs more
than that eighth is therefore unpacked twice, first to measure it. A sixteenth
of the free space is always left to other programs, also by an image from a
pipe.

A changed image is packed at gzip's level 6 or xz's level 2, with no name or
time in the header, so the same image gives the same file. The new file keeps
the mode and, if the host allows, the owner. A symbolic link is followed; other
hard links keep the old contents. The folder must be writable.

A zip file must hold one file, or one of over 128 KiB beside smaller ones.

## Block devices

The device is asked for its sector size and, if it is a partition, for its start
on the disk. *platter-journal*(5) describes how its journal is found, and how
the nodes of one disk are kept in step.

## What is only recognised

These are named in the refusal: DMS, extended ADF, IPF, HFE, dynamic VHD, VHDX,
QCOW, CHD, LZX, LHA, 7z, bzip2 and zstd files, and the file systems SFS, FAT,
exFAT, NTFS and ISO 9660.

# SEE ALSO

*platter*(1), *platter-journal*(5)
