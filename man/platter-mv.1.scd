platter-mv(1)

# NAME

platter-mv - move or rename files in images

# SYNOPSIS

*platter mv* [_OPTION_]... _LOC_... _DEST_

# DESCRIPTION

Renames a file, or moves files into the directory _DEST_. All operands are in
images. A file or an empty directory that is in the way is replaced, but never
by a symbolic link to itself. A rename may change only the case of a name.

Between volumes, the sources are copied as by *platter-cp*(1) and then removed.
Nothing changes if anything cannot be copied, or if a source's contents are
suspect, as after a bad checksum. Of two images, the destination is committed
first.

A move that would nest directories more than 1000 deep is refused.

# OPTIONS

*-n*, *--no-clobber*
	Leaves a file that exists, and its source, as they are.

*-u*, *--update*
	Replaces only files that are older than their source, or have the same date
	and other contents. A source that has no date replaces nothing, and a warning
	says so if the contents differ.

*--dry-run*, *-v*, *--verbose*, *--no-sync*, *-i*, *--image*, *--local-time*
	See *platter*(1).

# EXAMPLES

```
platter mv work.adf::readme work.adf::ReadMe.txt
platter mv -i hd.hdf 'DH0:*.lha' DH1:Archives
```

# SEE ALSO

*platter*(1), *platter-cp*(1), *platter-rm*(1)
