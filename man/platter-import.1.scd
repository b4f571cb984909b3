platter-import(1)

# NAME

platter-import - unpack an archive into an image

# SYNOPSIS

*platter import* [_OPTION_]... _ARCHIVE_ _LOC_

# DESCRIPTION

Unpacks a tar, zip, cpio, 7z, ISO or LHA archive into the directory _LOC_, which
is made if its parent exists. *-* is standard input. The kind of archive and its
compression are told from its contents.

Files that exist are overwritten. If the archive is damaged or does not fit,
nothing is imported. *platter-metadata*(5) says what each kind of archive keeps.

An entry that holds more than its stated size counts as damage.

Only one archive is read from a file. If another is joined to it, as *cat*(1)
does, platter says so and ends with status 1. Any other data after the end of an
archive draws a warning, unless it is padding. So does all that follows the end
marker of a tar, where *tar*(1) stops too.

With *--dereference*, and for a zip or 7z that is compressed again or comes from
a pipe, the contents first go to a temporary file in *TMPDIR*. An archive that
is too large for the volume or for *TMPDIR* is refused before it fills that.

# OPTIONS

*--no-clobber*
	Leaves files that exist as they are.

*-u*, *--update*
	Overwrites only files that are older than the archive's, or have the same date
	and other contents.

*--exclude*, *--names*, *--meta*, *--dereference*++
*--dry-run*, *-v*, *--verbose*, *--no-sync*, *-i*, *--image*, *--local-time*
	See *platter*(1).

# EXAMPLES

```
platter import game.lha hd.hdf::DH1:Games
tar c -C build/disk . | platter import - work.adf::
```

# SEE ALSO

*platter*(1), *platter-export*(1), *platter-mkfs*(1), *platter-metadata*(5)
