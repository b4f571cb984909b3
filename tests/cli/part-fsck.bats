#!/usr/bin/env bats
# Each problem of the partition tables: planted, named, repaired, and the files compared.

load helpers
load part

with_handler() {
    three_in_rdb
    make_handler code "x 1.2" 1500 # FSHD in sector 4, and LSEG in 5 to 8
    platter part hd.hdf driver add code --dos-type XYZ0
}

# sd.img: A is primary, and B, C and D are logical, with their records at 3, 5 and 7 MiB.
four_in_mbr() {
    platter part sd.img init -s 12M --table mbr
    platter part sd.img add A -s 2M
    platter part sd.img add B -s 1M --logical
    platter part sd.img add C -s 1M
    platter part sd.img add D -s 1M
    fill sd.img A B C D
}

# assert_restores IMAGE ID OPTION: the repair gives back the image that was saved as "sound".
assert_restores() {
    assert_repairs "$@"
    cmp "$1" sound
}

@test "rdb-checksum: in a header, a partition or a handler" {
    with_handler
    cp hd.hdf sound
    local sector
    for sector in 0 2 4; do
        poke hd.hdf "$sector * 512 + 8" 01020304
        assert_filled hd.hdf B
        assert_refused 1 "fsck" hd.hdf platter part hd.hdf rm C
        assert_restores hd.hdf rdb-checksum -p
    done
}

@test "no volume is written while its table is damaged" {
    three_in_rdb
    poke hd.hdf '512 + 8' 01020304
    assert_refused 1 "partition table is damaged" hd.hdf platter mkdir hd.hdf::C:dir
    run -1 platter part hd.hdf list
    assert_output --partial "wrong checksum"
}

@test "rdb-loop: the entries that it cut off come back" {
    with_handler
    cp hd.hdf sound
    rdb_put 2 0x10 1
    assert_filled hd.hdf A B C
    assert_restores hd.hdf rdb-loop -p
    rdb_put 4 0x10 4
    assert_restores hd.hdf rdb-loop -p
}

@test "rdb-link: a wild link is mended, and only -y does it" {
    three_in_rdb
    cp hd.hdf sound
    rdb_put 0 0x1C 0x7FFFFFFF
    run -4 platter fsck -p hd.hdf
    assert_restores hd.hdf rdb-link -y
}

@test "rdb-link: a zeroed entry costs no other, and a removed one stays removed" {
    three_in_rdb
    platter part hd.hdf add D -s 1M
    platter part hd.hdf rm D
    zero_sectors hd.hdf 2
    assert_repairs hd.hdf rdb-link
    assert_equal "$(column hd.hdf name)" "A C"
    platter part hd.hdf add B -s 2M --no-format
    assert_filled hd.hdf A B C
}

@test "rdb-header: the table is rebuilt from its entries" {
    with_handler
    zero_sectors hd.hdf 0
    assert_filled hd.hdf A B C
    assert_repairs hd.hdf rdb-header
    platter part hd.hdf driver get 1 | cmp - code
    platter part hd.hdf add D
    assert_filled hd.hdf A B C
    assert_clean hd.hdf
}

@test "rdb-entry: a partition with no range is taken out" {
    three_in_rdb
    rdb_put 2 0x8C 0
    assert_repairs hd.hdf rdb-entry
    assert_equal "$(column hd.hdf name)" "A C"
    assert_filled hd.hdf A C
}

@test "rdb-handler: code that is changed, loops or is cut short is dropped" {
    with_handler
    cp hd.hdf sound
    local damage
    for damage in "poke hd.hdf 3200 ff" "rdb_put 7 0x10 5" "zero_sectors hd.hdf 8"; do
        cp sound hd.hdf
        $damage
        platter mkdir hd.hdf::A:dir
        run -1 platter part hd.hdf driver get 1
        assert_repairs hd.hdf rdb-handler
        run -0 platter part hd.hdf driver list --json
        assert_output ""
        assert_filled hd.hdf A B C
    done
}

@test "rdb-name: two equal names are a note" {
    three_in_rdb
    rdb_put 2 0x24 0x01610000
    assert_problem hd.hdf rdb-name 0
    assert_refused 1 ambiguous hd.hdf platter ls hd.hdf::A:
}

@test "a list of bad blocks is checked, and its sectors are not given away" {
    three_in_rdb
    poke hd.hdf '4 * 512' '42414442 00000008 00000000 00000007 ffffffff 00000000 00001000 00000005'
    rdb_put 0 0x18 4
    assert_repairs hd.hdf rdb-checksum -p
    platter part hd.hdf add D
    assert_equal "$(rdb_get 3 0x10)" 6
}

