platter-rm(1)

# NAME

platter-rm - remove files from an image

# SYNOPSIS

*platter rm* [_OPTION_]... _LOC_...

# DESCRIPTION

It asks no questions: *-i* names an image, as in every command. If one file
cannot be removed, none is. A volume's root is refused;
_IMAGE_*::\** is its contents.

A link is removed itself, and what it names is left alone. That holds for a hard
link to a directory too. But *-r* on the original directory removes its
contents, and its hard links then name an empty directory.

# OPTIONS

*-r*, *-R*, *--recursive*
	Removes directories and their contents.

*-d*, *--dir*
	Removes empty directories.

*-f*, *--force*
	Removes files that are protected from deletion, and ignores missing ones.

*--dry-run*, *-v*, *--verbose*, *--no-sync*, *-i*, *--image*, *--local-time*
	See *platter*(1).

# EXAMPLES

```
platter rm 'work.adf::*.info'
platter rm -rf -i hd.hdf DH1:Games/Old
```

# SEE ALSO

*platter*(1), *platter-undelete*(1), *platter-attr*(1)
