#!/usr/bin/env bats
# Block devices: journals that follow the medium, and the nodes of one disk. Each test makes loop
# devices over its own files. tests/crash cuts the power after every call.

load helpers
load shim

setup() {
    common_setup
    ((EUID == 0)) || skip "loop devices need root"
    need_tool losetup partx
    unset PLATTER_NO_SYNC
    export XDG_STATE_HOME=$BATS_TEST_TMPDIR/state SOURCE_DATE_EPOCH=1000000000
    export PLATTER_LOCK_TIMEOUT=5
    attached=()
    make_file old 3000
    make_file new 70000
}

teardown() {
    [[ -z ${mounted:-} ]] || umount "$mounted"
    [[ -z ${attached[*]:-} ]] || losetup -d "${attached[@]}"
    common_teardown
}

# attach FILE [OPTION...]: sets $loop.
attach() {
    loop=$(losetup --find --show "${@:2}" "$1") || skip "no loop device is to be had"
    attached+=("$loop")
}

attach_with_partitions() {
    attach "$1" --partscan
    partx -u "$loop"
    [[ -b ${loop}p2 ]] || skip "partitions get no device nodes here"
}

# insert FILE: makes it the medium in ./reader, which is one name for every card.
insert() {
    attach "$1"
    rm -f reader
    cp -a "$loop" reader
    head -c 1 reader >/dev/null || skip "device nodes do not work in this folder"
}

make_card() {
    platter mkfs --no-sync -t ffs -s 1M "$1"
    platter cp --no-sync old "$1::"
    cp "$1" before
}

make_disk() {
    platter part --no-sync disk init -s 8M --table mbr
    platter part --no-sync disk add -s 2M -t mcfs
    platter part --no-sync disk add -s 2M -t mcfs
    platter cp --no-sync old disk::1:
    cp disk before
}

# cut_at CALLS ARGUMENT...: after its journal, a commit syncs the folder, marks the medium, syncs,
# and begins to write. So it is cut off wholly old at 2, and half changed at 5.
cut_at() {
    need_shim
    run -137 with_fault "KILL journal+$1" "${@:2}"
}

count_journals() {
    find "$XDG_STATE_HOME" -name '*-journal' | wc -l
}

assert_lists() {
    run -0 --separate-stderr platter ls "$1"
    assert_output "$2"
}

