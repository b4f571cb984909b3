platter-undelete(1)

# NAME

platter-undelete - bring back deleted files

# SYNOPSIS

*platter undelete* [_OPTION_]... _LOC_ [_DEST_]++
*platter undelete* *--list* [*--json*] _LOC_

# DESCRIPTION

Works on OFS, FFS and PFS3. Any write can take a deleted file's blocks, so
undelete first.

_LOC_ is a deleted file's path, a pattern, or a directory that held such files.
A name with no slash matches in any directory, and the root matches all.

_DEST_ is on the host or in an image, or *-* for standard output. A file that
_LOC_ names goes there as with *platter-cp*(1), and any other keeps its path
below it. Without _DEST_, files go back where they were, or to the root if that
is not known, as on PFS3. They take the blocks of other deleted files only if
there is no other room.

Nothing is overwritten: a file whose name is taken gets a number, as in
_readme~1_. With *--meta=uaem*, so does a file whose sidecar's name is taken. If
platter cannot tell whether a name is free, it leaves that file out and ends
with status 1.

Of several versions, the newest is named first. A file whose contents may have
been overwritten comes with a warning.

# OPTIONS

*-l*, *--list*
	Only shows what could be brought back.

*--json*
	With *--list*, one object for each file, with the keys of *platter-ls*(1) and
	*overwritten*, which is true if the contents may be another file's.

*--meta*, *--dry-run*, *-v*, *--verbose*, *--no-sync*++
*-i*, *--image*, *--local-time*
	See *platter*(1).

# EXAMPLES

Copy all deleted files to the host, which leaves the image as it is, and then
put one back:

```
platter rm work.adf::readme work.adf::s/startup-sequence
platter undelete --list work.adf
platter undelete work.adf:: rescued
platter undelete work.adf::s/startup-sequence
```

# SEE ALSO

*platter*(1), *platter-rm*(1), *platter-affs*(5), *platter-pfs3*(5)
