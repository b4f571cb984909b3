platter-mkdir(1)

# NAME

platter-mkdir - make directories in an image

# SYNOPSIS

*platter mkdir* [_OPTION_]... _LOC_...

# DESCRIPTION

If one directory cannot be made, none is.

# OPTIONS

*-p*, *--parents*
	Makes missing parents, and accepts a directory that exists.

*--force*
	In a Minecraft world, builds over a player's blocks (*platter-world*(5)).

*--dry-run*, *-v*, *--verbose*, *--no-sync*, *-i*, *--image*, *--local-time*
	See *platter*(1).

# EXAMPLES

```
platter mkdir -p work.adf::devs/keymaps work.adf::libs
```

# SEE ALSO

*platter*(1), *platter-rm*(1)
