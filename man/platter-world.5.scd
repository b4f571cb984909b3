platter-world(5)

# NAME

platter-world - MCFS volumes inside a Minecraft world

# SYNOPSIS

```
platter mkfs -t mcfs -s 64M -O x=2,z=3,y=70 --from photos saves/MyWorld
platter ls -l saves/MyWorld::/
```

# DESCRIPTION

Wherever a command takes an image, it also takes the folder of a Java Edition
world, which means its Overworld, the folder of a dimension, or a region folder.
The volume is built of wool there, and holds the bytes that *platter-mcfs*(5)
describes.

*The game itself was not available for testing.* Volumes have been written into
regions that Minecraft 1.18.2 and 1.21.1 saved, and read back with
prismarine-provider-anvil. Try a copy of your world first.

# THE BLOCKS

All of this mapping is this project's decision *(ours)*.

- Cluster _c_ is one chunk. The even bits of _c_ give its distance along X from
  the first chunk, and the odd bits that along Z, so clusters 0 to 3 lie at 0,0,
  1,0, 0,1 and 1,1.
- Each byte is two blocks, its high half first. Block _n_ of a cluster is at
  x = _n_ mod 16, z = _n_ / 16 mod 16 in the chunk, and _n_ / 256 layers above
  the volume's bottom.
- The values 0 to 15 are white, orange, magenta, light blue, yellow, lime, pink,
  gray, light gray, cyan, purple, blue, brown, green, red and black wool.
- Free clusters are not built, so a volume costs only what it holds. Taking a
  cluster fills all of it. Freeing one leaves its wool, and so its old contents.

In *-O*, *x* and *z* are chunk coordinates, and *y* is the bottom's height above
the floor: 70 is Y=6 in the Overworld, whose floor is at -64. The Nether and the
End have just the 256 layers that a volume needs, so there *y* must be 0. They
are told by their folders' names, and any other dimension by its chunks.

# WHAT IS PROTECTED

*mkfs* prints the area that the volume may come to cover; *--dry-run* shows it
beforehand.

A command that would take a cluster where anything but air and wool stands,
terrain included, names the chunk and changes nothing. *--force* builds over it.
A building of wool alone is not protected.

Other chunks keep their bytes. In a chunk that is written, blocks outside the
volume and all unknown tags stay as they are, except that:

- its status becomes _full_, so the game will never generate terrain, or finish
  it, in that chunk;
- its light and height maps are dropped, for the game to work out again;
- block entities and pending ticks go with the blocks that are replaced.

A missing chunk is made of air. Entities and points of interest, which have
files of their own, are left alone. A chunk that cannot be read is never
replaced, even with *--force*.

No command runs while the game holds _session.lock_, and the game cannot open
the world while one does. Commands wait for each other by a lock on the region
folder.

# SEVERAL VOLUMES

Each *mkfs* on the folder adds a volume. They are numbered from 1 in order of X
and then Z, as in _saves/MyWorld::2:_, so a new one can change the numbers.
*info* lists them with their coordinates.

The areas of two volumes cannot overlap, even with *--force*. Giving exactly the
*x*, *z* and *y* of a volume, with *--force*, replaces it.

# DAMAGE

In a cluster that is in use, a block that is not wool reads as 0, as does a
missing or corrupt chunk. A command that reads such a block names the path and
the coordinates, and ends with status 1. A block of the wrong colour cannot be
seen.

*fsck* reports *broken-block*, with up to ten blocks for each path. The best
repair is to put the right wool back in the game. *fsck -y* puts white wool in
their place and makes missing chunks anew; only the format region gets its true
colours back. Where other blocks fill a cluster from bottom to top, it needs
*--force* too. *fsck --restore* takes back bytes, not a player's blocks.

# LIMITS

- Chunks must be from 1.18 or later, and packed with zlib, gzip or nothing; they
  are written with zlib. Older chunks, LZ4, McRegion and Bedrock Edition are
  refused by name. Oversized chunks in _.mcc_ files are read and written.
- The dimension's floor must be at Y=-64 or 0, and the volume inside the world's
  border.
- A region file that is a symbolic link is only read.
- A command's changes wait in $TMPDIR, and the commit needs room for a copy of
  each region file that it changes.

# FILES

Both lie in the region folder.

## platter.hint

A volume is found by its format region, which names the chunk and the height
where it stands. The first look decodes every chunk, and then any command, even
one that only reads, notes what it found here. Later commands verify each entry,
and search only the region files that have changed since. The hint also lets a
volume be found when up to half of its format region is broken. It can be
deleted at any time.

The first line is *platter world hint 1*. Each further line has the _x_, _z_ and
_y_ of a volume, and its number of clusters.

## platter-journal/

A command changes all its region files or none. It builds each new file here as
*new.*_NAME_, writes the file *index*, keeps each old file as *old.*_NAME_,
renames the new ones into place, and removes *index* and the folder.

If *index* is left over, the next writer puts the old files back, and a reader
sees them without writing. If the game has saved one of those files since, or
the journal is damaged or of another version, readers warn, writers refuse, and
*fsck --discard-journal* sets it aside. So after a crash, run *platter fsck -p*
before the game: until then the game can see some regions old and some new.

The first line of *index* is *platter world journal 1*. Each further line has a
file's name, its old size and checksum, and its new size and checksum, in
decimal; the size of a file that does not exist is -1. A checksum is XXH64 of
each MiB in turn, seeded with the checksum so far and shifted right by one bit.
The last line is *end* and the XXH64 of all before it, in 16 hexadecimal digits.

# SEE ALSO

*platter*(1), *platter-mkfs*(1), *platter-fsck*(1), *platter-mcfs*(5),
*platter-journal*(5)
