platter-mothfs(5)

# NAME

platter-mothfs - the MothFS file system of FoxDOS

# SYNOPSIS

*platter mkfs -t mothfs -s* _SIZE_ [*-O layout=perms*|*parent*] [*--boot* _FILE_] _IMAGE_

# DESCRIPTION

MothFS is the file system of FoxDOS, a re-implementation of DOS. Sectors have
512 bytes and numbers are little-endian.

The published header leaves some points open. What this project decided is
marked *(ours)*. A blank volume from FoxDOS's formatter has been read and
written, as have volumes from a separate implementation of the layout below.
*FoxDOS itself has never been run on a volume that platter wrote.*

# LIMITS

- A volume has up to 2^32 - 1 sectors; *-s 2T* leaves the last sector unused.
- Names have the 8.3 form, are stored in capitals, and match in any case. A new
  name is printable ASCII without a blank or any of " \* + , : ; < = > ? [ \\ ] |.
  *--names=fit* shortens others. Bytes above 127 are shown as Latin-1.
- The label has up to 15 ASCII characters.
- There are no dates, owners or links. Only the _perms_ layout has modes, and it
  cannot hold the mode 0000. A set-ID or sticky bit that the _parent_ layout
  drops is named in a warning.

# OPTIONS OF MKFS

*-O layout=perms*|*parent*
	The kind of node. The default is _perms_.

*--boot* _FILE_
	An image of the first sectors, of up to 128 KiB. Bytes 40 to 509 become the
	header's boot code, and those from 512 on the reserved sectors. A file of up
	to 470 bytes that is not such a header with its jump is bare code, and is
	put at byte 40.

In an MBR the partition's type is 0x7F *(ours)*.

# LAYOUT

Sector 0 is the header. The reserved sectors of boot code follow, then the
bitmap, and then the root's node.

## Header

