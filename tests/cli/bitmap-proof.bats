#!/usr/bin/env bats
# The check before a write, and the record in the cache folder that spares its repetition.

load helpers
load affs

# Makes a.adf, an FFS volume that holds `victim`, and that a write has just left sound.
proven() {
    make_file victim 5000
    make_file other 5000
    platter mkfs -t ffs -s 20M a.adf
    platter cp victim a.adf::
}

# Points `victim`, whose header is at block $1 of a.adf, at a block that is free.
bend_victim() {
    set_field "$1" "$FIRST_SLOT" 100
}

# reads COMMAND...: prints how many times it reads.
reads() (
    "$@"
    awk '$1 == "syscr:" { print $2 }' "/proc/$BASHPID/io"
)

with_many_files() {
    [[ -r /proc/self/io && $(stat -f -c %T .) == @(ext2/ext3|xfs|btrfs|tmpfs) ]] ||
        skip "this file system does not show every write"
    mkdir -p tree/dir
    (cd tree/dir && seq 1000000 | split -b 6000 -a 3)
    platter mkfs -t ffs -s 64M disk.img --from tree
}

@test "a volume of any size is checked before a write" {
    platter mkfs -t ffs -s 1100M a.adf
    local root=$((1100 * 2048 / 2))
    make_file victim 5000
    platter cp victim a.adf::
    bend_victim "$(od -An -v -tu4 --endian=big -j $((root * 512 + TABLE)) -N 288 a.adf | grep -o '[1-9][0-9]*')"
    run -1 platter mkdir a.adf::dir
    assert_output --partial "the volume is damaged"
}

@test "the second write does not read the whole volume, and fsck always does" {
    with_many_files
    assert [ "$(reads platter mkdir disk.img::first)" -gt 1000 ]
    assert [ "$(reads platter mkdir disk.img::second)" -lt 500 ]
    assert [ "$(reads platter fsck disk.img | tail -n 1)" -gt 1000 ]
    assert_equal "$(echo *)" "disk.img tree"
}

@test "another copy of the program does not believe the record" {
    with_many_files
    platter mkdir disk.img::first
    cp "$PLATTER" newer
    assert [ "$(reads ./newer mkdir disk.img::second)" -gt 1000 ]
}

@test "damage after a write is seen, also in a file that took the image's place" {
    proven
    local block
    block=$(header victim)
    platter mkdir a.adf::dir
    mv a.adf sound.adf
    cp -p sound.adf a.adf
    bend_victim "$block"
    touch -r sound.adf a.adf
    assert_refused 1 "the volume is damaged" a.adf platter cp other a.adf::
    mv sound.adf a.adf
    platter mkdir a.adf::more
    bend_victim "$block"
    assert_refused 1 "the volume is damaged" a.adf platter cp other a.adf::
}

@test "damage that fsck --restore brings back is seen" {
    proven
    bend_victim "$(header victim)"
    run -1 platter fsck -y --undo undo a.adf
    platter rm -f a.adf::absent
    platter fsck --restore undo a.adf
    assert_refused 1 "the volume is damaged" a.adf platter cp other a.adf::
}

@test "a cache that cannot be written costs nothing but time, and a dry run leaves it alone" {
    platter mkfs -t ffs -s 20M disk.img
    platter mkdir --dry-run disk.img::dry
    assert [ ! -e "$XDG_CACHE_HOME" ]
    echo mine >file
    XDG_CACHE_HOME=$PWD/file run -0 platter mkdir disk.img::first
    assert_output ""
    mkdir -p "$XDG_CACHE_HOME/platter"
    ln -s "$PWD/file" "$XDG_CACHE_HOME/platter/sound-volumes"
    run -0 env -u HOME platter mkdir disk.img::second
    assert_output ""
    assert_equal "$(cat file)" mine
}
