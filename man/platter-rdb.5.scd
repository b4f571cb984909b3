platter-rdb(5)

# NAME

platter-rdb - the Amiga's Rigid Disk Block

# DESCRIPTION

An RDB is an RDSK block in one of a disk's first 16 sectors, with linked lists
of partitions (PART), file-system handlers (FSHD, with their code in LSEG
blocks) and bad blocks (BADB). Each partition has a geometry of its own, which
is what gives its position. Bad-block lists are checked and kept, but sectors
are not remapped through them.

# BESIDE AN MBR

A disk can have an MBR in sector 0 and an RDB in one of the first 16, so that a
PC and an Amiga each find their partitions. Both tables are listed and checked.
Neither is given space that the other has, even with *--force*. While one is
damaged, adding to the other needs *--force*.

The RDB's volumes are numbered first. A name, a label or a bare _IMAGE_*::* means
one of the MBR's only if none of the RDB's fits. While the RDB's header is lost,
the MBR comes first.

A range that both tables list is one volume. An MBR entry that only reserves the
RDB's space, by enclosing its header and partitions or by beginning with the
first of several, is no volume. Any other overlap is *partition-overlap*, and
neither volume is written until *part rm* has removed one of the entries.

A card often keeps the MBR that it was sold with. An MBR is ignored if it has
just one entry, which spans over seven eighths of the disk and overlaps a
partition of the RDB, and nothing of its own is left at that entry's start.

# NEW TABLES

Cylinders are as small as 65,535 cylinders, 16 heads and 255 sectors a track
allow, and at least 16 KiB. Below 64 GiB they are a power of two of at most
1 MiB, so sizes in MiB are exact. Above 127 GiB there are more than 16 heads.

The table's own area is 1 MiB, or 256 KiB on a disk under 16 MiB, and at least
two cylinders. Handlers must fit there.

The header does not claim to be the last drive, so a controller goes on to look
for others.

An entry has an environment of 16 longs and a largest transfer of 0x1FE00,
because IDE transfers of over 255 sectors lose data on many machines. Entries
are listed in disk order.

A removed entry stays in its sector with the id "part" in lower case, so that it
can be restored, until another partition takes its range or the sector is needed.

Kickstart has handlers for DOS\\0 to DOS\\5. Any other type that is to be mounted
gets a warning until the RDB has a handler for it. A partition that ends past
4 GiB gets a note, since the device drivers of older Kickstarts wrap round there
and overwrite the start of the disk.

# PROBLEMS

Commands that only read see a damaged table as its repair would leave it. No
volume is written while the partition list is damaged, or if it overlaps another.

*rdb-checksum* (*-p*)
	A block has a wrong checksum. If the sum is off by one bit, and the links, the
	other fields or the volumes show in which long, that bit is flipped back.
	Otherwise the checksum of a header, partition, handler or bad-block entry is
	set right, and its fields stay as they are. A last block of code that was
	summed beyond its stated length, as rdbtool does, gets the right length.

*rdb-loop* (*-p*), *rdb-link* (*-y*)
	A list loops, or leads to a block that is not of its kind. It is joined to
	the sound entries that the break cut off, or else ended.

*rdb-header* (*-y*)
	The RDSK block is gone, but a partition entry lies in sectors 1 to 15. A new
	one is written with the entries and handlers that are found: to sector 0, or
	beside an MBR to the first blank sector.

*rdb-entry* (*-y*)
	A partition has no possible range. It is taken out of the list.

*rdb-handler* (*-y*)
	A handler's code has a wrong checksum, loops or is cut short. If the sum is
	off by only one bit or was never set, or the code still has the form of a whole
	executable, the handler is kept and the checksum set right. The code may be
	damaged all the same, and could ruin a volume, so add it again if you can. Any
	other such handler is taken out of the list.

*rdb-block-layout* (*-p*)
	An OFS or FFS volume checks clean only with another block size or number of
	reserved blocks than its entry states. The entry is set right.

*rdb-name* (note)
	Two partitions have the same name. Use their numbers.

*partition-too-long* (*-y*)
	A partition runs into the next one or past the end of the disk, and its
	volume checks clean without that part. The entry is shortened.

*partition-overlap*, *partition-past-end* (no repair)
	The same, where nothing shows which entry is wrong, or the image is cut
	short. Copy the files out, then use *part rm*, and *part add --no-format*
	with *--start* and *-s*.

# LIMITS

1,024 partitions or handlers, and 32 MiB of table blocks. New tables have
the sectors of their device, and in a file sectors of 512 bytes.

# SEE ALSO

*platter-part*(1), *platter-fsck*(1), *platter-mbr*(5)