|[ *Offset*
:[ *Size*
:< *Field*
|  0
:  4
:  a jump over the header: EB 26 00 00
|  4
:  7
:  "MOTHFS" and a NUL
|  11
:  1
:  version; any but 0 is refused, but see *bad-header*
|  12
:  4
:  sectors in the volume
|  16
:  4
:  the volume's first sector on its disk, for the boot code alone
|  20
:  15
:  label, up to the first NUL
|  35
:  1
:  reserved sectors
|  36
:  4
:  sectors of bitmap
|  40
:  470
:  boot code
|  510
:  2
:  55 AA

*mkfs* makes the bitmap no longer than the volume needs, and reserves only what
the boot code fills *(ours)*.

Sector _s_ is in use if bit _s_ mod 8 of the bitmap's byte _s_ / 8 is set; bit 0
is the lowest. Everything up to and including the root is marked. This order,
and the form of names, are those of FoxDOS's own tool.

FoxDOS's formatter gives the bitmap an eighth of the volume, and leaves the root
marked free. Both are accepted. The root's sector is never allocated, and the
first write marks it.

## Node

Each file and directory has a node of one sector. The volume has the _parent_
layout if the 32-bit word at offset 4 of the root is the root's own sector, and
otherwise the _perms_ layout. Both are read and written.

|[ *perms*
:[ *parent*
:[ *Size*
:< *Field*
|  0
:  0
:  1
:  0 for a file, 1 for a directory
|  1
:  -
:  3
:  permissions
|  -
:  4
:  4
:  the parent's sector
|  4
:  8
:  4
:  extension word: 0 in a new node, and otherwise kept
|  8
:  12
:  8
:  name, padded with NULs; blanks are accepted too
|  16
:  20
:  3
:  the name's extension, likewise
|  19
:  23
:  1
:  length of a long name: 0
|  20
:  2
:  2
:  unused bytes in the last sector, 0 to 511
|  24
:  24
:  488
:  table

Each nibble of the permissions is an octal digit of a Unix mode, the highest
first, so that 0644 is 00 06 44. All zeros mean that no mode is recorded, and
give 0644 or 0755 on the host *(ours)*.

## Table

A file's slot is a first sector and a count, of 4 bytes each. A directory's is
the sector of a child's node. A node has 60 or 121 slots, and a continuation
sector 63 or 127. One more slot follows them, and links to the next
continuation.

A slot whose sector is 0 ends the table, and may be the first of a continuation.
A table that is exactly full has the link 0 *(ours)*. A file's size is that of
its sectors less the unused bytes; an empty file has no slots.

Removing a file zeroes its node, so that no repair can bring it back.

# REPAIR

MothFS has no checksums, so the bitmap is the witness: a pointer that has gone
astray leaves its true target marked used, with no owner. Where just one value of
a slot, a link or an extent's start or length fits, *fsck* writes that field and
nothing else. The zeros that follow a file's end help to decide, but other bytes
there are no damage. Such a repair is reported as *dir-table*, *file-table* or
*file-size*, and *-p* makes it unless that would change a byte that can be read.

An extent that cannot be found is a hole. It is read as zeros, with status 1, and
the extents after it keep their place. If its length is lost too, it counts as one
sector, and what follows may be out of place.

Damage to contents cannot be seen. Nor can a name or mode that has changed to
another valid one, or a count of unused bytes that is still below 512.

# PROBLEMS

Besides those that *platter-fsck*(1) lists for every format. *-y* makes all
repairs, and *-p* those marked so.

*truncated*
	The image ends before the volume does. No repair.

*bad-header*
	The magic, the size, or the count of reserved or bitmap sectors does not suit
	the bitmap, the root and the files. That field alone is put right, also by
	*-p*. So is a version of 16, 32, 64 or 128; one of 1, 2, 4 or 8 may be real,
	and needs *--force*. A size that is too small but holds every file is valid.

	A header that is destroyed is worked out from where the bitmap and the root
	lie, which needs a volume that fills its image or partition and is not empty.
	The label and boot code may then be lost. Either way, files can be read without
	the repair, with a warning.

*boot-signature* (-p)
	The header does not end with 55 AA.

*root-unmarked*
	A note: the root is marked free.

*bad-root*
	The root is no directory, or gives a layout that its children do not have.
	If its table is sound, *-p* puts that field right. Otherwise it is rebuilt in
	the layout of the other nodes.

*dir-table*
	A directory's table loops or points out of range. The sound slots are kept.

*bad-node*
	A directory lists a sector that is not a node. The slot is dropped, and the name
	is lost. A directory's children become orphans. The sectors without an owner
	that follow a file's node become one file in *LOST.FND*, which is named after
	that node's sector and ends at a whole sector.

*listed-twice*
	A node is in two directories, or in a loop. It stays where its parent pointer
	says, or else where it was met first.

*node-field* (-p)
	The type is neither 0 nor 1, or the table is clearly of the other type, or bits
	that must be 0 are set.

*wrong-parent* (-p)
	The parent pointer is not the directory that lists the node.

*bad-name*, *duplicate-name*
	The entry gets a name made from the old one.

*file-table*
	A file's table loops, points out of range or repeats a sector. Holes are filled
	with zeros, or closed if the volume has no room; one at the end is cut off. An
	extent that runs over a node is shortened. Sectors that the file has lost go to
	*LOST.FND*.

	Also reported while sectors are leaked, for a table that ends in an empty
	continuation or has more behind its end slot, for an extent that one leaked
	sector follows, for an empty file whose node a leak follows, and for a file whose
	last sector goes on past its end. That is all the trace that some damage leaves.

*file-size*
	The count of unused bytes is impossible, and becomes 0.

*orphan* (-p, unless other errors remain)
	A sound node is marked used, but no directory holds it. It goes back to its
	parent; in the _perms_ layout, to the one directory that can have lost it;
	and otherwise to *LOST.FND*.

# SEE ALSO

*platter*(1), *platter-mkfs*(1), *platter-fsck*(1)
