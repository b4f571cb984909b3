platter-journal(5)

# NAME

platter-journal - how a change to an image is made all or nothing

# DESCRIPTION

After any command, however it ended, a volume is as it was before or as the
command meant to leave it. A failure, SIGINT or SIGTERM rolls back at once.
After kill -9 or a power cut, a journal may be left; the next command deals
with it.

An existing image is changed in these steps:

. Changes wait in memory, and beyond 12 MiB in a file in *$TMPDIR*. On a volume
  over 8 MiB, file contents go straight to blocks that were free, so after a
  failure free blocks may differ.
. The image is synced. The journal is written and synced, and only then gets its
  name, _IMAGE_*-journal*.
. The changes are written in place and synced.
. The journal is removed. For a file, this is the moment at which the change
  takes effect.

A new or compressed image needs no journal: it is built beside its final name,
synced, and renamed into place.

*--no-sync* or *PLATTER_NO_SYNC=1* leaves out the syncs. The promise then holds
for a kill, but not for a power cut.

The journal takes up to twice the size of what is overwritten. That matters when
a file is replaced on a volume too full to hold both copies.

## A journal that is left over

Keep it with its image, and copy or move the two together. A command that reads
shows the image as it was before, and writes nothing. A command that writes,
*fsck -p* for example, first rolls the image back and removes the journal.

*Other programs, an emulator included, see a half-finished change until then.*

A journal is never applied to an image that has changed since. Commands that
read then warn and take the image as it stands, and commands that write refuse.
*fsck --discard-journal* renames the journal to _IMAGE_*-journal.discarded* and
checks the image. The same goes for a journal that is damaged or of another
version. One that is cut short is removed if the image shows none of its
changes. *mkfs* sets aside the journal of a file that it replaces.

An image counts as changed if

- its size differs;
- a byte of a journalled sector is neither the old nor the new one;
- another sector differs. Up to 8 MiB all are checked. Of a larger image, these
  are the first 32 KiB, 32 evenly spaced samples, and the first 512 sectors of
  metadata that the command read;
- it is larger than that, is the same file, and was modified over a minute after
  the journal. If you know that only its date changed, *touch* the journal.

So a change elsewhere in a large image can go unnoticed if it comes within that
minute, is made to a copy, or is made to a block device.

## Where the journal is

It is named after the image's real path, with symbolic links resolved. It is not
found through another hard link.

For a folder that cannot be written to, or a name that is too long or taken by a
folder, it is _$XDG_STATE_HOME/platter/KEY-journal_, where _KEY_ is the checksum
of that path, and the default is _~/.local/state_. Only the same user finds it
there.

## Block devices

A journal belongs to a medium, whatever name its device has. Two cards can hold
the same bytes, so a commit to a device marks the medium. Before any other
change it writes a number of 8 bytes into one of the sectors that it changes,
and syncs it. It takes the mark away when all else is written and synced, and
that is the moment at which the change takes effect. The mark goes into a sector
that was blank, or else among bytes that are zero, if there are such.

The journal is _$XDG_STATE_HOME/platter/device-START-OFFSET-MARK-journal_. The
numbers are hexadecimal: where the partition starts whose node was written to
(0 for a whole disk), where the mark lies from there, and the mark. Only the same
user on the same computer finds it; to recover elsewhere, copy it into that
user's state folder under the same name.

Every command on a device looks for the mark of each such journal:

- A medium with the mark is treated as described above. That holds under any
  device name, and whether the journal was written through the disk or through a
  partition's node. To roll back a command on the whole disk, the whole disk
  must be writable and have nothing mounted.
- A medium without the mark is wholly in the old state, wholly in the new, or
  another one. Nothing is done to it, and the journal stays, even under
  *--discard-journal*. Delete it once each card that it can be for has been
  through *fsck -p*.

If another program writes over the mark before the card is recovered, the journal
no longer finds the card, and only *fsck* can tell what state that is in.

