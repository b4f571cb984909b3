platter-part(1)

# NAME

platter-part - make and change partition tables

# SYNOPSIS

*platter part* _IMAGE_ *init* [*-s* _SIZE_] [*--table* rdb|mbr]++
*platter part* _IMAGE_ *add* [_NAME_] [*-s* _SIZE_] [*-t* _TYPE_] [_SETTING_...]++
*platter part* _IMAGE_ *set* _VOLUME_ _SETTING_...++
*platter part* _IMAGE_ *rm* _VOLUME_++
*platter part* _IMAGE_ *list* [*--json*]++
*platter part* _IMAGE_ *driver* *add* _FILE_ | *rm* _WHICH_ | *list* | *get* _WHICH_ [_FILE_]

# DESCRIPTION

Edits an Amiga Rigid Disk Block (*platter-rdb*(5)), a PC's master boot record
(*platter-mbr*(5)), or an RDB inside an MBR partition of type 0x76, as PiStorm
and Emu68 use. Each call is one transaction. Bytes of the table that *platter*
does not know are kept. A table whose lists or checksums are damaged is not
edited until *platter-fsck*(1) has repaired it.

A disk can have an MBR and an RDB side by side; see *platter-rdb*(5). On a block
device, *init*, *add* and *rm* have the kernel read the table again, or say that
it could not.

_VOLUME_ is a number, partition name or label, as in a location, anywhere on the
disk. *@@*_OFFSET_ names the partition that starts there, which is how to reach
a 0x76 partition itself.

# ACTIONS

*init*
	Writes an empty table, an RDB unless *--table mbr* is given. A new image
	needs *-s*, and is sparse. An existing one keeps its size, or grows to *-s*
	by being replaced; it never shrinks. Without *--force* it must be blank: all
	zeros. A block device or a partition is judged by 16 MiB at each of its start,
	middle and end, and must lie in no file system. A list of bad blocks that is
	lost is named in a warning.

*add*
	Adds a partition in the first free range that is large enough, and formats
	it. Without *-s* it takes the largest free range. _NAME_ is the Amiga's drive
	name, by default the first unused of DH0, DH1 and so on. It is also the
	default label of an Amiga file system. In an MBR it is only the label.

	Without *--force*, a range is not formatted if it holds data, what is left of
	a file system, or part of a removed RDB partition. A range of over 64 MiB is
	judged by its start, its middle, its end and samples in between. Space that
	another table on the disk has is never taken.

*set*
	Changes a partition's entry, never its contents.

*rm*
	Removes an entry and leaves the contents alone. *add --no-format* brings it
	back; *-v* prints the start and size for that.

*list*
	Lists the partitions of all tables. The JSON keys are *volume* (the number;
	absent for a partition that is no volume, such as a 0x76 one), *table*, *table_offset*, *name*, *type*,
	*offset*, *size* and *bootable*; in an MBR *logical*; in an RDB *priority*,
	*automount*, *buffers*, *mask*, *max_transfer*, *block_size*,
	*low_cylinder*, *high_cylinder*, *heads* and *sectors_per_track*; and where
	they apply, *warning* and *note*.

*driver add*
	Embeds a file-system handler in the RDB, with the version from its $VER
	string. Its DOS type comes from *--dos-type* or *-t*; otherwise from the
	handler's name if that is PFS3's or SFS's, or from the partitions if just one
	type lacks a handler. *--force* replaces a handler of the same type.

*driver list*, *driver rm*, *driver get*
	_WHICH_ is a DOS type, a _TYPE_, or a number from the list. *get* writes to
	_FILE_, which only *--force* replaces, or to standard output. The JSON keys
	are *number*, *type*, *version* and *size*.

# OPTIONS

*-s*, *--size* _SIZE_
	A partition's size is rounded up to whole cylinders in an RDB, and to sectors
	in an MBR.

*-t*, *--type* _TYPE_
	A file system, as for *platter-mkfs*(1); the default is *dos3*. In an MBR,
	*rdb* makes a 0x76 partition with an empty RDB in it.

*-L*, *--label*, *-O*, *--option*, *--boot*, *--from*++
*--exclude*, *--names*, *--meta*, *--dereference*
	As for *platter-mkfs*(1).

*--no-format*
	Writes the entry alone. A free range that holds data is preferred, and the
	entry's type and block size follow the volume that is found there. An RDB
	remembers a removed entry whole, so its name is enough. If the volume does
	not check clean at the size given, there is a warning.

*--start* _OFFSET_
	Where the partition begins, counted from the start of its table.

*--table* rdb|mbr
	For *add* on a disk with both, the table to add to; the default is the RDB.

*--primary*, *--logical*
	In an MBR; see *platter-mbr*(5) for the default.

*--in* _N_
	Works on the RDB in 0x76 partition _N_, counted from 1. _IMAGE_*@@*_OFFSET_ does
	the same by position. Volumes are then numbered within that RDB. *driver* needs neither on a disk with one RDB.

*-f*, *--force*, *--dry-run*, *-v*, *--verbose*, *--no-sync*, *--local-time*
	See above, and *platter*(1).

# SETTINGS

An MBR has only the first two. *mkfs* _IMAGE_::_VOLUME_: keeps the type in step
with the new file system.

*--bootable*, *--no-bootable*
	The default is not bootable.

*--dos-type* _TYPE_, *--mbr-type* _HEX_
	The entry's type, where it should not follow from *-t*: DOS3, 'PDS\\3' or
	0x50465303 in an RDB, and 0x0c in an MBR. Alone, it selects the file system
	that has that type.

*--name* _NAME_
	Up to 31 Latin-1 characters, without : or /, and not all digits.

*--priority* _N_
	The boot priority, from -128 to 127; the default is 0.

*--automount*, *--no-automount*
	Whether the Amiga mounts it at start-up, which is the default.

*--buffers* _N_, *--mask* _N_, *--max-transfer* _N_
	The defaults are 30, 0x7FFFFFFE and 0x1FE00.

# EXAMPLES

A hard disk that boots from PFS3:

```
platter part hd.hdf init -s 2G
platter part hd.hdf driver add pfs3aio
platter part hd.hdf add DH0 -s 500M -t pfs3 --bootable --from workbench/
platter part hd.hdf add DH1 -t pfs3 -L Work
```

A card for PiStorm, with room for a FAT partition that another tool formats:

```
platter part sd.img init -s 8G --table mbr
platter part sd.img add -s 200M --mbr-type 0x0c --no-format
platter part sd.img add -t rdb
platter part sd.img --in 1 add SDH0 -s 1G --bootable
```

# SEE ALSO

*platter*(1), *platter-mkfs*(1), *platter-fsck*(1), *platter-rdb*(5),
*platter-mbr*(5)
