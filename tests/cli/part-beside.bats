#!/usr/bin/env bats
# An MBR in sector 0 and an RDB after it, on one disk.

load helpers
load part

# slot NUMBER TYPE FIRST-SECTOR SECTORS
slot() {
    poke hd.hdf "446 + $1 * 16 + 4" "$2"
    poke_le32 hd.hdf "446 + $1 * 16 + 8" "$3"
    poke_le32 hd.hdf "446 + $1 * 16 + 12" "$4"
}

# hd.hdf, of 12 MiB: the RDB's header is in sector 2 and lists DH0, from 6 to 8 MiB. The MBR lists
# PC, from 1 to 4 MiB.
two_tables() {
    platter part hd.hdf init -s 12M
    platter part hd.hdf add DH0 --start 6M -s 2M
    platter mkfs -t fsfs -L PC -s 3M hd.hdf@@1M
    dd if=hd.hdf of=hd.hdf count=1 seek=2 conv=notrunc status=none
    zero_sectors hd.hdf 0
    poke hd.hdf 510 55aa
    slot 0 7f 2048 6144
    fill hd.hdf DH0
}

@test "both tables are shown, and the RDB's volumes keep their numbers" {
    two_tables
    fill hd.hdf PC
    assert_equal "$(column hd.hdf table) / $(column hd.hdf volume)" "rdb mbr / 1 2"
    platter cat hd.hdf::FILE hd.hdf::1:FILE hd.hdf::2:FILE | cmp - <(cat files/{DH0,DH0,PC})
    platter mkfs -f -t fsfs -L DH0 hd.hdf::2:
    assert_filled hd.hdf DH0
    assert_clean hd.hdf
    poke hd.hdf '1024 + 8' 01020304
    assert_repairs hd.hdf rdb-checksum -p
    slot 1 05 20000 100
    assert_repairs hd.hdf mbr-link
}

@test "neither table takes the other's space, not even with --force" {
    two_tables
    fill hd.hdf PC
    assert_refused 1 "is not free" hd.hdf platter part hd.hdf add --start 3M -s 1M --force
    assert_refused 1 "is not free" hd.hdf platter part hd.hdf add --table mbr --start 7M --force
    assert_refused 1 "is not free" hd.hdf platter part hd.hdf add --table mbr --start 64K -s 32K
    platter part hd.hdf add DH1 -s 1M
    platter part hd.hdf add --table mbr LOGICAL --logical -s 1M
    platter part hd.hdf add DH2 -s 1M
    assert_equal "$(column hd.hdf offset)" "4194304 5242880 6291456 1048576 9437184"
    assert_refused 1 "no space" hd.hdf platter part hd.hdf add -s 1M --force
    platter part hd.hdf rm PC
    platter part hd.hdf add --table mbr --no-format -s 3M
    assert_filled hd.hdf DH0 PC
    assert_clean hd.hdf
}

@test "a handler keeps out of a partition that begins in the RDB's area" {
    two_tables
    slot 1 0c 63 1000
    make_handler code "x 1.2" 40000
    assert_refused 1 "no space" hd.hdf platter part hd.hdf driver add code --dos-type XYZ0
}

@test "partitions of the two tables that overlap are reported, and not written" {
    two_tables
    slot 1 0c 14000 4096
    assert_problem hd.hdf partition-overlap
    assert_filled hd.hdf DH0
    assert_refused 1 "listed in the mbr" hd.hdf platter mkdir hd.hdf::DH0:dir
    assert_refused 1 "listed in the rdb" hd.hdf platter mkfs -f -t ffs hd.hdf::3:
    platter part hd.hdf rm 3
    platter mkdir hd.hdf::DH0:dir
    assert_clean hd.hdf
}

@test "an entry for the same range, or one that only reserves the RDB's space, is no overlap" {
    two_tables
    platter part hd.hdf add SHARED --no-format --start 1M -s 3M
    assert_equal "$(column hd.hdf volume)" "1 2 1"
    fill hd.hdf SHARED
    assert_clean hd.hdf
    slot 0 76 2 24574
    assert_equal "$(column hd.hdf volume)" "1 2 null"
    platter part hd.hdf add DH1
    fill hd.hdf DH0 DH1
    assert_clean hd.hdf
}

# fat_at SECTOR: enough of a boot sector to be recognised.
fat_at() {
    poke hd.hdf "$1 * 512 + 82" 4641543332
}

@test "the entry that a card was sold with counts only while its file system is there" {
    local start
    for start in 63 2048 2100; do
        rm -f hd.hdf
        platter part hd.hdf init -s 20M
        platter part hd.hdf add DH0 -s 2M
        poke hd.hdf 510 55aa
        slot 0 0c "$start" "40960 - $start"
        platter part hd.hdf add DH1 -s 2M
        fill hd.hdf DH0 DH1
        assert_equal "$(column hd.hdf table)" "rdb rdb"
        assert_clean hd.hdf

        fat_at "$start"
        assert_problem hd.hdf partition-overlap
        assert_refused 1 "listed in the mbr" hd.hdf platter mkdir hd.hdf::DH1:dir
        assert_refused 1 "no space" hd.hdf platter part hd.hdf add -s 1M
    done
}

@test "a lost RDB header comes back beside the MBR, not over it" {
    two_tables
    fill hd.hdf PC
    zero_sectors hd.hdf 2
    assert_refused 1 "its space is not known" hd.hdf platter part hd.hdf add -s 1M
    assert_repairs hd.hdf rdb-header
    assert_filled hd.hdf DH0 PC
}
