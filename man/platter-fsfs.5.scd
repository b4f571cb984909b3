platter-fsfs(5)

# NAME

platter-fsfs - the FSFS file system

# SYNOPSIS

*platter mkfs -t fsfs -s* _SIZE_ [*-O badblocks=*_FILE_] [*--boot* _FILE_] _IMAGE_

*platter fsck --bad-blocks* _FILE_ _IMAGE_

# DESCRIPTION

FSFS was designed in 2001 for a hobby operating system. It has extents, small
files inside their own block, ACLs, and a band of blocks for folders. A block has
1024 bytes.

The design was never finished. What this project decided is marked *(ours)*.
*No original implementation is known, so none has been tested.* Volumes from a
separate implementation of the layout below have been read and written.

# LIMITS

- A volume has up to 2^32 - 1 blocks; *-s 4T* leaves the last block unused.
- A name has 1 to 255 bytes of UTF-8, and case counts *(ours)*. The label has up
  to 63 bytes.
- User and group ids go up to 65535. A mode has no set-id or sticky bit. An ACL
  has up to 65535 entries, and travels in tar as a POSIX access ACL. There are no
  default ACLs. A warning names such bits and lists when they are dropped.
- The only date is the modification time, in nanoseconds. The root has none.
- There are symbolic links, but no hard links.
- No cipher or compression is defined for the two attribute bits. They are kept
  and shown, and such a file is delivered as it is stored, with a warning.

*--boot* _FILE_ fills blocks 0 to 10 with up to 11264 bytes. In an MBR the
partition's type is 0x7F *(ours)*.

# BAD BLOCKS

_FILE_ has one decimal number a line, as *badblocks*(8) prints them with its
default block size of 1024, counted from the start of the volume. Blank lines,
comments after #, any line ending, and UTF-16 with a byte-order mark are
accepted.

*fsck --bad-blocks* adds to the volume's list. It first moves whatever lies on
the new blocks, or where the list has to grow. A block of contents that cannot
be read becomes zeros, and the file is named. Block 11 and the blocks of the list
cannot move, so a list that names one of them is refused. The status is 1 if any
block was new, and has 4 added if contents were lost.

Formatting a volume as FSFS again keeps its list, and says so. *-O badblocks*
replaces the list, and *-O badblocks=/dev/null* empties it. A warning counts the
blocks that drop out, also if the new volume is smaller or of another type.

# LAYOUT

Numbers are little-endian, and unused bytes are 0 *(ours)*. Blocks 0 to 10 are
for booting, block 11 is the volume block, and the bad-block list begins at 12.
Pointers lead to all the rest. *mkfs* puts the bitmap next, and then the band.

## Volume block

