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

Repairs are made in memory and checked again, and only then committed. What is
found without a parent goes to _lost+found_. A partition that is cut short or
overlaps another is checked but not repaired.

# OPTIONS

*-n*, *--no-change*
	Only checks, which is the default.

*-p*, *-a*, *--preen*
	Makes the repairs that lose nothing.

*-y*, *--yes*
	Makes all repairs.

*--force*
	Rebuilds a root even where the evidence is thin, and in a Minecraft world,
	builds over a player's blocks (*platter-world*(5)). This is not *-f*, which is
	accepted for *fsck*(8) and changes nothing: every check is a full one.

*--undo* _FILE_
	Saves what takes the repairs back.

*--restore* _FILE_
	Takes them back, unless the image has changed since.

*--bad-blocks* _FILE_
	Adds a list from *badblocks*(8) to a format that keeps one, and moves what lies
	in those blocks.

*--discard-journal*
	Sets aside a journal that no longer fits the image.

*--list-problems*
	Prints every problem id, with its format, its severity, the option that repairs
	it and its meaning.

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
:  the volume's number, from 1; 0 for a partition table, or for an image that could not be opened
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
:  true if the repair can lose data, and so needs *-y*

# PROBLEMS

These occur in any format. Each format's page in section 5 has its own.

*used-but-free*
	Blocks in use are marked free, so a write would destroy them. *-p* marks them.

*leaked*
	Blocks that nothing owns are marked used. *-p* frees them.

*bitmap-unreadable*
	Part of the bitmap cannot be read. *-p* rebuilds it.

*cross-link*
	A file shares blocks with something else. *-y* gives it a copy of its own,
	though the contents of one of the two are probably wrong.

*repair-failed*
	The repairs did not give a sound volume, and none was kept.

*unreadable*
	The volume could not be checked.

*no-file-system*
	A note: a partition is empty, or holds what *platter* has no driver for.

# EXAMPLES

List the images that are not clean:

```
platter fsck --json *.adf | jq -r 'select(.status != "clean").image'
```

Repair, keeping a way back:

```
platter fsck -y --undo hd.undo hd.hdf
```

# SEE ALSO

*platter*(1), *platter-undelete*(1), *platter-journal*(5), *fsck*(8)
