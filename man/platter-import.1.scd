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

# OPTIONS

*--no-clobber*
	Leaves files that exist as they are.

*-u*, *--update*
	Overwrites only files that are older than the archive's.

*--force*
	In a Minecraft world, builds over a player's blocks (*platter-world*(5)).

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
