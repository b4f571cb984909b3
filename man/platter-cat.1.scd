platter-cat(1)

# NAME

platter-cat - print files from an image

# SYNOPSIS

*platter cat* [_OPTION_]... _LOC_...

# DESCRIPTION

Writes the bytes of each file to standard output, unconverted. Links are
followed. A file that cannot be read is named, and the next is taken.

# OPTIONS

*-i*, *--image*, *--local-time*
	See *platter*(1).

# EXAMPLES

```
platter cat work.adf::s/startup-sequence
platter cat work.adf::readme | iconv -f latin1 -t utf-8
```

# SEE ALSO

*platter*(1), *platter-cp*(1)
