platter-affs(5)

# NAME

platter-affs - the Amiga's Old and Fast File Systems, DOS0 to DOS7

# TYPES

[[ *mkfs -t*
:[ *Also*
:[ *Case folding*
:< *Longest name*
|  ofs, ffs
:  dos0, dos1
:  ASCII
:  30
|  ofs+intl, ffs+intl
:  dos2, dos3
:  Latin-1
:  30
|  ofs+dircache, ffs+dircache
:  dos4, dos5
:  Latin-1
:  30
|  ofs+longnames, ffs+longnames
:  dos6, dos7
:  Latin-1
:  106

The last four are international already, so *+intl* may be added and changes
nothing. A new _.adf_ or _.adz_ is an 880K *ofs*, and a new _.hdf_ or _.hdz_ is
*ffs+intl*. The label is "Empty" unless *-L* gives one.

*-O blocksize=*_N_
	A power of two from 512, the default, to 32768. In a partition it must be
	the size that the table gives.

*--bootable*
	Installs 38 bytes of boot code that find dos.library and start it.

*--boot* _FILE_
	Installs a whole boot block of up to 1024 bytes, if _FILE_ starts with
	"DOS", or else up to 1012 bytes of bare code. The DOS type and the checksum
	are set either way.

Formatting writes the boot block, the root and the bitmap, and clears nothing
else. An emulator that assumes 32 sectors a track for a bare hardfile needs its
size to be a multiple of 16K.

# LIMITS

[[ Names and labels
:< Latin-1, without : or /; a label has 1 to 30 characters
|  Comments
:  79 characters
|  Files
:  4 GiB less a byte; many Amiga programs stop at 2 GiB
|  Volumes
:  2^32 - 1 blocks; old handlers and devices stop at 2 or 4 GiB
|  Soft link targets
:  the block size less 225 bytes, and at most 4095
|  Dates
:  1978 to 2157, in fiftieths of a second, with no time zone
|  Owners
:  a user and a group id, each up to 65535

All names of a hard-linked object show the object's own date, protection bits
and comment. The root has a date and nothing else.

# LAYOUT

Numbers are big-endian and 32 bits wide unless noted. _B_ is the block size, _N_
the number of blocks and _R_ the number reserved at the start, usually 2. A table
has _T_ = _B_/4 - 56 slots. A negative offset counts from the end of the block.
Text is a length byte followed by Latin-1. A block number of 0 means none.

## Boot block

The first 1024 bytes: "DOS" and the type's digit as a byte, a checksum, the
number of the root, which is never relied on, and code from byte 12. A floppy
boots if the 256 numbers, added with an end-around carry, give all ones. The
MultiUser file system has "muF" in place of "DOS", and the same layout.

## Blocks with a type

The number at 20 makes all the numbers of the block add up to zero.

[[ *Block*
:[ *0*
:[ *4*
:[ *8*
:[ *12*
:[ *16*
:< *From 24*
|  root
:  2
:  0
:  0
:  _T_
:  0
:  hash table
|  directory
:  2
:  itself
:  0
:  0
:  0
:  hash table
|  file
:  2
:  itself
:  slots used
:  0
:  first data
:  data table
|  soft link
:  2
:  itself
:  0
:  0
:  0
:  target, NUL
|  hard link
:  2
:  itself
:  0
:  0
:  0
:  zeros
|  extension
:  16
:  itself
:  slots used
:  0
:  0
:  data table
|  OFS data
:  8
:  file
:  place, from 1
:  bytes used
:  next data
:  contents
|  cache
:  33
:  itself
:  directory
:  records
:  next cache
:  records
|  comment
:  64
:  itself
:  header
:  0
:  0
:  text

Blocks of type 2 are headers, and end like this:

[[ *Offset*
:[ *Root*
:< *Others*
|  -200
:  0 if the bitmap is invalid
:  unused
|  -196
:  25 bitmap blocks
:  user, group (16 bits each)
|  -192
:  (bitmap blocks)
:  protection bits
|  -188
:  (bitmap blocks)
:  size of a file
|  -184
:  (bitmap blocks)
:  comment
|  -96
:  first bitmap extension block
:  unused
|  -92
:  date of the directory
:  date
|  -80
:  label
:  name
|  -44
:  DOS6/7: blocks in use
:  hard link: its object
|  -40
:  date of the last change
:  next hard link
|  -28
:  date of formatting
:  unused
|  -16
:  DOS6/7: the DOS type
:  next in the hash chain
|  -12
:  0
:  parent directory
|  -8
:  first cache block
:  first cache or extension block
|  -4
:  1
:  2 directory, -3 file, 3 soft link, 4 and -4 hard link to a directory and to a file

A date is three numbers: days since 1978, minutes, and fiftieths of a second.

With long names, headers other than the root keep the name at -184 and the
comment straight after it, if the two come to at most 110 characters. Otherwise
that comment is empty, and -72 names a comment block. The date is at -60.

## Directories

A name's hash starts as its length. For each character in upper case, it is
multiplied by 13, the character is added, and the low 11 bits are kept. The slot
is the hash modulo _T_. We write each chain in rising block order, as FFS expects,
and read any order.

In DOS4 and DOS5 every directory also has a chain of at least one cache block.
A record holds the header's number, size, protection bits and owner, the date as
three 16-bit numbers, the low byte of the header's last number, the name and the
comment, and is padded to an even length. The headers are the truth.

## Files and links

A data table is filled downwards from -204. Each further _T_ blocks are listed in
an extension block, which has the file at -12, the next extension at -8 and the
number -3 at -4. FFS data blocks are raw. We write the header, the extension blocks and the
data as one run where one is free, searching from the root upwards.

An object's hard links form a chain through -40, newest first. When the original
name is removed, the object keeps its header and takes the place of a link.

## Bitmap

A bitmap block is a checksum followed by bits, the lowest of each number first,
starting with block _R_. A set bit is free. Beyond the root's 25, bitmap blocks
are listed in extension blocks, which end with the number of the next and have no
checksum. A bitmap whose flag is 0 is rebuilt before the first write. Any other
value is valid; we write -1, and some disks have 1.

# FINDING THE ROOT

A volume records neither _B_, _N_ nor _R_. The root is block (_N_ - 1 + _R_) / 2.
These are tried in order:

. What the partition table says; if its _R_ does not lead to the root, then 2.
. For a floppy dump of 79 to 84 cylinders, block 880, or 1760 for HD. The volume
  has 80 cylinders, and blocks that the dump lacks are never allocated.
. Each block size, with _N_ from the size of the image. If _N_ is odd, also the block
  before, where xdftool puts the root.
. A search, up to 1 GiB each way from the middle, for a header that leads to a
  root. This opens a padded image, and recognises a truncated one, which can be
  read but not written or repaired.

If headers lead to a block that is no longer a root, the volume can still be
read. If nothing does, there is no file system; a game that loads its own tracks
looks like that. *fsck* then exits 8 and writes nothing.

# THE DOS TYPE

The type in the boot block is held against the contents: whether data blocks
have headers, where names lie and how they are hashed, and whether directories
have caches. Every command asks a sample of the headers, and *fsck* asks them
all if it finds anything wrong.
If the contents have another type, or the id is damaged but the root is sound,
the volume is read with a warning and is not written until *fsck* has corrected
the id. A boot block that had a right checksum is given one again.

A boot block that starts with "NDOS", or has a right checksum with an id that is
not a DOS type, is taken to be deliberate. The files can be read, but *fsck* exits 8
unless *--force* is given. The id of another file system is never overridden.

# BLOCKS THAT BOOT CODE LOADS

Games and demos load blocks without the file system. On a floppy whose boot code
is not the standard one, blocks that are marked used but have no owner are
therefore a note, and are never freed or written. When such a floppy's bitmap is
rebuilt, they stay in use, as does every block that holds something other than
filler or a part of the file system. If a valid bitmap calls such a block free, a
write takes it only when no other is left.

A pseudo-file, such as _BootGirl.data_, is a file on an OFS floppy whose blocks have
no headers and whose size is counted in whole blocks. It is read as raw blocks, and
no repair changes it.

# DAMAGE

A wrong checksum says by how much a block has changed. If undoing that in just
one of its numbers makes a root, header, extension or comment block agree better
with the rest of the volume, as it does after most flipped bits, the block is read
that way, with a warning. If the checksum leaves a doubt about a file's name, size
or blocks, the file is read as it stands, with status 1. So is an OFS file with a
data block that fails its checksum.

Where a hash chain loops or breaks, the rest of it is found from the headers'
parent pointers. A directory whose header is lost appears as *dir-*_BLOCK_.

Where a file's tables lack some of its blocks, those are read as zeros, with
status 1, and the others stay in their places. OFS data blocks are found by the
place that each states. With FFS, the extension blocks after a lost one are placed
by counting back from the last.

Deleting a file changes none of its blocks, so only the bitmap tells its header
from a live one. A repair takes back a header that no directory lists if the
bitmap has it in use. If the bitmap is unreadable, zeroed or flagged invalid, it
does so only for a chain that is itself damaged or a directory that is lost, and
only there can a deleted file return. Some programs leave deleted headers marked
used. Such a header is a mere leak if a live file owns any of its blocks, if most
of them are free or hold something else, or if the file is empty and a live entry
has its name.

*undelete* calls a file overwritten if any of its blocks is in use, holds something
else, or is listed by another deleted FFS file. FFS blocks that were reused and
freed again cannot always be recognised.

# PROBLEMS

These come on top of those that *platter-fsck*(1) lists for every format.

## Repaired by -p

Any of these is left to *-y* on a volume where it would lose a name or a byte.

*dos-type*
	The DOS type is damaged, or is not that of the contents. It alone is changed.
	If nothing of it is left, and the boot checksum does not give it, this takes *-y*.

*checksum*
	A root, header, extension or comment block has a wrong checksum. The number
	that has changed is restored if it can be told. If the change can only be in a
	date, the protection bits, a comment or the checksum itself, the block gets a new
	checksum. If it may be in a name, a size, a data table or a link's target, that
	takes *-y*.

*header-field*
	The type, own number or table size in a header is wrong.

*parent*
	A header names another directory than the one that lists it.

*chain-loop*
	A hash chain leads to a block that was met before. It is ended there.

*chain-stray*
	A hash chain runs into another, or to a deleted header. It is ended there.

*hash-slot*
	An entry is in the wrong chain for its name, and is moved.

*name*
	A name is empty, too long, or holds : or /, or the label is too long. It is
	changed to fit.

*duplicate-name*
	Two entries have one name. The later is renamed.

*comment*
	A comment claims more characters than its field holds.

*comment-block*
	A comment block is gone, and the comment with it.

*link-chain*
	An object's chain does not list exactly its hard links, or a link has a wrong
	pointer or type and its object can still be told.

*file-table*
	A count or pointer in a file's tables is wrong, and the contents are known
	all the same: with OFS, from the data blocks' own pointers. Also the surplus
	blocks that Linux gives OFS files.

*file-size*
	The data blocks of an OFS file agree on another size, which is taken.

*data-chain*
	An OFS data block has a wrong length or successor.

*dircache*
	A directory cache is damaged or disagrees with the headers, and is rebuilt.

*orphan*
	A header that is in use is in no directory. It returns to its parent, or
	failing that to _lost+found_.

*bitmap-list*
	Bitmap blocks or their extension blocks cannot be found, and are made anew.

## Repaired only by -y

*root-lost*
	The root is blank, half overwritten, or filled with a dumper's mark for a bad
	sector, and is rebuilt from the headers that name it. Directories that were lost
	with it appear in it as *dir-*_BLOCK_.
	A lost label becomes "Recovered". If other data has replaced the
	root entirely, or no header names it, this takes *--force*.

*chain-broken*
	A hash chain leads to something that is no header. It is ended there.

*dir-lost*
	A directory's header is gone, and is rebuilt with its entries. Its name comes
	from a directory cache or the end of the block, or else is *dir-*_BLOCK_.
	If its parent is not known, it goes to _lost+found_, or to the root when no
	block is free.

*file-lost*
	A file's header is gone, and is rebuilt likewise, if need be as
	*file-*_BLOCK_. OFS data blocks give the exact contents. With FFS they are a
	guess: the blocks after the header that are in use but have no owner, then
	those in the surviving extension blocks, to the end of the last block.

*extension-lost*
	An FFS extension block is gone, but enough such blocks follow to stand for
	it. This too is a guess, and right for a file that was written in one run.

*file-cut*
	A file's tables lack some of its blocks. OFS data blocks are found by their own
	headers, and FFS blocks are guessed in the same way as above. What is still
	missing is replaced by zeros, so that the rest stays in place, or is cut off if it
	is at the end. On a volume with no room for the zeros, the file ends before them.

*file-surplus*
	An FFS file lists more blocks than its size needs. They go to _lost+found_.

*data-checksum*
	An OFS data block has a wrong checksum. The contents are kept as they are, and a
	new checksum hides that they may be wrong. If the checksum shows that only the
	block's header has changed, *-p* restores that.

*data-header*
	An OFS data block does not say that it is this part of this file. It gets a
	new header; the contents are kept, but may be wrong. If the block starts with
	anything but the remains of a header, the file gets a copy and the block is left as
	it is. Without room for a copy the block itself is changed, unless boot code may
	load it. If the checksum vouches for the contents, *-p* restores the header.

*soft-link*
	A target has no end, and is cut to fit.

*link-dangling*
	A hard link has no object, and is removed.

## Never repaired

*truncated*
	The image is shorter than its volume. Everything else that is found in such
	an image has this id too.

*partition-geometry*
	The volume is smaller than its RDB partition, or has another block size or
	number of reserved blocks. We can read it, but AmigaOS would not find its
	root. If the volume is otherwise sound, the check of the table corrects those two
	numbers; see *rdb-block-layout* in *platter-rdb*(5).

## Notes

*boot-data*
	A floppy has a pseudo-file, or blocks that its boot code may load.

*bitmap-flag*
	The bitmap is flagged invalid. A repair checks it and clears the flag.

*used-count*
	The count of used blocks in a DOS6 or DOS7 root is neither 0 nor right. A
	repair corrects it.

*chain-order*
	A hash chain is not in block order, as Linux and xdftool leave it.

*date*
	The minutes or the fiftieths of a date are out of range.

Not reported at all, since sound disks have them: a wrong boot checksum, bitmap
bits past the last block, bytes after the end of a name, a cache pointer on a
type without caches, and a cached date of anything but a file.

# NOT TESTED

Nothing was tried on Commodore's or Hyperion's AmigaOS. The Linux kernel reads
our DOS0 to DOS5 volumes with blocks of up to 4096 bytes, xdftool reads our DOS6
and DOS7, and the AROS ROM boots our floppies. None of these checks a directory
cache.

No root block from a real DOS6 or DOS7 volume was available, so its count of used
blocks and its DOS type follow other implementations. So do the limit of 106
characters, though we read up to 110, and the hashing of long names. The boot
code uses only what Kickstart 1.3 documents.

# SEE ALSO

*platter*(1), *platter-mkfs*(1), *platter-fsck*(1), *platter-undelete*(1)
