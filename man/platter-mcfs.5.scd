platter-mcfs(5)

# NAME

platter-mcfs - the MCFS file system

# SYNOPSIS

*platter mkfs -t mcfs -s* _SIZE_ [*-O x=*_N_*,z=*_N_*,y=*_N_] _IMAGE_

# DESCRIPTION

MCFS is a file system in the manner of FAT, made to be built from blocks in a
Minecraft world. Its cluster of 32 KiB fills 256 layers of one chunk. This page
describes the bytes, which an image file holds as they are;
*platter-world*(5) describes how a world holds them.

The published tables leave some points open. What this project decided is marked
*(ours)*. Volumes from a separate implementation of the layout below have been
read and written. No other implementation is known.

# LIMITS

- A volume has 1 to 2^32 - 1 clusters. A size is rounded down to whole clusters.
- A file has less than 2^48 bytes. One that is not empty takes at least a
  cluster, as does a directory.
- Names are UTF-8, of up to 31 bytes, and case-sensitive *(ours)*.
  *--names=fit* shortens others.
- Each entry has times of creation, change and access, in whole seconds. The
  root has none, and reading leaves the time of access alone.
- There is no label, boot code, owner, mode or link.

# OPTIONS OF MKFS

*-O x=*_N_*,z=*_N_
	The coordinates of the first chunk, from -8388608 to 8388607.

*-O y=*_N_
	The height above the world's floor, from 0 to 127.

All three are 0 by default, and an image file only records them. In a partition
table the type is 0x7F or "MCFS" *(ours)*.

# LAYOUT

Numbers are big-endian, and cluster _c_ begins at byte 32768 × _c_ *(ours)*.

## Format region

|[ *Offset*
:[ *Size*
:< *Field*
|  0
:  4
:  block encoding: 3, for two blocks to a byte
|  4
:  1
:  chunk addressing: 1, for the Z-order curve
|  5
:  3
:  X of the first chunk, signed *(ours)*
|  8
:  3
:  its "Y", which is the world's Z, signed *(ours)*
|  11
:  1
:  height above the world's floor
|  12
:  4
:  _N_, the number of clusters

Any other encoding or addressing is refused by name. Encoding 1 is set aside for
one block to a bit, but has no published layout. A value that differs from ours
in one bit above the lowest four is taken for damage *(ours)*.

There is no magic number. A volume is recognised by these fields together with
the start of its FAT, or failing that by a root that stands where the image's
size puts it.

## FAT

From byte 16, each cluster has a link of 32 bits: 0 if it is free, 0xFFFFFFFF if
it ends a chain, and otherwise the next cluster.

The root's table follows at byte 16 + 4 × _N_. The format region, the FAT and that
table are one stream of bytes along the chain that begins at cluster 0 *(ours)*.
The chain is consecutive as far as the cluster in which the table begins, and
grows like any other from there. So a root entry can straddle two clusters.

## Directory entry

|[ *Offset*
:[ *Size*
:< *Field*
|  0
:  32
:  name, ended by a NUL
|  32
:  8
:  created; all three times are signed Unix seconds *(ours)*
|  40
:  8
:  modified
|  48
:  8
:  accessed
|  56
:  4
:  first cluster; 0 for an empty file *(ours)*
|  60
:  6
:  size in bytes; 0 for a directory *(ours)*
|  66
:  1
:  1 for a directory, and otherwise 0
|  67
:  61
:  padding; it is published as 60 bytes, which leaves an entry one short of 128

A first byte of 0 marks an empty slot, and one of 0xFF the end of the table. A
table also ends where its chain has no room for another whole entry. A directory
has at least one cluster, and no entries for itself or its parent *(ours)*.

Removing a file blanks its entry and frees its links, so nothing can be
undeleted. A table gives back the clusters that fall empty at its end.

# PROBLEMS

Besides *cross-link* and *repair-failed*, which *platter-fsck*(1) describes.
*-y* makes all repairs, and *-p* those marked so. Lost chains are looked for only
once nothing else is left unrepaired. While a repair that needs *-y* is pending,
*-p* leaves the ends of chains alone if they are evidence for it.

*format-region* (-p)
	The format region is destroyed, or one of its fields is wrong. A size that is
	not the image's is checked against the place where the root's table begins,
	and is put right alone. After a destroyed region the size is taken from the
	image's, which needs a volume that fills its image or partition, with
	something in its root; the position becomes 0. Files can be read without the
	repair, with a warning.

*truncated*
	The image ends before the volume does. Each path that this costs data is
	named. No repair.

*broken-block*
	In a world, a block is not wool or a chunk is missing. See
	*platter-world*(5).

*system-chain* (-p)
	The FAT's own clusters are not linked in order.

*bad-entry*
	A slot holds noise, and is emptied. What it led to becomes a lost chain or
	directory.

*bad-field* (-p)
	Unknown flags are cleared. A directory with a size loses the size, or becomes
	a file if its cluster holds no table.

*bad-name*, *duplicate-name* (-p)
	The entry gets the name under which it is listed, or if that is taken or too
	long, one made from it.

*bad-directory*
	A directory begins outside the volume, or in another's table, as in a loop.
	Its entry is dropped. One that begins in noise keeps its name and gets an empty
	table; the noise is not written to, and becomes a lost chain.

*early-end* (-p)
	An end mark is followed by entries that own lost chains, and by none that are
	stale. It becomes an empty slot.

*chain-unended* (-p)
	A chain has all its clusters, but the last link is free or impossible.

*chain-too-long* (-p)
	A chain goes on where its file or table has ended. It is cut there, and a
	tail that nothing else owns becomes a lost chain.

*chain-broken*
	Links are lost, but can be inferred: from the only lost chain of the missing
	length, from consecutive clusters that lead to one of the right length, from
	clusters that hold a directory's further entries, or, where a whole sector of
	the FAT is gone, from the clusters that follow. The message says from which
	byte on the contents may be wrong. Failing that, a lost chain that ends just as
	the file's size says becomes its end, with zeros in the hole before it.

*chain-short*, *chain-loop*
	A chain stops or loops too soon, and nothing fits. The file is cut there.
	Before any repair, a file whose chain stops too soon is read as far as the
	chain goes, with zeros for the rest, and the status is 1.

*lost-directory*, *lost-chain* (-p)
	No entry leads to these clusters. They go to *lost+found* under the number of
	the first, a directory with its whole tree, and a file rounded up to whole
	clusters. A chain of nothing but zeros is freed.

*stray-link* (-p)
	Clusters that nothing leads to have impossible links. Blank ones are freed,
	and the others become lost chains. In a world, *-y* does the same for clusters
	whose links have been dug away.

*flipped-bit* (-p)
	One bit is wrong in a first cluster, a link, a size, the flags or an end mark,
	and is put back. The evidence is a lost chain or table that is one bit away and
	fits, the length of the chain, and the zeros after a file's end. If there are
	two explanations, the damage counts as one of the other problems.

MCFS has no checksums and no second FAT: damage to contents, or a name or number
that is changed to another valid one, cannot be seen. A file whose entry is lost
loses its name.

# SEE ALSO

*platter*(1), *platter-mkfs*(1), *platter-fsck*(1), *platter-world*(5)