@test "partition-too-long: an entry is cut back to its volume" {
    three_in_rdb
    cp hd.hdf sound
    rdb_put 1 0xA8 "$(rdb_get 1 0xA8) + 7"
    assert_refused 1 overlaps hd.hdf platter mkdir hd.hdf::B:dir
    assert_refused 1 overlaps hd.hdf platter mkdir hd.hdf@@2304K::dir
    assert_restores hd.hdf partition-too-long -y

    four_in_mbr
    platter part sd.img rm D
    cp sd.img sound
    poke sd.img '3 * 1048576 + 446 + 12' 00100000
    assert_restores sd.img partition-too-long -y
}

@test "partition-overlap: with no evidence, -y changes nothing" {
    three_in_rdb
    rdb_put 2 0xA4 "$(rdb_get 2 0xA4) - 7"
    assert_problem hd.hdf partition-overlap
    dd if=hd.hdf of=before count=4 status=none
    run -4 platter fsck -y hd.hdf
    cmp -n 2048 hd.hdf before
    platter part hd.hdf rm B
    platter part hd.hdf add B -s 2M --no-format
    assert_clean hd.hdf
    assert_filled hd.hdf A B C
}

@test "partition-overlap: a partition that covers the table is not written" {
    three_in_rdb
    rdb_put 1 0xA4 0
    assert_problem hd.hdf partition-overlap
    assert_refused 1 "partition table" hd.hdf platter mkfs --force -t dos3 hd.hdf::A:
}

@test "partition-past-end: a truncated image keeps its table, and gives what it has" {
    three_in_rdb
    truncate -s 5M hd.hdf
    assert_problem hd.hdf partition-past-end
    run platter fsck -y hd.hdf
    ((status & 4))
    assert_unchanged hd.hdf
    assert_filled hd.hdf A B
}

@test "mbr-signature" {
    four_in_mbr
    cp sd.img sound
    poke sd.img '5 * 1048576 + 510' 0000
    assert_filled sd.img D
    assert_restores sd.img mbr-signature -p
}

@test "mbr-loop" {
    four_in_mbr
    cp sd.img sound
    poke sd.img '7 * 1048576 + 462' '00000000 05000000 00100000 00100000'
    assert_filled sd.img A B C D
    assert_refused 1 "fsck" sd.img platter part sd.img rm C
    assert_restores sd.img mbr-loop -p
}

@test "mbr-link: the chain is ended, and the volumes after it can be added again" {
    four_in_mbr
    zero_sectors sd.img '5 * 2048'
    assert_repairs sd.img mbr-link
    assert_equal "$(column sd.img volume)" "1 2"
    platter part sd.img add -s 1M --no-format
    platter part sd.img add -s 1M --no-format
    assert_filled sd.img A B C D
}

@test "mbr-extended: too short, and past the end" {
    four_in_mbr
    cp sd.img sound
    poke sd.img '462 + 12' 00000100
    assert_restores sd.img mbr-extended -p
    poke sd.img '462 + 12' 00100000
    assert_repairs sd.img mbr-extended -p
    assert_filled sd.img A B C D
}

@test "an RDB inside an MBR is checked and repaired" {
    platter part sd.img init -s 12M --table mbr
    platter part sd.img add -s 4M -t rdb
    platter part sd.img add -s 4M
    platter part sd.img --in 1 add A
    fill sd.img A
    cp sd.img sound
    poke sd.img '1048576 + 512 + 8' 01020304
    assert_restores sd.img rdb-checksum -p
}

@test "partition-table-lost: a 0x76 partition with data but no RDB" {
    platter part sd.img init -s 8M --table mbr
    platter part sd.img add --mbr-type 0x76 --no-format
    assert_clean sd.img
    platter part sd.img --in 1 init
    platter part sd.img --in 1 add A
    zero_sectors sd.img 2048 16
    assert_problem sd.img partition-table-lost
}

@test "rdb-checksum: a last block of code that is summed beyond its length keeps every byte" {
    with_handler
    cp hd.hdf sound
    poke_be32 hd.hdf '8 * 512 + 4' "$(rdb_get 8 4) - 1"
    fix_sum_be32 hd.hdf '8 * 512' 512 8
    assert_restores hd.hdf rdb-checksum -p
}

@test "rdb-block-layout: the entry is made to fit its volume" {
    three_in_rdb
    cp hd.hdf sound
    rdb_put 2 0x90 4
    assert_restores hd.hdf rdb-block-layout -p
}

@test "data between the holes of a huge sparse partition is found" {
    platter part hd.hdf init -s 200G
    platter part hd.hdf add DH0 --no-format --dos-type PFS3
    [[ $(du -k hd.hdf | cut -f 1) -lt 9999 ]] || skip "the file system here has no holes"
    platter fsck hd.hdf
    poke hd.hdf '3001 * 1048576 + 77777' 0123456789
    run -4 platter fsck hd.hdf
    assert_output --partial file-system-destroyed
    run -1 platter mkfs hd.hdf::DH0:
    assert_output --partial "holds data"
}
