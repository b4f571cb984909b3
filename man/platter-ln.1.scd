platter-ln(1)

# NAME

platter-ln - make links in an image

# SYNOPSIS

*platter ln* [_OPTION_]... _TARGET_... _LINK_

# DESCRIPTION

Makes _LINK_ another name for _TARGET_, or if _LINK_ is a directory, makes a
link in it for each. The target of a hard link is a location on the same volume.
On an Amiga volume it may be a directory.

# OPTIONS

*-s*, *--symbolic*
	Makes a symbolic link. _TARGET_ is then plain text, and need not exist. On an
	Amiga volume it is an Amiga path, such as _Work:Tools_, or _/x_ for _x_ in the
	parent directory; _../x_ is stored as _/x_ too.

*-f*, *--force*
	Replaces what has the link's name, unless that is a directory or the target
	itself.

*-T*, *-n*, *--no-target-directory*
	Takes _LINK_ for the link's name, even if it is a directory.

*--dry-run*, *-v*, *--verbose*, *--no-sync*, *-i*, *--image*, *--local-time*
	See *platter*(1).

# EXAMPLES

```
platter ln -i work.adf c/list c/ls
platter ln -s Work:Tools hd.hdf::DH0:Tools
```

# SEE ALSO

*platter*(1), *platter-ls*(1), *platter-rm*(1)
