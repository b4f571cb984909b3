platter-attr(1)

# NAME

platter-attr - change attributes, comments, dates and labels

# SYNOPSIS

*platter attr* [_OPTION_]... _LOC_...

# DESCRIPTION

Changes what the options name, and nothing else. An attribute that the format
has no place for is an error. A symbolic link is changed itself, not what it
points to.

# OPTIONS

*-R*, *--recursive*
	Changes everything below a directory too.

*--protect* _BITS_
	Amiga protection bits. *-s--rwed* or *rwed* sets all eight, *+s* or *-wd*
	changes some, and a number with *0x* sets all 32 as they are on disk.

*--mode* _MODE_
	Unix permissions, such as *644* or *u+x,go-w*.

*--owner* _UID_:_GID_
	The owner, as two numbers.

*--comment* _TEXT_
	The file comment. An empty one removes it.

*--date* _DATE_
	The time of modification: *now*, *@*_SECONDS_, or _YYYY-MM-DD_ with an
	optional _HH:MM_[_:SS_[_.F_]] and zone (*Z* or *+*_HH:MM_). A date outside the
	format's range is clamped, with a warning.

*--label* _NAME_
	The label of the volume that _LOC_ is on.

*--namelen* _N_
	Raises the longest name that a PFS3 volume takes.

*--dry-run*, *-v*, *--verbose*, *--no-sync*, *-i*, *--image*, *--local-time*
	See *platter*(1).

# EXAMPLES

```
platter attr --protect +s work.adf::s/startup-sequence
platter attr --comment 'version 2' --date '1994-01-31 12:00' work.adf::readme
platter attr --label Workbench work.adf
```

# SEE ALSO

*platter*(1), *platter-ls*(1), *platter-metadata*(5)
