#!/usr/bin/env bats
# Tables and new volumes on block devices, which are loop devices over the test's own files.

load helpers
load part

setup() {
    common_setup
    ((EUID == 0)) || skip "loop devices need root"
    need_tool losetup
    export XDG_STATE_HOME=$BATS_TEST_TMPDIR/state
}

teardown() {
    [[ -z ${loop:-} ]] || losetup -d "$loop"
    common_teardown
}

# attach FILE OPTION...: sets $loop.
attach() {
    loop=$(losetup --find --show "${@:2}" "$1") || skip "no loop device is to be had"
}

block_sizes() {
    platter info --json "$1" | jq .block_size | paste -sd ' '
}

@test "an MBR counts in the device's sectors, and so does a copy of it in a file" {
    truncate -s 16M sd.img
    attach sd.img --sector-size 4096
    platter part "$loop" init --table mbr
    platter part "$loop" add A -s 2M
    platter part "$loop" add B -s 2M --logical -t pfs3
    platter part "$loop" add C -s 2M
    fill "$loop" A B C
    assert_equal "$(peek_le32 sd.img 454) $(peek_le32 sd.img 458)" "256 512"
    assert_equal "$(peek_le32 sd.img '3 * 1048576 + 454') $(block_sizes "$loop")" "256 4096 4096 4096"
    assert_clean "$loop"
    cp sd.img copy.img
    assert_filled copy.img A B C
    assert_clean copy.img
}

@test "blank partitions that fit only in small sectors are counted in those" {
    platter part sd.img init -s 16M --table mbr
    platter part sd.img add -s 2M --no-format
    attach sd.img --sector-size 4096
    platter mkfs -t ffs -L A "$loop::1:"
    fill "$loop" A
    assert_filled sd.img A
}

@test "an MBR that was made for small sectors is still read on a device with large ones" {
    platter part sd.img init -s 16M --table mbr
    platter part sd.img add A -s 2M
    fill sd.img A
    attach sd.img --sector-size 4096
    platter part "$loop" add B -s 2M
    fill "$loop" B
    assert_equal "$(column "$loop" offset)" "1048576 3145728"
    assert_filled "$loop" A B
}

@test "a new RDB and a bare volume take the device's sector size" {
    truncate -s 16M hd.hdf
    attach hd.hdf --sector-size 4096
    platter part "$loop" init
    platter part "$loop" add A
    fill "$loop" A
    assert_equal "$(peek_be32 hd.hdf 16) $(block_sizes "$loop")" "4096 4096"
    cp hd.hdf copy.hdf
    zero_sectors copy.hdf 0
    assert_repairs copy.hdf rdb-header
    assert_filled copy.hdf A
    platter mkfs --force -t ffs "$loop"
    assert_equal "$(block_sizes "$loop")" 4096
}

@test "a volume made through a partition's node learns where that starts" {
    need_tool partx
    platter part sd.img init -s 8M --table mbr
    platter part sd.img add --no-format
    attach sd.img --partscan
    partx -u "$loop"
    [[ -b ${loop}p1 ]] || skip "partitions get no device nodes here"
    platter mkfs -t mothfs "${loop}p1"
    assert_equal "$(peek_le32 sd.img '1048576 + 16')" 2048
}
