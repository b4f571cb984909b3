platter-ls(1)

# NAME

platter-ls - list files in an image

# SYNOPSIS

*platter ls* [_OPTION_]... _LOC_...

# DESCRIPTION

Lists the files that are named, and then each directory, sorted by name. No file
is hidden; *-a* is accepted and changes nothing.

# OPTIONS

*-l*, *--long*
	Shows the type (*d*, *l* or *-*), the protection bits or the mode, the size,
	the date and the name. After the name, *->* marks a symbolic link's target,
	*=>* a hard link's, and *:* a comment. Set-ID and sticky bits show as *s*, *S*,
	*t* or *T*, as in *ls*(1).

*-R*, *--recursive*
	Lists subdirectories too.

*-d*, *--directory*
	Shows a directory itself, not its contents.

*-1*, *--one-column*
	One name a line, even on a terminal.

*--json*
	One object for each entry. With *-R*, a directory comes just before its
	contents.

*-i*, *--image*, *--local-time*
	See *platter*(1).

# JSON

A key after the first three is present only where the format has it.

[[ *path*
:< from the volume's root, with no leading slash
|  *type*
:  *file*, *dir* or *symlink*; for a hard link, the type of what it names
|  *size*
:  in bytes
|  *mtime*, *atime*, *created*
:  ISO 8601, in UTC
|  *protection*
:  the letters *hsparwed*, with a dash for each that is off
|  *protection_bits*
:  all 32 bits as they are on disk
|  *comment*
:  the file comment
|  *mode*
:  a string of four octal digits
|  *uid*, *gid*
:  numbers
|  *acl*
:  a list of entries such as *user:1000:rw-*
|  *encrypted*, *compressed*
:  marks on contents that are carried as they are
|  *target*
:  a symbolic link's as it is stored, so in Amiga form on an Amiga volume; for a hard link, the *path* of the original
|  *hardlink*
:  true on a hard link; absent on the original

# EXAMPLES

```
platter ls work.adf
platter ls -l 'hd.hdf::DH1:Games/*.info'
platter ls -R --json work.adf | jq -r 'select(.size > 1000).path'
```

# SEE ALSO

*platter*(1), *platter-info*(1), *platter-attr*(1)
