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
hard-linked file then have the new contents, and a file keeps the protection
bits, comment, owner and mode that it had if its source has none.

A source that is missing or cannot be read is named and skipped; the rest is
copied, and the status is 1. If the destination is an image, any failure there
leaves it as it was. On the host, the files that were finished stay.

A host file is replaced only once the new one is whole. If _DEST_ is a symbolic
link, or lies in a folder that you cannot write to, the file is overwritten in
place once there is room, and a signal or an I/O error can leave it half changed.
As with *cp*(1), files on the host are not synced; run *sync*(1) before you
delete the image that they came from.

A damaged file in an image is copied as far as it can be read, and named, and the
status is 1. It replaces only an empty file, even with *--force*, since the one
that is there may be the last good copy. If the destination is an image and the
damage shows only while the file is read, the whole command fails.

A host file that is named as _DEST_ and is a disk image is not overwritten,
since that is usually a forgotten *::*, unless the source has the same suffix.
This includes an image that is damaged or packed, any file with an image's
suffix such as _.adf_, and a file that cannot be read, locked or unpacked to
find out. A read-only file is not overwritten either. An image that the command
has open is never overwritten.

Without *-r*, a pipe or a device that is named as a source is read to its end,
or until it has given more than the volume could hold. A file that misstates its
size, as those in _/proc_ and _/sys_ do, is copied whole. One that grows while
it is read is copied at its former size and named, and the status is 1.

# NAMES THAT MEET

A copy never loses one source to another. Where it has to refuse, an image stays
as it was; on the host, that one file is named and skipped.

- Directories merge, also where their names differ only in case and the
  destination ignores that.
- Two files for one name are refused, unless *--no-clobber* lets the first one
  stay. An image accepts them if they have the same contents.
- Two names that the destination takes for one, such as _README_ and _readme_ on
  an Amiga volume, macOS or exFAT, are refused. In an image, *--names=fit* keeps
  both files, and keeps two such directories from the host apart.
- If two names of one hard-linked file in an image get different contents, they
  become separate files, with a warning.
- A source is not overwritten before it has been read, and what the copy puts
  among its sources is not copied again.

Directories can be nested 1000 deep in a volume, counted from its root.

# UPDATING

*--update* compares the source's date with that of the file that it would
replace, at the destination's precision. For a host file this is its real date,
whatever a sidecar says and before *SOURCE_DATE_EPOCH* clamps it.

[[ *The source's date is*
:[ *The file is*
|  later
:  overwritten
|  the same, or would be stored as the same
:  overwritten if the contents differ
|  earlier
:  kept
|  earlier by less than the source's precision
:  kept, with a warning if the contents differ
|  missing, on either side
:  overwritten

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
	Overwrites only files that are older than their source, or have the same date
	and other contents. See *UPDATING*.

*-f*, *--force*
	Overwrites a host file even if it is a disk image or read-only.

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