|[ *Offset*
:[ *Size*
:< *Field*
|  0x00
:  4
:  "FSFS"
|  0x04
:  4
:  the root's folder block
|  0x08
:  4
:  first block of the band
|  0x0C
:  4
:  length of the band: 0.1% of the volume, rounded up *(ours)*
|  0x10
:  4
:  blocks in the volume
|  0x14
:  4
:  layout version; any but 1 is refused *(ours)*, but see *bad-volume-block*
|  0x18
:  4
:  first block of the bitmap, which is one run *(ours)*
|  0x1C
:  4
:  length of the bitmap *(ours)*
|  0x20
:  4
:  free blocks *(ours)*
|  0x24
:  8
:  time of creation, in signed Unix seconds *(ours)*
|  0x2C
:  1 + 63
:  length of the label, and the label *(ours)*

Block _b_ is used or bad if bit _b_ mod 8 of the bitmap's byte _b_ / 8 is set;
bit 0 is the lowest. The band holds only folder and support blocks, which go
elsewhere once it is full *(ours)*.

## Bad-block list

"BBBK", a 32-bit count, and that many 32-bit block numbers in any order. A long
list runs on into the following blocks, which have no header.

## File block

|[ *Offset*
:[ *Size*
:< *Field*
|  0x00
:  4
:  "FLBK"
|  0x04
:  1
:  length of the whole name
|  0x05
:  23
:  the start of the name, for recovery; counted in bytes *(ours)*
|  0x1C
:  4
:  data blocks, without FA blocks; 0 if the data is inside
|  0x20
:  2
:  bytes in the last data block, 1 to 1024; or the size, if inside
|  0x22
:  2
:  owner: a user id *(ours)*
|  0x24
:  4
:  the block of the containing folder
|  0x28
:  1 + 1
:  bit 0 encrypted, bit 1 compressed; padding
|  0x2A
:  2
:  entries in the ACL
|  0x2C
:  100
:  up to 25 entries; or else a pointer, to one run of blocks that holds them all *(ours)*
|  0x90
:  2
:  entries of the table that are in use
|  0x92
:  2
:  offset of the first blank entry: in bytes from 0x98, and 872 if there is none *(ours)*
|  0x94
:  4
:  type of the table: 1 for extents, 0 for pointers to FA blocks
|  0x98
:  872
:  109 extents, each a first block and a count; or 218 pointers

A file of up to 876 bytes lies inside the block from 0x94 on; the fields at 0x90
and 0x92 are then 0 *(ours)*.

An FA block is "FABK", a 32-bit table type, and 127 extents or 254 pointers to
further FA blocks. The file is its extents in depth-first order. An entry of
zeros is blank, may stand anywhere, and is skipped *(ours)*.

## ACL (ours)

An entry is an id of 2 bytes, a byte for the kind, and a byte of rights: r 4,
w 2, x 1. The kinds are 0 owner, 1 named user, 2 owning group, 3 named group,
4 mask and 5 others. A Unix mode is the kinds 0, 2 and 5, and the id of kind 2 is
the file's group. With a mask, the mode's group bits are the mask's. No entries
mean 0644, or 0755 for a folder.

## Folder and support blocks (ours)

A folder block is "FDBK", and like a file block up to 0x90, except that 0x1C
counts its entries and 0x20 is 0. The root has no name, and contains itself.
Records that do not fit go on in a chain of support blocks, "FSBK".

|[ *Folder*
:[ *Support*
:[ *Size*
:< *Field*
|  -
:  0x04
:  4
:  the folder's block
|  0x90
:  0x08
:  4
:  next support block, or 0
|  0x94
:  0x0C
:  2
:  bytes of records in this block
|  0x98
:  0x10
:  rest
:  records, packed, in any order

A record never spans blocks:

|[ *Offset*
:[ *Size*
:< *Field*
|  0
:  4
:  the file or folder block
|  4
:  8
:  modification time, in signed Unix seconds
|  12
:  4
:  its nanoseconds
|  16
:  1
:  0 file, 1 folder, 2 symbolic link
|  17
:  1
:  length of the name
|  18
:  rest
:  the name, and zeros up to a multiple of 4

A symbolic link is a file block whose data is the target. Removing an entry
zeroes the tag of its block, so that no repair can bring it back.

# REPAIR

FSFS has no checksums, but it states much twice. A record and its block vouch for
each other, a file's extents add up to its size, and a pointer that has gone
astray leaves its true target marked used, with no owner. Where just one value of
a tag, a pointer, a count or a length fits, *fsck* writes that field and nothing
else. Such a repair has the id of the structure that it is in, and *-p* makes it
unless that would change a name or a byte that can be read.

An extent or FA block that cannot be found is a hole, whose length follows from
the file's size. It is read as zeros, with status 1, and what comes after it keeps
its place. Between two holes of unknown length, the place is a guess.

Damage to contents, a small file's included, cannot be seen. Nor can a date, an
owner or a mode that has changed to another valid one, or a size that has grown
within its last block.

# PROBLEMS

Besides those that *platter-fsck*(1) lists for every format. *-y* makes all
repairs, and *-p* those marked so.

*truncated*
	The image ends before the volume does. No repair.

*bad-volume-block*
	The tag, the size, or the place or length of the root, the bitmap or the band
	does not suit the rest of the volume. That field alone is put right, also by
	*-p*. So is a version that is one bit away from 1; one below 16 may be real, and
	needs *--force*.

	If the block is destroyed, the root and the bitmap are searched for, and the
	volume is taken to fill its image or partition. The label may then be lost.
	Either way, files can be read without the repair, with a warning.

*bad-block-list*
	The list is cut at its first impossible entry. Blocks that drop out of it
	become free, so give *--bad-blocks* again.

*on-bad-block*
	Something lies on a listed block, and is moved.

*free-count* (-p)
	The count of free blocks is not the bitmap's.

*bad-root*, *bad-folder*
	A folder block is destroyed. It is rebuilt without its owner and ACL, and its
	children come back as orphans.

*folder-chain*
	The chain of support blocks loops or breaks, and is ended there.

*bad-record*
	Records are garbled. The sound ones before and after them are kept.

*record-field* (-p)
	A record's kind does not suit its block, or its nanoseconds are impossible.

*entry-count* (-p)
	A folder's count of entries is wrong.

*bad-file-block*
	A file's record names no file block, and is dropped. Unless the block turns up
	as an orphan, the blocks without an owner that follow it become one file in
	*lost+found*, which has the record's name and date and ends at a whole block.

*listed-twice*
	Two records name one block, or folders form a loop. The record that agrees
	with the block's container and name stays.

*bad-name*, *duplicate-name*
	The entry gets a name made from the old one.

*wrong-container*, *recovery-name* (-p)
	The block disagrees with its record, and is put right. Either name may be the
	damaged one, so the block's is shown. The record's gives way only if one bit has
	turned it into a name with a control character, a slash or invalid UTF-8.

*bad-acl*
	An ACL is cut before its first invalid entry, and to 25 entries at most.

*file-table*
	A table loops, points astray or is partly zeroed. Holes are filled with zeros, or
	closed if the volume has no room; one at the end is cut off. Blocks that the
	file has lost go to *lost+found*.

*file-size*
	The size and the table disagree. The zeros that follow a file's end help to
	decide between them.

*table-summary* (-p)
	The fields at 0x90 and 0x92 are wrong.

*in-band*
	A note: a file lies in the band.

*orphan* (-p, unless other errors remain)
	A file or folder block is marked used, but no folder holds it. It goes back to
	its container, or else to *lost+found*. Its record is taken from a support
	block that has lost its chain, if one has it. Otherwise it gets its recovery
	name and the present time, and a symbolic link becomes a file.

*name-cut*
	A note: an orphan's name had more than the 23 bytes that are left of it.

# SEE ALSO

*platter*(1), *platter-mkfs*(1), *platter-fsck*(1), *platter-metadata*(5),
*badblocks*(8)
