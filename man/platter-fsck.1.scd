platter-fsck(1)

# NAME

platter-fsck - check and repair images

# SYNOPSIS

*platter fsck* [*-n* | *-p* | *-y*] [_OPTION_]... _IMAGE_...++
*fsck.*_TYPE_ [*-n* | *-p* | *-y*] [_OPTION_]... _IMAGE_...

# DESCRIPTION

Checks the partition tables and every volume, or the one volume in
_IMAGE_*::*_VOLUME_*:*. It never prompts, and prints nothing for a sound image.
A finding is one line on standard output, and ends with its id.

Repairs are made in memory and checked again, and only then committed. A
partition that is cut short or overlaps another is checked but not repaired.

## What a repair may do

A repair is judged by its effect. The volume is read before and after, and *-p*
keeps only those repairs after which every name and every byte can still be
reached, and the volume can be written if it could before. Any other is left for
*-y*, even if its kind of problem is one that *-p* usually repairs.

*-y* makes the repairs of *-p* first, and then the rest. It adds a *data-lost*
note for each file that is gone, renamed, cut or changed.

What is found without a parent goes to _lost+found_. So do blocks that belong to
no file, if other damage could have cut them off, and blocks that *-y* takes from
a file. Each run of such blocks becomes a file that is named after its first
block, such as _1234.blk_. If there is no room for these files, *-p* repairs
nothing, and *-y* keeps what fits and says how much did not. On a full volume,
*-y* gives up a few such blocks to bring lost entries back. If not one block is
free and _lost+found_ cannot be made, lost entries go to the root.

## Taking a repair back

Every repair first saves an undo file, and *fsck* prints the command that
restores it on standard error. Without *--undo* the file goes to
_$XDG_STATE_HOME/platter_, or else to _$TMPDIR_; *platter-journal*(5) says how
many are kept. If neither can be written, the repairs of *-p* are made with a
warning, and the others are refused with status 8 unless *--no-undo* is given.

# OPTIONS

*-n*, *--no-change*
	Only checks, which is the default.

*-p*, *-a*, *--preen*
	Makes the repairs that lose nothing.

*-y*, *--yes*
	Makes all repairs.

*--force*
	Rebuilds a root even where the evidence is thin, and resets a MothFS or FSFS
	version that is one bit from the supported one. In a Minecraft world, it builds
	over a player's blocks (*platter-world*(5)). This is not *-f*, which is accepted
	for *fsck*(8) and changes nothing: every check is a full one.

*--undo* _FILE_
	Saves the undo file under this name. It is never pruned.

*--no-undo*
	Saves no undo file.

*--restore* _FILE_
	Takes back the repairs that an undo file records, unless the image has changed
	since.

*--bad-blocks* _FILE_
	Adds a list from *badblocks*(8) to a format that keeps one, and moves what lies
	in those blocks.

*--discard-journal*
	Sets aside a journal that no longer fits the image.

*--list-problems*
	Prints every problem id, with its format, its severity, the option that usually
	repairs it and its meaning.

*--json*
	One object for each volume, and for each partition table that has findings.

*--dry-run*, *-v*, *--verbose*, *--no-sync*, *-i*, *--image*, *--local-time*
	See *platter*(1).

# EXIT STATUS

The OR of these, over all volumes of all operands:

[[ 0
:< clean; notes on harmless oddities do not count
|  1
:  repaired
|  4
:  errors remain, as they do after a *--dry-run*
|  8
:  could not check, or a bare image holds no file system
|  16
:  wrong usage

# JSON

[[ *image*
:< as it was typed
|  *volume*
:  the volume's number, from 1; 0 for a partition table, a journal, or an image that could not be opened
|  *name*
:  the partition's name, if it has one
|  *status*
:  *clean*, *repaired*, *damaged* or *unreadable*
|  *problems*
:  a list of objects with the keys below
|  *id*, *message*
:  the id is stable, and the message is not
|  *severity*
:  *error* or *note*
|  *block*, *path*
:  where it is; either may be null
|  *repaired*
:  true or false
|  *lossy*
:  true if the repair can lose data on this volume, and so needs *-y*

# PROBLEMS

These occur in any format. Each format's page in section 5 has its own.

*used-but-free*
	Blocks in use are marked free, so a write would destroy them. *-p* marks them.

*leaked*
	Blocks that nothing owns are marked used. *-p* frees them if nothing else is
	wrong. Otherwise they stay until the other damage is repaired, and then go to
	_lost+found_.

*bitmap-unreadable*
	Part of the bitmap cannot be read. *-p* rebuilds it.

*cross-link*
	A file shares blocks with something else. *-y* gives it a copy of its own,
	though the contents of one of the two are probably wrong.

*bent-pointer*
	A file points to blocks that are marked free or are another file's, and a
	leaked run of the same length fits its place. *-p* leaves all as it is, and *-y*
	gives the file the leaked blocks' contents. If two files fit equally well,
	neither is chosen.

*bad-sector*
	A note: a file on a floppy holds a sector of _-=[BAD SECTOR]=-_, which
	Greaseweazle writes where it cannot read the disk. Dump the disk again.

*data-lost*
	A note from *-y*: what a repair took from a file.

*repair-failed*
	The repairs did not give a sound volume, and none was kept.

*unreadable*
	The volume could not be checked.

*no-file-system*
	A note: a partition was never formatted, or holds what *platter* has no driver
	for.

*file-system-destroyed*
	A partition holds data, and its type names a file system that *platter* knows,
	but there is none. Nothing repairs this.

*journal-rejected*
	A command was cut off, and its journal no longer fits the image, so a file may
	be half old and half new. Check the files, and then use *--discard-journal*.

# EXAMPLES

List the images that are not clean:

```
platter fsck --json *.adf | jq -r 'select(.status != "clean").image'
```

Repair, with the undo file beside the image:

```
platter fsck -y --undo hd.undo hd.hdf
```

# SEE ALSO

*platter*(1), *platter-undelete*(1), *platter-journal*(5), *fsck*(8)
