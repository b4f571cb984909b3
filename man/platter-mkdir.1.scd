platter-mkdir(1)

# NAME

platter-mkdir - make directories in an image

# SYNOPSIS

*platter mkdir* [_OPTION_]... _LOC_...

# DESCRIPTION

If one directory cannot be made, none is. Directories can be nested 1000 deep.

# OPTIONS

*-p*, *--parents*
	Makes missing parents, and accepts a directory that exists.

*--dry-run*, *-v*, *--verbose*, *--no-sync*, *-i*, *--image*, *--local-time*
	See *platter*(1).

# EXAMPLES

```
platter mkdir -p work.adf::devs/keymaps work.adf::libs
```

# SEE ALSO

*platter*(1), *platter-rm*(1)
