platter-mkfs(1)

# NAME

platter-mkfs - make an image, or format a partition

# SYNOPSIS

*platter mkfs* [_OPTION_]... _IMAGE_++
*platter mkfs* [_OPTION_]... _IMAGE_*::*_VOLUME_*:*++
*mkfs.*_TYPE_ [_OPTION_]... _IMAGE_

# DESCRIPTION

Makes a file system, and with *--from* fills it, in one transaction. A new image
is sparse, and has no name until it is whole. A partition, a block device or
_IMAGE_*@@*_OFFSET_ is formatted in place.

Without *--force*, the place must be blank, and overlap no file system or table
of the image. What is left of a damaged file system counts as one. A file is
read whole, and so is a partition in a file of up to 1 GiB, or any other place of
up to 64 MiB. A larger one is judged by its start, its middle, its end and samples
in between, which skip the holes of a sparse file. A file that cannot be locked or
read is not replaced, even with *--force*.

If part of a source cannot be copied, the status is 1. A new or blank place then
gets the rest, but one that holds data is left as it was.

On a block device or in a partition, the default block size is at least the
sector size of the device or the table.

An FSFS volume's list of bad blocks is kept when it is formatted as FSFS again,
unless *-O badblocks* gives another. Any other list that is lost, an RDB's
included, is named in a warning.

# OPTIONS

*-t*, *--type* _TYPE_
	See *TYPES*. A partition's default is the type in its table. Otherwise it is
	*dos0* for _.adf_ and _.adz_, and *dos3* for _.hdf_ and _.hdz_.

*-s*, *--size* _SIZE_
	*auto* finds a size that just holds *--from*; for _.adf_, that is 880K or
	1760K if either will do. Without *-s*, a file that exists keeps its size, a
	new _.adf_ is 880K, and any other new image with *--from* is *auto*.

*-L*, *--label* _LABEL_
	The volume's name.

*-O*, *--option* _KEY_=_VALUE_,...
	Settings of the type, which its page and *--help* list. May be repeated.

*--from* _SOURCE_
	Fills the volume with the contents of a host directory, of an archive as for
	*platter-import*(1), or of a location. It may be repeated. The sources are
	applied in order: directories merge, and a later source's file replaces an
	earlier one's, with a message.

	A location that is a whole volume also gives its label and boot code, unless
	*-L*, *--boot*, *--bootable* or an earlier source does. A warning names what
	cannot be kept, such as boot code that was written for another file system.
	Blocks that boot code loads, and that belong to no file, are not copied.

*--bootable*
	Installs a minimal standard Amiga boot block.

*--boot* _FILE_
	Installs boot code.

*-f*, *--force*
	Replaces a file system, a partition table or data that is not recognised.
	Without it, the place must be new or blank. In a Minecraft world, it also
	builds over a player's blocks (*platter-world*(5)).

*--exclude*, *--names*, *--meta*, *--dereference*++
*--dry-run*, *-v*, *--verbose*, *--no-sync*, *-i*, *--image*, *--local-time*
	See *platter*(1).

# TYPES

[[ *ofs*, *ffs*, each also with *+intl*, *+dircache* or *+longnames*; *dos0* to *dos7*
:< *platter-affs*(5)
|  *pfs3*, *pds3*
:  *platter-pfs3*(5)
|  *fsfs*
:  *platter-fsfs*(5)
|  *mothfs*
:  *platter-mothfs*(5)
|  *mcfs*
:  *platter-mcfs*(5)

# EXAMPLES

```
platter mkfs --bootable -L Demo demo.adf --from build/disk
platter mkfs -t pfs3 -s 100M games.hdf --from game.lha
platter mkfs -t ffs+intl --force hd.hdf::DH1:
```

Convert a floppy to another file system:

```
platter mkfs -t ffs fast.adf --from work.adf::
```

# SEE ALSO

*platter*(1), *platter-part*(1), *platter-containers*(5), *mkfs*(8)
