platter-info(1)

# NAME

platter-info - describe images, their partitions and their volumes

# SYNOPSIS

*platter info* [_OPTION_]... _IMAGE_...

# DESCRIPTION

Shows the container, the partitions, and for each volume its type, label and
space, and what else its format records, such as dates and whether it boots.
_IMAGE_*::*_VOLUME_*:* picks one volume. It is not a check.

# OPTIONS

*--map*
	Draws which blocks are in use.

*--json*
	One object for each volume.

*-i*, *--image*, *--local-time*
	See *platter*(1).

# JSON

[[ *image*
:< as it was typed
|  *volume*
:  the volume's number, from 1
|  *type*
:  the file system, also one that is only recognised; *none* for an empty partition, or *unreadable*
|  *label*
:  empty if there is none
|  *offset*, *size*
:  where the volume lies in the image, in bytes
|  *block_size*, *total_bytes*, *free_bytes*
:  as the file system counts
|  *container*
:  see *platter-containers*(5)
|  *table*, *name*, *partition_type*, *partition_bootable*
:  only for a partition
|  *warning*, *note*
:  only if something about the partition is odd

Each format adds keys of its own.

# EXAMPLES

```
platter info --map work.adf
platter info --json hd.hdf::DH0: | jq .free_bytes
```

# SEE ALSO

*platter*(1), *platter-part*(1), *platter-fsck*(1)
