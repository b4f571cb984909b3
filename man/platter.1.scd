platter(1)

# NAME

platter - make, fill, read, check and repair disk images

# SYNOPSIS

*platter* _COMMAND_ [_OPTION_]... _OPERAND_...++
*platter* *--help* | *--version*

# DESCRIPTION

*platter* works on Amiga and other disk images without mounting them. Each
command changes an image wholly or not at all (*platter-journal*(5)). Formats
are told from an image's contents, never from its name.

Options may follow operands. Where this manual is silent, a command does what
its namesake in GNU coreutils does. Through a link named *platter-*_COMMAND_,
*mkfs.*_TYPE_ or *fsck.*_TYPE_, the program is that command.

# COMMANDS

Each has a page of its own, such as *platter-cp*(1).

[[ *ls*, *cat*, *info*
:< list files, print them, and describe images
|  *cp*
:  copy files into, out of, within and between images
|  *import*, *export*
:  unpack an archive into an image, and pack one from it
|  *mkdir*, *mv*, *ln*, *rm*
:  make directories; move, link and remove files
|  *attr*
:  change attributes, comments, dates and labels
|  *mkfs*, *part*
:  make images, file systems and partition tables
|  *fsck*, *undelete*
:  check and repair images, and bring back deleted files

# LOCATIONS

A place in an image, _LOC_ in these pages, is written

	\[_IMAGE_[*@@*_OFFSET_]]*::*[_VOLUME_*:*]_PATH_

[[ work.adf::s/startup-sequence
:< a file
|  work.adf::
:  the root
|  ::s
:  a directory in the image of *-i* or *$PLATTER_IMAGE*
|  hd.hdf::DH1:Games/\*
:  a pattern in one partition
|  sd.img@@1M::
:  the root of the volume that begins 1 MiB into the file

_IMAGE_ is a file, a block device or the folder of a Minecraft world
(*platter-containers*(5), *platter-world*(5)). An image that is only read may
be *-*, for standard input.

An operand splits at its first *::*. *@@* counts only if a size follows it to
the end of _IMAGE_.

_VOLUME_ ends at the first colon before any slash. All digits is a number;
anything else is a partition's name, or failing that a label, in any case.
Numbers run from 1, depth-first in table order, and count unformatted partitions
but not those that only hold others. A disk with one volume needs no _VOLUME_.
If a disk has an RDB and an MBR side by side, the RDB's volumes come first, and
the MBR's answer to a name or to a bare *::* only if none of those does.

Without *::*, an operand of *cp* is on the host. A _LOC_ of another command is
then a path in the image of *-i*, or without *-i* an image's root, which *rm*,
*mv* and *mkdir* refuse. *ls*, *info*, *fsck* and *attr* need no operand if
there is a default image.

## Names and patterns

Names are UTF-8 on the command line and on the host, whatever the locale. Case
counts if it does in the file system. *.* and *..* always navigate.

Patterns have *\**, *?* and *[...]*; quote them, or the shell will try them on
the host. A name that exists as typed wins over its reading as a pattern, and a
destination is never a pattern. A backslash is an ordinary character.

## Links

Paths are followed through links, but recursion does not descend through a link
to a directory, whether hard or symbolic.

A symbolic link's target is translated on its way into or out of an Amiga
volume: _../x_ on the host is _/x_ there. An absolute _/x_ becomes _:x_. A
target with a colon, such as _Work:x_, is kept as it is in both directions.

A hard link to a directory becomes a symbolic link on the host. Hard links to a
file become separate copies on a volume that has no links, with a warning.

## Sizes

A size is in bytes, or ends in *K*, *M*, *G* or *T* (powers of 1024, and a
fraction is allowed) or *s* (sectors of 512 bytes). *dd* is 880K and *hd* is
1760K.

# SHARED OPTIONS

*-i*, *--image* _IMAGE_
	The image for locations that name none. It is wrong usage if no operand uses it
	and _IMAGE_ is no image, as in *rm -i* _FILE_.

*--local-time*
	Takes dates that have no zone, as the Amiga's, for local time and not UTC.

*--help*
	Shows the command's options.

## For commands that write

*--dry-run*
	Does everything but write, so the status tells whether it would work.

*-v*, *--verbose*
	Says what is done. Otherwise success is silent, but for a progress bar if the
	work lasts over a second and standard error is a terminal.

*--no-sync*
	Does not wait for the disk. The image is then safe against a kill, but not
	against a power cut.

## For commands that copy

*--exclude* _PATTERN_
	Leaves out what matches, with all below it. As in *tar*(1), the pattern may
	match any run of whole names in the source's path; a leading */* or *./* ties
	it to the start. May be repeated.

*--names* strict|fit
	A name that is too long for the volume, has a character that it lacks, or
	differs from another of the copy only in case, fails the command. With *fit*
	it is changed to one with *~1*, *~2* and so on, and the change is printed.
	A fitted name is never one that is taken, so repeating such a copy adds files
	and replaces none. Directories that differ only in case are merged.

*--meta* auto|uaem|none
	Sidecar files on the host hold Amiga protection bits and comments. *auto*, the
	default, reads them; *uaem* writes them too; *none* takes them for ordinary
	files. See *platter-metadata*(5).

*--dereference*
	Copies what symbolic links point to. An archive is first unpacked to a file in
	*$TMPDIR*; a link that leads out of it is named and left out, with status 1.

# SAFETY

Before a write, the whole volume is checked, and refused if it has damage that
could spread. Leaked blocks alone do not count.

After a write to an image file of over 16 MiB, *platter* notes in the user's
cache folder that the volume is sound. The next write skips the check if the
file has not changed, no other program has it open, the machine has not been
restarted and *platter* itself is the same. This is done on Linux, for files
that you own on ext4, XFS, Btrfs and tmpfs. Devices, compressed images and files
elsewhere are checked each time, as they show no reliable sign of a change.
*platter-fsck*(1) never uses the record.

A command that writes to two images commits them one after the other. A crash
between the two can leave a moved file in both, but never in neither.

Other programs can see a half-finished commit until *platter* recovers it, and
most emulators take no lock. Do not write to an image that an emulator has open.

# OUTPUT

A message is one line on standard error, with the place, the cause and any way
out. Control characters in names are shown in hexadecimal, as in *\\x1b*.

*--json* prints one object a line, always in valid UTF-8. Later versions may add
keys.

# EXIT STATUS

0 is success, 1 failure and 2 wrong usage; *platter-fsck*(1) has its own.

Reading a damaged volume gives 1 if something was not delivered, or if a file
that was delivered may be wrong: it has a hole, fails a checksum, or shares
blocks with another file. Each such file is named. Shared blocks are always seen
on a floppy. On a larger volume they are seen only among the first 256 entries
and the files that the command reads, so use *platter-fsck*(1) to be sure.

A source that cannot be read is named and skipped, and the rest is committed,
with status 1. A damaged file never replaces a file that has contents, nor does
an incomplete export replace an archive. Any failure at a destination image
rolls the whole command back.

# ENVIRONMENT

*PLATTER_IMAGE*
	The image for locations that begin with *::*, unless *-i* is given.

*PLATTER_NO_SYNC*
	Unless empty or 0, the same as *--no-sync*.

*PLATTER_LOCK_TIMEOUT*
	The seconds to wait for a locked image that does not change. The default is 60.

*SOURCE_DATE_EPOCH*
	The time that stands for now, and to which later dates are clamped. The same
	inputs then give the same image or archive, byte for byte.

*NO_COLOR*
	Unless empty, turns off colour, which is used only on a terminal.

*TMPDIR*
	Where compressed images are unpacked, and pipes and large changes wait.

*XDG_STATE_HOME*
	Its folder _platter_ holds the journals that cannot lie beside their images, as
	those of block devices, and the undo files that *fsck* saves by itself. The
	default is _~/.local/state_.

*XDG_CACHE_HOME*
	Its file _platter/sound-volumes_ is the record of volumes that need no check
	before a write. It may be deleted at any time. The default is _~/.cache_.

# LIMITS

Besides each format's own: 1000 directories deep from a volume's root, 10 million
entries in one copy or walk, 40 links in one path, and 4095 bytes in a link's
target.

Libraries are loaded on first use, and only a command that needs a missing one
fails: libarchive for archives and zipped images, liblhasa for LHA, zlib for
gzip and Minecraft worlds, and liblzma for xz images. Without utf8proc, a name
with decomposed accents is refused by a Latin-1 volume.

# FROM OTHER TOOLS

[[ *mtools*
:[ *xdftool, rdbtool*
:< *platter*
|  mdir
:  list
:  ls -l, ls -lR
|  mcopy
:  read, write
:  cp
|  mcopy -s
:  unpack
:  cp -r --meta=uaem
|  mtype
:  type
:  cat
|  mmd
:  makedir
:  mkdir
|  mdel, mrd, mdeltree
:  delete
:  rm, rm -d, rm -r
|  mren, mmove
:  
:  mv
|  mattrib
:  protect, comment, time
:  attr
|  mlabel
:  relabel
:  attr --label
|  mformat
:  create, format
:  mkfs
|  
:  pack, repack
:  mkfs --from
|  mformat -B
:  boot install, boot write
:  mkfs --bootable, mkfs --boot
|  minfo
:  info, bitmap
:  info, info --map
|  mpartition
:  init, add, change, delete, fsadd
:  part

# EXAMPLES

```
platter mkfs demo.adf --from build/disk
platter cp game demo.adf::c/
platter ls -lR demo.adf
platter fsck demo.adf
```

# SEE ALSO

*platter-ls*(1), *platter-cp*(1), *platter-cat*(1), *platter-rm*(1),
*platter-mkdir*(1), *platter-mv*(1), *platter-ln*(1), *platter-attr*(1),
*platter-mkfs*(1), *platter-fsck*(1), *platter-info*(1), *platter-import*(1),
*platter-export*(1), *platter-part*(1), *platter-undelete*(1)

File systems: *platter-affs*(5), *platter-pfs3*(5), *platter-fsfs*(5),
*platter-mothfs*(5), *platter-mcfs*(5)

Partition tables: *platter-rdb*(5), *platter-mbr*(5)

*platter-containers*(5), *platter-journal*(5), *platter-metadata*(5),
*platter-world*(5)
