platter-mv(1)

# NAME

platter-mv - move or rename files in images

# SYNOPSIS

*platter mv* [_OPTION_]... _LOC_... _DEST_

# DESCRIPTION

Renames a file, or moves files into the directory _DEST_. All operands are in
images. A file or an empty directory that is in the way is replaced, but never
by a symbolic link to itself. A rename may change only the case of a name.

Between volumes, the sources are copied and then removed; if anything cannot be
copied, nothing changes. Of two images, the destination is committed first.

# OPTIONS

*-n*, *--no-clobber*
	Leaves a file that exists, and its source, as they are.

*-u*, *--update*
	Replaces only files that are older than their source.

*-f*, *--force*
	In a Minecraft world, builds over a player's blocks (*platter-world*(5)).

*--dry-run*, *-v*, *--verbose*, *--no-sync*, *-i*, *--image*, *--local-time*
	See *platter*(1).

# EXAMPLES

```
platter mv work.adf::readme work.adf::ReadMe.txt
platter mv -i hd.hdf 'DH0:*.lha' DH1:Archives
```

# SEE ALSO

*platter*(1), *platter-cp*(1), *platter-rm*(1)
