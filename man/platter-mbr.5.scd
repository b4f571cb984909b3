platter-mbr(5)

# NAME

platter-mbr - the PC's master boot record

# DESCRIPTION

Sector 0 has four slots for primary partitions. One may be an extended
partition (type 0x05, 0x0f or 0x85), with a chain of records that each describe
a logical partition. A partition of type 0x76 is a disk of its own, with an RDB
(*platter-rdb*(5)); PiStorm and Emu68 show each such partition to the Amiga as a
drive.

Volumes are numbered from 1 in slot order, with logical and nested partitions in
the place of their container, which has no number. So the first logical
partition is not number 5, as it is in Linux.

A boot sector of FAT or MothFS also ends in 55 AA. It is not taken for a table,
since its slots are not valid ones, or are empty behind a jump instruction.

An MBR does not record the size of its sectors. They are those of the device, and
in a file 512 bytes. If that leads to no volume, and the other of 512 and 4,096
bytes does or alone makes the partitions fit, the other is used. So a copy of a
disk with large sectors can be read, and so can an image that was written to such
a disk.

For an MBR beside an RDB, see *platter-rdb*(5).

# NEW TABLES

Partitions start at a multiple of 1 MiB, or of 32 KiB on a disk under 4 MiB.
There is no boot code; editing keeps any that is there. A file system that has no
type of its own gets 0x7f.

A partition is primary, unless it would take the last slot and leave space after
it unusable: then that space becomes an extended partition, and this one the
first logical partition in it. A 0x76 partition is primary by default. An
extended partition that has become empty gives way to *add --primary*.

# PROBLEMS

*mbr-signature* (*-p*)
	A record of the chain lacks 55 AA, but describes a possible partition. The
	signature is put back.

*mbr-loop* (*-p*), *mbr-link* (*-y*)
	The chain loops, or leads to a sector that is no record. It is ended there.
	The volumes after a break are untouched, and *part add --no-format* reaches
	them again.

*mbr-extended* (*-p*)
	The extended partition ends before its logical ones, or runs into a primary
	one or past the end of the disk. Its length is set right.

*partition-table-lost* (no repair)
	A 0x76 partition holds data, but no RDB and no file system. *@@*_OFFSET_ still
	reaches the volumes in it.

*partition-too-long*, *partition-overlap*, *partition-past-end*
	As in *platter-rdb*(5).

# LIMITS

2 TiB with sectors of 512 bytes, 16 TiB with sectors of 4,096, and 1,024 logical
partitions. A GPT is neither listed nor edited; *@@*_OFFSET_ reaches a volume in
one. Without *--force*, *mkfs* keeps out of its partitions that hold data.

# SEE ALSO

*platter-part*(1), *platter-fsck*(1), *platter-rdb*(5)
