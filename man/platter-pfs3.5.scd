platter-pfs3(5)

# NAME

platter-pfs3 - the Amiga's Professional File System 3

# TYPES AND OPTIONS

*mkfs -t pfs3* and *-t pds3* make the same volume. They differ in the DOS type
that a partition gets, PFS\\3 or PDS\\3, which only selects the handler. A new
bare image is rounded down to 16 KiB: emulators count whole tracks, and the
handler mounts a volume only at exactly the size in its root.

*-O namelen=*_N_
	The longest name, from 30 to 106. The default is 106, where the handler's is
	31. *attr --namelen* raises it later; nothing lowers it.

*-O deldir=*_N_
	Blocks of the deldir, from 0 to 32, each for 31 deleted files. The default
	is 2.

*-O reserved=*_N_
	The number of reserved blocks, rounded up to 32. The default is the
	handler's, 2.7% of a volume of 10 MiB and 0.8% of one of 6 GiB.

*-O blocksize=*_N_
	512, 1024, 2048 or 4096. The default is the partition's, or 512. More than
	512 needs version 20 of the handler.

# LIMITS

[[ Names and labels
:< Latin-1, without : or /; a label has 1 to 31 characters
|  Comments
:  79 characters
|  Files
:  2 GiB less a byte; 48 bits of size on a volume in large file mode
|  Volumes
:  1.6 TiB with blocks of 512 bytes
|  Soft link targets
:  511 characters
|  Dates
:  1978 to 2157, in fiftieths of a second, with no time zone
|  Owners
:  a user and a group id, each up to 65535

All metadata lives in the reserved area, which cannot grow. A directory takes at
least one reserved block, and a file about 35 bytes more than its name and
comment. A volume can therefore be "out of reserved blocks" with space free.

# BEHAVIOUR

The handler copies metadata on write. *platter* changes it in place, inside its
own transaction (*platter-journal*(5)), and raises the generation once for each
command. It keeps 16 reserved blocks free for the handler, and like the handler
never hands out, or counts as free, a twentieth of the data area. Reading and
checking write nothing.

A file gets one extent where there is room for one. The search for room goes on
from where the last ended, so deleted files stay whole for long.

A plain file that is removed or replaced goes to the deldir, which keeps its
size, its date and 17 characters of its name, but not its directory. *undelete*
calls it overwritten if one of its blocks is in use, or belongs to a file that
was deleted later. Other blocks that were reused and freed again go unnoticed.

Each hard link has its own date, protection bits and comment, and listings show
those. A new link starts with the original's, and *attr* changes all the names.
When the original is removed, a link takes its place.

A rollover file reads as its visible contents. It can be moved and linked, but
not made; new contents make it a plain file.

# LAYOUT

Numbers are big-endian and 32 bits wide unless noted; offsets are hexadecimal.
No block has a checksum. Text is a length byte followed by Latin-1. A date is
three 16-bit numbers: days since 1978, minutes, and fiftieths of a second.

Blocks 0 and 1 hold only the id PFS\\1. The reserved area starts at block 2 and is
divided into reserved blocks of _R_ bytes; a pointer to one is the number of its
first block. The rest of the volume holds contents, with no headers.

[[ *Blocks, up to*
:[ *Mode*
:[ *R*
:< *Root id*
|  10,241,440
:  small
:  1024
:  PFS\\1
|  213,021,952
:  super
:  1024
:  PFS\\1
|  862,221,568
:  super
:  2048
:  PFS\\2
|  3,469,243,648
:  super
:  4096
:  PFS\\2

With several sectors to a block, _R_ is at least the block size, the mode is super
and the id PFS\\2.

## Root, in block 2

[[ 00
:< id
|  04
:  options
|  08
:  generation: the number of commits
|  0C
:  date of formatting
|  14
:  label
|  34, 38
:  last and first block of the reserved area
|  3C
:  free reserved blocks
|  40
:  _R_ (16 bits)
|  42
:  blocks that the root and the reserved bitmap take (16 bits)
|  44, 48
:  free data blocks, and how many of them stay free
|  4C
:  the word of the bitmap at which to search next
|  50
:  the only deldir block of an early volume
|  54
:  the volume's size in sectors
|  58
:  extension
|  60
:  5 MI pointers and then 99 IB pointers; in super mode, 104 MI pointers
|  200
:  the reserved bitmap: "BM", ten zeros, and a bit for each reserved block

The options are 1 hard disk layout, 2 split anode numbers, 4 extra fields,
8 deldir, 10 size is valid, 20 extension, 40 generations, 80 super mode,
100 deldir listed in the extension, 200 exact hint for reserved blocks, 400 long
names, 800 large files and 1000 stored geometry. Formatting sets 77F, and 80
where it applies. A volume with any other option is not written.

## Extension

[[ 00
:< "EX"
|  08
:  generation
|  0C
:  the formatter's version and revision (16 bits each)
|  10, 16
:  date of the root directory, and of the last commit
|  1C
:  postponed operation, and three arguments
|  2C
:  the reserved block at which to search next
|  30, 32, 34
:  the next bitmap bit, anode block and deldir slot (16 bits each)
|  36, 38
:  deldir blocks, and the longest name plus one (16 bits each)
|  40
:  16 SB pointers
|  88
:  date of the last deletion
|  90
:  32 DD pointers

A handler that is cut off while it frees a long chain leaves a postponed
operation. Its first argument is an anode. Operation 1 frees as many blocks from
the chain's end as the second says, 2 frees all the blocks but keeps the anodes
for the deldir, and 3 frees only the anodes. The free space that *info* gives
allows for it, and any change finishes it first.

## Numbered blocks

Each has two letters at 0, its generation at 4 and its sequence number at 8.
Pointer _j_ of block _s_ leads to the child numbered _s_ \* (_R_ - 12) / 4 + _j_, or is 0.

[[ MI
:< from 0C, pointers to BM blocks
|  BM
:  from 0C, a bit for each data block, highest first; a set bit is free
|  SB
:  from 0C, pointers to IB blocks
|  IB
:  from 0C, pointers to AB blocks
|  AB
:  from 10, not 0C, anodes: length, first block, next anode
|  DD
:  a date at 1A; from 20, 31 entries of 32 bytes: anode, size, date, name

An anode's number has its block's sequence number in the high 16 bits and its
slot in the low ones. Three zeros are a free anode, and 0, FFFFFFFF, 0 is one
with no blocks. Anodes 0 to 4 are reserved, and 5 is the root directory. A file's
chain holds exactly the blocks that its size needs. A soft link's one block holds
its target. A deleted file's blocks are free while its anodes stay in use.

## Directories

Each anode of a directory has length 1 and points to one reserved block: "DB",
the generation at 4, the directory's first anode at 0C, its parent's at 10, and
from 14 unsorted entries that end with a zero byte.

[[ 00
:< length, an even byte
|  01
:  type: 2 directory, -3 file, 3 soft link, 4 and -4 hard link, -16 rollover
|  02
:  first anode
|  06
:  size
|  0A
:  date
|  10
:  protection bits 0 to 7
|  11
:  name, and then comment

The entry's last 16 bits are a mask of the extra 16-bit words that are not zero.
They stand before it, the lowest nearest: 0 and 1 link, 2 user, 3 group, 4 and 5
protection bits, 6 and 7 a rollover's visible size, 8 and 9 its start, and 10 the
size's bits 32 to 47.

A hard link's "link" is the original's anode, and the original's is the anode of
its first link. A link's anode is no extent: it holds the original's directory,
the link's own directory, and the next link.

# DAMAGE

Reading finds an index, anode or directory block by its header where the pointer
to it is lost, and does without the root if the reserved bitmap is there. A
pointer to an index or anode block that is marked free is believed only if the
block is newer than every copy in use.

## Settings

Each time a volume is opened, the root's id, options, reserved area, cluster size
and disk size, and the extension's id and deldir size, are weighed against the
blocks that they describe. If another value of one field settles a disagreement
and starts none, the volume is read with that value and a warning, and is not
written to until *platter fsck -p* has changed that field.

## Flipped bits

No block has a checksum, but entries, anodes and bitmaps must agree. Where they do
not, *fsck* tries the bits of the entries, directory headers and anodes nearby.
It flips a bit back if that gives blocks their owner again, or leaves none without
one, and causes no new fault. It finds up to eight in a pass. Each is reported
under the id of the damage that it caused, and *-p* repairs it unless a file that
could be read would change.

A bit that decides which contents a name has is flipped back only if all entries
and anodes agree afterwards. The bitmaps must then agree too if they were the
only evidence, or if the bit links one block of a directory to the next. If two
bits fit, the zeros after a file's end and the order of the files decide, and the
message says to check the result. If they do not decide, the damage is repaired
as described under *PROBLEMS*. Where the two readings differ only in a name or a
comment, one is taken, with the same message.

A flipped bit in a name, a date, a comment or the contents cannot be noticed. Nor
can one that moves a file's end within its last block, unless the file has a hard
link, or one that shortens a name or comment and leaves the entry well-formed.

## Holes

If an anode in the middle of a file is damaged, the blocks after it stay in place.
The file is read with zeros in the gap, and named, with status 1. If the anode has
lost its pointer to the next as well, this works only while no other file is short
and no other chain is without an entry.

## Lost entries

The anodes say what exists. Deleting frees a file's blocks, so a repair takes
back only what has both its anodes and its blocks in use; a deleted file stays
deleted. Only if the bitmap, the deldir and a directory are all damaged can one
return. Names come from what is left of a damaged directory block, or from the
old copies that the handler leaves in free reserved blocks, newest first. An old
copy can hold an earlier name or date. *platter*'s own changes leave no copies, and
the blocks that it frees begin with "--".

What has no name goes to lost+found as *dir-*_ANODE_ or *file-*_ANODE_. Such a file
ends at the last byte of its last block that is not zero.

# PROBLEMS

These come on top of those that *platter-fsck*(1) lists for every format. Some
come to light only once another is repaired.

## Repaired by -p

*boot-block*
	The id at the start is missing.

*root-lost*
	The root is rebuilt from the other blocks, with the label "Recovered". If
	the reserved bitmap is lost too, this needs *--force*, assumes the usual
	number of reserved blocks, and takes the newest copy of each block.

*extension-lost*
	The extension is rebuilt. Without an old copy, the longest name becomes 106.

*root-field*
	A hint, the label's length or a setting is out of range, or a setting does
	not fit the volume's blocks. See *Settings*. It is only a note where the
	number of blocks kept free is possible, but one bit from the usual one.

*disk-size*
	The root gives another size than the one for which the bitmap and the root's
	own counts were made.

*free-count*
	The count of free data blocks or reserved blocks is wrong.

*block-pointer*
	A pointer to the extension or a numbered block is wrong. It is set to the
	block with the right header, or a missing block is made anew.

*block-header*
	A numbered block's header is wrong. What follows it is judged on its own.

*reserved-anode*
	One of anodes 0 to 4 is free.

*wrong-parent*
	A directory names another parent than the one that lists it.

*bad-name*
	A name is empty, has over 106 characters, or holds :, / or NUL. It is changed.

*duplicate-name*
	Two entries have one name. The later is renamed.

*name-limit*
	A name is longer than the volume's limit, which is raised.

*entry-type*
	An entry says directory, but has the size and the blocks of a file.

*link-list*
	An object's list does not hold exactly the hard links that name it.

*file-size*
	A file's size has one bit flipped, as its hard link and its contents show.

*orphan*
	A file or directory is in no directory. See *DAMAGE*.

*lost-blocks*
	A file was cut, and blocks in use have no owner. They are kept in lost+found
	as *blocks-*_FIRST_, but for blank ones, which are freed.

*leaked-anodes*
	Anodes that damage has left without an owner are freed.

*deldir-entry*
	A deleted file's anodes are gone or another's. Its entry is cleared.

*bad-postponed*
	A postponed operation is malformed or would free what is in use. It is dropped.

## Repaired by -y

*-p* repairs most of these too where the cause is one flipped bit.

*unknown-option*
	One option is set that the handler which made the volume does not have. It
	is cleared. If a later handler has used the volume, the option may be real.

*dir-chain*
	A directory's anodes loop, stray or are lost. The chain is made anew from the
	blocks in use that name the directory.

*dir-block*
	A directory block has a bad header or a malformed entry. The entries before
	the damage stay; the others come back as orphans.

*bad-entry*
	A directory or hard link has an impossible anode, or another's. The entry is
	removed.

*file-chain*
	A file's anodes are lost, shared, or do not match its size. Its blocks are
	sought in old copies of the anodes, and then among the runs without an owner:
	files with neighbouring anodes get a run if their sizes fill it exactly, in
	one way only, with zeros after each. A hole is filled with the only run
	without an owner if that has its length, and otherwise with zeros if there is
	room. Failing all that, the file is cut. The message says which.

*dangling-link*
	A hard link has no original, and is removed.

## Not repaired

*truncated*
	The image or partition is smaller than the volume, which can only be read.

## Notes

*postponed*
	The handler left an operation unfinished. *-p* and *-y* finish it.

*link-size*
	A hard link's copy of the size is not its original's. *-p* and *-y* update it.

*padded*
	The image or partition is larger than the volume.

*generation*
	A block is newer than the root, as after a crash.

*idle-anodes*
	Anodes of deleted files were never freed, as when the deldir is made smaller.

# COMPATIBILITY

The handler pfs3aio 19.2 has read and changed what *platter* wrote at 20 MiB,
6 GiB, 110 GiB and 420 GiB, in partitions of both types, and after repairs.

These have never met a real handler, and follow descriptions of its source: blocks
of more than 512 bytes, large file mode, postponed operation 3, and early volumes
without split anode numbers, extra fields, an extension or a listed deldir.
Version 20's stored geometry is kept, but not made.

# SEE ALSO

*platter*(1), *platter-mkfs*(1), *platter-fsck*(1), *platter-undelete*(1),
*platter-rdb*(5)