@test "a block device is an image, with its journal in the state folder" {
    truncate -s 12M backing
    attach backing
    platter mkfs -t ffs "$loop"
    platter cp old "$loop::"
    cut_at 5 cp new "$loop::"
    ls "$XDG_STATE_HOME"/platter/*-journal
    assert_lists "$loop::" old
    platter mkdir "$loop::d"
    assert_clean "$loop"
    assert_lists backing:: $'d\nold'
    assert_equal "$(count_journals)" 0
    run -1 platter mkfs --force -t ffs -s 13M "$loop"
}

@test "a mounted block device is not written to" {
    need_tool mkfs.ext4
    truncate -s 8M backing
    mkfs.ext4 -q backing
    attach backing
    mkdir point
    mount -o ro "$loop" point || skip "it cannot be mounted here"
    mounted=$PWD/point
    assert_refused 1 "mounted" backing platter mkfs --force -t ffs "$loop"
}

@test "no twin takes a journal, whether it is old, new or between the two" {
    local twin
    make_disk
    cp disk untouched
    cp disk between
    platter mkdir between::1:d
    cp between finished
    platter mkdir finished::2:d
    insert disk
    cut_at 5 mkdir reader::1:d reader::2:d
    for twin in untouched finished between; do
        insert $twin
        remember $twin
        run -0 platter fsck -p reader
        assert_output ""
        run -0 platter fsck --discard-journal reader
        assert_unchanged $twin
    done
    attach disk
    run -0 platter fsck -p "$loop"
    assert_output --partial "rolled back"
    cmp disk before
}

@test "twins that were cut off in the same way each find their own journal" {
    make_card card
    cp card twin
    insert card
    cut_at 5 cp new reader::
    insert twin
    cut_at 6 cp new reader::
    platter fsck -p reader
    assert_equal "$(count_journals)" 1
    insert card
    platter fsck -p reader
    cmp card before
    cmp twin before
}

@test "a copy of a card that was cut off does not use up its journal" {
    make_card card
    attach card
    cut_at 5 cp new "$loop::"
    cp "$loop" copy
    platter fsck -p "$loop"
    attach copy
    platter fsck -p "$loop"
    cmp copy before
}

@test "a copy that discards the journal does not take it from the card" {
    make_card card
    attach card
    cut_at 5 cp new "$loop::"
    cp "$loop" copy
    poke copy 5000 01
    attach copy
    run platter fsck --discard-journal "$loop"
    assert_output --partial "set aside"
    attach card
    platter fsck -p "$loop"
    cmp card before
}

@test "discarding a journal leaves a file whole whose bytes the mark hid" {
    local calls
    platter mkfs --no-sync -t mcfs -s 1M before
    head -c 8192 /dev/zero | tr '\0' x >dense
    cp before finished
    platter cp --no-sync dense finished::
    cp before card
    attach card
    # Find the cut that leaves all written but the mark's 8 bytes.
    for calls in {5..20}; do
        cat before >"$loop"
        cut_at "$calls" cp dense "$loop::"
        (($(cmp -l "$loop" finished | wc -l) > 8)) || break
    done
    run -1 cmp -s "$loop" finished
    platter fsck --discard-journal "$loop"
    cmp card finished
}

@test "a write-protected card leaves no journal" {
    make_card card
    attach card --read-only
    run -1 platter mkdir "$loop::d"
    refute_output --partial journal
    [[ ! -d $XDG_STATE_HOME ]] || assert_equal "$(count_journals)" 0
}

@test "a journal that found its card untouched does not undo a later command" {
    make_disk
    attach disk
    cut_at 2 mkdir "$loop::1:d" "$loop::2:d"
    platter mkdir "$loop::1:d"
    platter fsck -p "$loop"
    assert_lists disk::1: $'d\nold'
}

@test "a marked card is refused if it has changed since, or its journal is damaged" {
    make_card card
    attach card
    cut_at 3 cp new "$loop::"
    local journal=("$XDG_STATE_HOME"/platter/*-journal)
    cp "${journal[0]}" whole
    poke "${journal[0]}" 20 5a
    run -1 platter mkdir "$loop::d"
    assert_output --partial "is damaged"
    cp whole "${journal[0]}"
    poke card 5000 01
    run -1 platter mkdir "$loop::d"
    assert_output --partial "has changed since"
    platter fsck --discard-journal "$loop"
    poke before 5000 01
    cmp card before
    [[ -s ${journal[0]}.discarded ]]
}

@test "a journal for the disk is found through a partition" {
    make_disk
    attach_with_partitions disk
    cut_at 6 mv "$loop::1:old" "$loop::2:"
    assert_lists "${loop}p1::" old
    assert_lists "${loop}p2::" ""
    run -1 cmp -s "$loop" before
    platter fsck -p "${loop}p2"
    cmp disk before
}

@test "the journals for two partitions are found through the disk" {
    make_disk
    attach_with_partitions disk
    cut_at 5 cp new "${loop}p1::"
    cut_at 5 cp new "${loop}p2::"
    assert_equal "$(count_journals)" 2
    attach disk
    assert_lists "$loop::1:" old
    assert_lists "$loop::2:" ""
    platter fsck -p "$loop"
    cmp disk before
}

@test "a partition is not written to while a journal may be for its disk, which cannot be opened" {
    need_tool unshare
    make_disk
    attach_with_partitions disk
    cut_at 5 cp new "$loop::2:"
    # shellcheck disable=SC2016 # for the inner shell
    run -1 unshare --mount sh -c 'mount --bind old "$0" && platter mkdir "$0p1::d"' "$loop"
    assert_output --partial "run fsck -p on that disk"
}

# cut_without_mark FILE CALLS ARGUMENT...: leaves the journal that version 0.1.0 left for the device
# ./reader, which is the one that a file of that name gets.
cut_without_mark() {
    mv "$1" reader
    mkdir reader-journal
    cut_at "${@:2}"
    mv reader "$1"
}

@test "a journal without a mark is recovered under its name or another, but not by a twin" {
    make_card card
    cut_without_mark card 3 cp new reader::
    cp card copy
    run -1 cmp -s card before
    cp before twin
    insert twin
    platter mkdir reader::d
    attach copy
    platter fsck -p "$loop"
    cmp copy before
    insert card
    assert_lists reader:: old
    platter fsck -p reader
    cmp card before
    assert_equal "$(count_journals)" 0
}

@test "a journal without a mark does not undo a later command" {
    make_disk
    cut_without_mark disk 1 mkdir reader::1:d reader::2:d
    insert disk
    platter mkdir reader::1:d
    platter fsck -p reader
    assert_lists disk::1: $'d\nold'
}

@test "a disk and its partitions see each other's writes while their caches live on" {
    make_disk
    attach_with_partitions disk
    exec 7<"${loop}p1"
    cat "$loop" "${loop}p1" >/dev/null
    platter mkdir --no-sync "${loop}p1::a"
    cmp "$loop" disk
    platter mkdir --no-sync "$loop::1:b"
    cp "${loop}p1" partition
    assert_lists partition:: $'a\nb\nold'
    # Another program's write, which still waits in the partition's cache.
    platter mkdir partition::c
    dd if=partition of="${loop}p1" bs=1M status=none
    platter mkdir "$loop::1:d"
    exec 7<&-
    assert_lists disk::1: $'a\nb\nc\nd\nold'
}

@test "the nodes of one disk share a lock, but a command or a pipeline can use several" {
    need_tool flock
    make_disk
    attach_with_partitions disk
    PLATTER_LOCK_TIMEOUT=0 run -1 flock "$loop" platter mkdir "${loop}p1::d"
    assert_output --partial "locked by another program"
    PLATTER_LOCK_TIMEOUT=0 run -1 flock "${loop}p1" platter ls "$loop::1:"
    assert_output --partial "locked by another program"
    platter mv "${loop}p1::old" "${loop}p2::"
    platter cp "$loop::2:old" "${loop}p1::"
    make_file large 200000
    platter cp large "${loop}p1::"
    platter cat "${loop}p1::large" | platter cp - "${loop}p2::large"
    platter cat "$loop::1:large" | platter cp - "${loop}p2::large"
    platter cat "${loop}p1::large" | platter cp - "$loop::2:large"
    assert_lists disk::2: $'large\nold'
}

# while_reading LOCATION COMMAND...: runs the command while platter is held up in reading the file.
while_reading() {
    platter cat "$1" | {
        head -c 1 >/dev/null
        PLATTER_LOCK_TIMEOUT=0 "${@:2}" </dev/null
    }
}

@test "a command waits for those on its disk or partition, but not on another partition" {
    make_disk
    make_file large 1500000
    platter cp --no-sync large disk::1:
    attach_with_partitions disk
    run -0 while_reading "${loop}p1::large" platter mkdir "${loop}p2::d"
    run -1 while_reading "${loop}p1::large" platter mkdir "$loop::2:e"
    run -1 while_reading "$loop::1:large" platter mkdir "${loop}p2::e"
    # A roll-back of the whole disk needs all of it.
    cut_at 5 mkdir "$loop::1:e" "$loop::2:e"
    run -1 while_reading "${loop}p1::large" platter mkdir "${loop}p2::f"
    assert_output --partial "locked by another program"
    platter mkdir "${loop}p1::f" &
    platter mkdir "${loop}p2::f"
    wait $!
    assert_lists disk::1: $'f\nlarge\nold'
    assert_lists disk::2: $'d\nf'
}

@test "the kernel drops a partition that is removed, or the user is told" {
    make_disk
    attach_with_partitions disk
    exec 7<"${loop}p1"
    run -0 platter part "$loop" rm 2
    exec 7<&-
    assert_output --partial "the kernel could not re-read"
    run -0 platter part "$loop" rm 1
    [[ ! -e ${loop}p1 && ! -e ${loop}p2 ]]
}

@test "an undo file does not take the room that the journal needs" {
    make_card card
    zero_sectors card 1025
    attach card
    mkdir "$XDG_STATE_HOME"
    mount -t tmpfs -o size=4k none "$XDG_STATE_HOME" || skip "no small file system is to be had"
    mounted=$XDG_STATE_HOME
    TMPDIR=$PWD run -1 platter fsck -y "$loop"
    assert_output --partial "--restore $PWD/platter-undo-0/"
}

@test "a repair on a device is taken back under another name" {
    make_card card
    zero_sectors card 1025
    cp card damaged
    attach card
    run -1 platter fsck -y "$loop"
    run -1 cmp -s card damaged
    attach card
    platter fsck --restore "$XDG_STATE_HOME"/platter/repair-*.undo "$loop"
    cmp card damaged
}
