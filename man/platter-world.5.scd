platter-world(5)

# NAME

platter-world - MCFS volumes inside a Minecraft world

# SYNOPSIS

```
platter mkfs -t mcfs -s 64M --from photos saves/MyWorld
platter ls -l saves/MyWorld::/
```

# DESCRIPTION

Wherever a command takes an image, it also takes the folder of a Java Edition
world, which means its Overworld, the folder of a dimension, or a region folder.
The volume is built of wool there, and holds the bytes that *platter-mcfs*(5)
describes.

*The game itself was not available for testing.* Volumes have been written into
regions that Minecraft 1.18.2 and 1.21.1 saved, and read back with
prismarine-provider-anvil. The palettes of Minecraft 26.3 follow what other
programs say of them, and no region that it saved was at hand. Try a copy of
your world first.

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

# CHOOSING THE PLACE

Without *x* and *z*, *mkfs* takes the free place that is nearest to chunk 0,0.
If that is not 0,0 itself, it prints the coordinates to fly to. A place is free
if the whole area that the volume may come to cover has only air in the volume's
layers, or has not been generated, and no other volume may grow there. With *x*,
*z* or *--force*, the volume goes exactly where it is told; a coordinate that is
not given is 0. If there is a volume elsewhere and the default place is taken,
*--force* could mean either, and so needs *x* or *z*.

*mkfs* prints that area in any case, and *--dry-run* shows it beforehand. The
game generates terrain in the free clusters of the area once a player comes
near, and filling those then needs *--force*.

# WHAT IS PROTECTED

A command that would take a cluster where anything but air and wool stands,
terrain included, names the chunk and changes nothing. *--force* builds over it;
*cp*, *mv*, *mkdir*, *import*, *mkfs* and *fsck* accept it for this purpose. A
building of wool alone is not protected, but *mkfs* needs *--force* for an area
where a chunk is full of wool, as that may be what is left of a volume.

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
the world while one does. The lock is found from any dimension, at any depth
under _dimensions_. Commands wait for each other by a lock on the region folder.
On NFS that holds for one machine only, so a command refuses while one on
another machine is writing; this needs the world's _session.lock_.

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

A damaged volume stays listed and keeps its number, and *fsck* reports it. If its
format region is dug away or has wrong colours, it is known from the hint file,
or else by the column of wool that holds its FAT and root. Its size is checked
against the place where the root begins. While the FAT or a directory has broken
blocks, *fsck -p* leaves the other repairs alone.

If its first chunk is missing or unreadable, only the hint file tells of it. A
volume of which no wool is left stays listed as long as the hint is right about
another one. To be rid of it, remove its line there, or make a volume in its
area.

# VERSIONS

|[ *Data version*
:< *A palette's entry*
|  2860 (1.18) to 5005
:  {Name, Properties}
|  5006 to 5023 (26.3)
:  a string; or, in a list with compounds, {"": string} or {id, properties}

Every form is read, whatever the chunk's version. A chunk that is written gets
the form of its own version in all its sections. A chunk that is newer than 5023
is only read, and a palette of any other form is refused by name. A new chunk has
the newest version that the search has met, but at most 5023, and the game
upgrades it.

# LIMITS

- Chunks must be from 1.18 or later, and packed with zlib, gzip or nothing; they
  are written with zlib. Older chunks, LZ4, McRegion and Bedrock Edition are
  refused by name. Oversized chunks in _.mcc_ files are read and written.
- The dimension's floor must be at Y=-64 or 0, and the volume inside the world's
  border.
- A region file that is a symbolic link is only read.
- A command's changes wait in $TMPDIR, and the commit needs room for a copy of
  each region file that it changes, or for two on a host without hard links.

# FILES

Both lie in the region folder.

## platter.hint

A volume is found by its format region, which names the chunk and the height
where it stands. The first look decodes every chunk, and then any command, even
one that only reads, notes what it found here. Later commands verify each entry,
and search only the region files that have changed since. *mkfs* always searches
every region, and so does any command while an entry cannot be verified. The
hint can be deleted at any time, at the cost of forgetting a volume that has
lost its first chunk.

The first line is *platter world hint 1*. Each further line has the _x_, _z_ and
_y_ of a volume, and its number of clusters. Any other line makes the next
command search every region.

## platter-journal/

A command changes all its region files or none. It builds each new file here as
*new.*_NAME_, writes the file *index*, keeps each old file as *old.*_NAME_,
renames the new ones into place, and removes *index* and the folder.

If *index* is left over, the next writer puts the old files back, and a reader
sees them without writing. Until then the game can see some regions old and some
new, so it is best to run *platter fsck -p* first after a crash.

A region that the game has saved since is taken back chunk by chunk. The wool
that the command placed gives way to the blocks that were there before, and all
else that the game or a player has done stays. A chunk that the command made and
the game has saved stays too, as air. Wool that a player has put among the
command's own, in the same layer of a chunk, cannot be told from it and goes too.

Readers warn, writers refuse, and *fsck --discard-journal* sets the journal
aside, if it is damaged or of another version, if one of its regions has been
deleted, or if a chunk cannot be taken back. That is so if the chunk cannot be
read or written, or if most of the layers that the command changed now hold wool
that is neither the old nor the new, as after a backup was copied in.

The first line of *index* is *platter world journal 1*. Each further line has a
file's name, its old size and checksum, and its new size and checksum, in
decimal; the size of a file that does not exist is -1. A checksum is XXH64 of
each MiB in turn, seeded with the checksum so far and shifted right by one bit.
The last line is *end* and the XXH64 of all before it, in 16 hexadecimal digits.

*new.sums.*_NAME_ has a record for each chunk that the command writes in that
region: its slot, the Y of the volume's bottom, and for each of the 256 layers
the low half of the XXH64 of its new blocks. A block counts as one byte: its
colour, 16 for air, or 17 for anything else. These numbers have 32 bits and are
big-endian, and the XXH64 of all records ends the file. Without this file, every
chunk that is mostly wool is compared with its old copy.

# SEE ALSO

*platter*(1), *platter-mkfs*(1), *platter-fsck*(1), *platter-mcfs*(5),
*platter-journal*(5)
