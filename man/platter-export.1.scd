platter-export(1)

# NAME

platter-export - pack a tree from an image into an archive

# SYNOPSIS

*platter export* [_OPTION_]... _LOC_ _ARCHIVE_

# DESCRIPTION

Packs the contents of the directory _LOC_, or the files that _LOC_ matches. *-*
is standard output.

The archive is pax tar unless its suffix says otherwise. Only tar keeps Amiga
protection bits and comments; *platter-metadata*(5) lists the suffixes.

A file at _ARCHIVE_ is replaced once the new one is whole, but never if it is a
disk image. If part of _LOC_ is damaged or has to be left out, that part is named
and the status is 1. The rest then goes into a new archive or an empty file, but
replaces no other, since the old archive may be the last good copy.

# OPTIONS

*--exclude*, *--dereference*++
*--dry-run*, *-v*, *--verbose*, *--no-sync*, *-i*, *--image*, *--local-time*
	See *platter*(1).

# EXAMPLES

```
platter export work.adf:: work.tar.gz
platter export hd.hdf::DH0:S - | tar t
```

# SEE ALSO

*platter*(1), *platter-import*(1), *platter-cp*(1), *platter-metadata*(5)