After a roll-back the journal's name gets the ending *.used*, and it still serves
a copy that was made of the card before. The newest 100 of these are kept, or as
many as fit in 1 GiB. *--discard-journal* takes the mark off the medium and leaves
the rest as it stands; the discarded journal, too, still serves such a copy. A
copy in a file is recovered only through a loop device over it.

If the user can open a partition but not its disk, a journal for a whole disk of
that size cannot be ruled out, and writes are refused. A journal for the whole
disk is not found through a device that the kernel does not count as a partition
of it, such as one from *kpartx*(8) or a loop device with an offset.

Version 0.1.0 set no mark, and named a device's journal like a file's. Such a
journal is applied to a medium, under any name, that it finds half changed and
otherwise as it was; but not if a command that finished left the medium so, which
an empty file beside the journal records. It is removed only when it was applied
under its own device name.

The kernel keeps one cache for a disk and one for each partition. On Linux, a
command writes out and empties those that concern it before it reads and after
it has written. After a change to the partition table it has the kernel read the
table again, or says that it could not.

## Locking

A writer takes an exclusive *flock*(2) on the image, and a reader a shared one,
for the whole command. One that must wait says so after a second. It gives up
once the image has not changed for 60 seconds, or for *$PLATTER_LOCK_TIMEOUT*.
Programs that take no lock, as most emulators, are not kept out.

The lock works on NFS and SMB too, as far as the folder is mounted with locking.
Where the host has no locks, an image can be read but not written.

A command on a partition's node also takes a shared lock on the whole disk, and
one that reads the whole disk takes a shared lock on each partition. So commands
on a disk and on one of its partitions wait for each other, while those on two
partitions do not.
A block device is not written to while it or one of its partitions is mounted.

## Undo files

*fsck --undo* _FILE_ saves a file of the same format, and syncs it before the
repair is committed. *fsck --restore* _FILE_ puts the old sectors back, unless
the image has changed since the repair. Up to 4 GiB all of the image is checked
for that; beyond, the samples and all the metadata that fsck read.

Without *--undo*, a repair that changes anything saves such a file by itself, as
*repair-*_TIME_*-*_IMAGE_*.undo* in _$XDG_STATE_HOME/platter_. If that fails or
would leave no room there for a journal, the file goes to
_$TMPDIR/platter-undo-UID_. Only its owner can read it. So that the repair stays
quick, this file checks all of the image only up to 64 MiB, and beyond that the
samples and whatever fsck read.

Before a run saves its first file in one of these folders, it prunes the files
of earlier runs there. It keeps the newest 100, or as many of them as fit in
1 GiB, and always the very newest. It never removes its own files, however many
there are, nor a file with another kind of name, and it prunes nothing while
another run that has saved a file there is still going. To keep an undo file for
good, move or rename it.

# FORMAT

Numbers are big-endian. The header and each record are followed by 8 bytes:
their XXH64, seeded with the checksum before, or with 0 for the header.

[[ *Offset*
:[ *Size*
:< *Header*
|  0
:  8
:  *PLATTERJ*
|  8
:  4
:  version: 1
|  12
:  4
:  purpose: 1 for a journal, 2 for an undo file
|  16
:  8
:  size of the image in bytes
|  24
:  8
:  inode number of the image; 0 in an undo file

[[ *Offset*
:[ *Size*
:< *Record*
|  0
:  4
:  type: 1 change, 2 witness, 3 end
|  4
:  4
:  flags of a change: 1 if the old bytes are zeros, 2 if the new are
|  8
:  8
:  offset in the image
|  16
:  8
:  length, at most 128 KiB

A change goes on with the old bytes and then the new, leaving out those that are
flagged as zeros. A witness goes on with the XXH64, seeded with 0, of a range
that the commit leaves alone. The last record is the end.

# SEE ALSO

*platter*(1), *platter-fsck*(1), *platter-containers*(5)
