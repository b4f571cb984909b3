platter-cp(1)

# NAME

platter-cp - copy files into, out of, within and between images

# SYNOPSIS

*platter cp* [_OPTION_]... _SRC_... _DEST_

# DESCRIPTION

An operand with *::* is in an image, *-* is standard input or output, and any
other is on the host. At least one must be in an image. _DIR_*/.* and a volume's
root stand for their contents.

Dates and attributes are kept, and one warning names what the destination has no
place for. Files that exist are overwritten. In an image, all names of a
hard-linked file then have the new contents.

A source that is missing or cannot be read is named and skipped; the rest is
copied, and the status is 1. If the destination is an image, any failure there
leaves it as it was. On the host, the files that were finished stay.

A host file that is named as _DEST_ and is a disk image is not overwritten,
since that is usually a forgotten *::*, unless the source has the same suffix.
Nor is one that is read-only. An image that the command has open is never
overwritten.

Without *-r*, a pipe or a device that is named as a source is read to its end,
or until it has given more than the volume could hold.

# OPTIONS

*-r*, *--recursive*
	Copies directories, and symbolic links as links. Without it, a link that is
	named is followed.

*-L*, *--dereference*
	Copies what symbolic links point to.

*--no-clobber*
	Leaves files that exist as they are. A new name never becomes a hard link to
	such a file.

*-u*, *--update*
	Overwrites only files that are older than their source.

*-f*, *--force*
	Overwrites a host file even if it is a disk image or read-only. In a Minecraft
	world, builds over a player's blocks (*platter-world*(5)).

*--exclude*, *--names*, *--meta*++
*--dry-run*, *-v*, *--verbose*, *--no-sync*, *-i*, *--image*, *--local-time*
	See *platter*(1).

*-R*, *-a* and mcopy's *-s* mean *-r*. *-o*, *-p* and *-m* are accepted and
change nothing. *-n* is refused, because it means opposite things to *cp*(1) and
*mcopy*(1).

# EXAMPLES

In, out with protection bits and comments, and between two images:

```
platter cp game work.adf::c/
platter cp -r --meta=uaem work.adf:: unpacked
platter cp -r work.adf:: hd.hdf::DH1:Games/Work
```

From a pipe, and only what has changed:

```
echo game | platter cp - work.adf::s/startup-sequence
platter cp -ru --exclude '*.o' build/disk/. work.adf::
```

# SEE ALSO

*platter*(1), *platter-import*(1), *platter-export*(1), *platter-metadata*(5)
