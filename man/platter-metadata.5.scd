platter-metadata(5)

# NAME

platter-metadata - how names and attributes travel through archives and host files

# DESCRIPTION

An Amiga file has protection bits and a comment, for which the host has no
place. *platter* keeps them in a tar archive, or in sidecar files beside the
host's. Whatever a destination cannot hold is named in one warning at the end.

No format holds a default ACL, and only MothFS's _perms_ layout holds set-ID and
sticky bits. Dropping either is named in that warning. The other ACLs of host
files are not read.

A file that is overwritten keeps its protection bits, comment, owner and mode if
its source has none. It keeps its ACL unless the source has one, or is a file
with a mode in a volume.

Names are UTF-8 whatever the locale. A host or archive name that is not valid
UTF-8 is read as Latin-1. Dates that have no zone are UTC, unless
*--local-time* is given.

# HOST FILES

A file without a sidecar comes in as *----rwed*, with its modification time.
Devices, FIFOs and sockets are named and left out, with status 1.

On the way out, files and directories get their dates, and their mode if the
volume has one, less the umask and the set-ID bits. Otherwise a file that is
protected from writing becomes read-only. Owners and ACLs are not set.

Nothing is written outside the destination: a symbolic link below it is replaced
or refused, never followed, and the names . and .. are refused unless they are
escaped. An existing file is replaced once the new one is whole, so its other
hard links keep the old contents. Only a device, FIFO or link that is itself
named as the destination, such as _/dev/stdout_, is written into.

# SIDECARS

[[ *Option*
:[ *Copying in*
:[ *Copying out*
|  none given
:  sidecars are applied
:  a warning if bits or comments are lost
|  *--meta=uaem*
:  escapes are decoded in all names too
:  sidecars and escaped names
|  *--meta=none*
:  sidecars are ordinary files
:  no sidecars, and no warning about them

A file is a sidecar only if it parses and what it describes exists. It is then
not copied, unless it is named as an operand and what it describes is not. A
sidecar is never written over a file that does not parse as one. That file is
named and kept, and the status is 1.

## NAME.uaem

One line, as FS-UAE writes it, beside the file, directory or link _NAME_:

```
-s--rwed 1994-01-01 12:00:00.90 caf%e9
```

The fields are the bits *hsparwed*, the date to a hundredth of a second, and the
comment. The blank before the comment is always written. The comment is escaped
like a name, and so are its characters from 128 to 255.

The reader also takes a byte-order mark, CR LF, a missing fraction, and comments
in raw UTF-8 or Latin-1, which covers the files of amitools and hst-amiga.
amitools writes ticks in place of hundredths; that cannot be told, and makes its
dates up to half a second early.

A sidecar cannot hold the owner, protection bits beyond the eight, or that a
symbolic link stands for a hard link to a directory.

## Escaped names

These become *%* and two lower-case hexadecimal digits:

- any of % \\ \* ? " / | < > and the characters below 32;
- a final dot or blank;
- the third character of AUX, CON, PRN, NUL, COM0 to COM9 and LPT0 to LPT9, in
  any case, alone or before a dot;
- the last character of a name that ends in .uaem, in any case.

So _what?_ is _what%3f_, _AUX_ is _AU%58_ and _100%_ is _100%25_. A name that
grows too long for the host is reported and left out.

A name is decoded if it has a sidecar, or with *--meta=uaem*. A *%* that is not
followed by two hexadecimal digits stays, as do *%00* and, in a name, *%2f*. Two
host names that decode to the same name are an error.

## \_UAEFSDB.\_\_\_

WinUAE's database of a directory, in records of 600 or 1632 bytes, gives the
Amiga name, protection bits and comment of each file, but no date. It is read,
never written. Where both exist, _NAME.uaem_ gives the attributes.

# TAR

Export writes POSIX pax, which GNU tar extracts without a warning. Dates keep
their fraction, and the mode, numeric owner, access time and POSIX ACL go into
the usual fields. The rest are extended attributes (*SCHILY.xattr* records):

*user.amiga.protection*
	The letters, as in *-s--rwed*. The reader also takes *rwed*, a decimal or
	*0x* number, or four big-endian bytes; the last three are the value on
	disk, in which a set bit among rwed denies.

*user.amiga.protection_high*
	Bits 8 to 31 as they are on disk, such as *0x00001100*, if any is set.

*user.amiga.comment*
	The comment, in UTF-8.

*user.amiga.link*
	*hard* on a symbolic link that stands for a hard link to a directory.
	*original* on a hard link whose name is the file's own, where a link to the
	file came earlier in the archive.

*user.platter.birth*
	The creation time in ISO 8601, if it is not the modification time.

*user.platter.encoding*
	*encrypted*, *compressed* or both, with a comma between: marks on contents
	that are carried as they are.

The exported directory itself has no entry.

# OTHER ARCHIVES

[[ *Format*
:[ *Import keeps*
:[ *Export suffix*
|  tar
:  everything
:  any other; .gz .tgz .bz2 .tbz2 .xz .txz .zst compress
|  zip
:  dates, modes, links; bits and comments if made on an Amiga
:  .zip
|  7z
:  dates, modes, symbolic links
:  .7z
|  cpio
:  dates, modes, owners, links
:  .cpio .cpio.gz
|  ISO 9660
:  dates; Joliet names; Rock Ridge names, modes and links
:  none
|  LHA
:  dates, bits, comments; Unix modes and symbolic links
:  none

Import goes by content, and takes any of these compressed with gzip, bzip2, xz,
lzma, lzip, zstd, lz4 or compress. A zip or 7z from a pipe is first copied to
*$TMPDIR*. Encrypted archives and self-extracting LHA are not read, nor are the
Amiga's extensions to ISO 9660.

Exports other than tar have no protection bits or comments, and hold a copy of
the contents for each hard link.

An LHA header of level 0 does not name its system, and is taken for an Amiga's
unless it has Unix's added fields. Directories in an LHA archive that differ
only in case are one directory.

A leading / is removed from a path, with a warning, and an entry with no name is
skipped with one. Of repeated entries the last counts. A path with .. fails the
import, as does a wrong checksum or an archive that is cut short, even between
two entries.

# REPRODUCIBILITY

With *SOURCE_DATE_EPOCH* set, later dates are written as that time. Entries are
sorted by name, and neither the zone, the locale nor the umask has any effect,
so the same volume gives the same archive, byte for byte, with the same
libarchive and compression library.

# SEE ALSO

*platter*(1), *platter-cp*(1), *platter-import*(1), *platter-export*(1)
