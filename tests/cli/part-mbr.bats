#!/usr/bin/env bats
# `platter part` on master boot records, and on the RDBs inside them.

load helpers
load part

@test "a primary partition has the bytes that a PC expects" {
    platter part sd.img init -s 64M --table mbr
    poke sd.img 0 fa31c0
    platter part sd.img add -s 10M --mbr-type 0c --no-format --bootable
    assert_equal "$(peek sd.img 446 16)" 802021000c6625010008000000500000
    assert_equal "$(peek sd.img 0 3) $(peek sd.img 510 2)" "fa31c0 55aa"
    platter part sd.img set 1 --no-bootable --mbr-type 0x83
    assert_equal "$(peek sd.img 446 5)" 0020210083
    platter part sd.img add
    assert_equal "$(column sd.img offset) / $(column sd.img size)" \
        "1048576 11534336 / 10485760 55574528"
}

@test "removing each of seven partitions leaves the other six intact, and can be undone" {
    local names=(A B C D E F G) name
    platter part sd.img init -s 24M --table mbr
    for name in "${names[@]}"; do
        platter part sd.img add "$name" -s 2M
    done
    assert_equal "$(column sd.img logical)" "false false false true true true true"
    fill sd.img "${names[@]}"
    remember sd.img
    for name in "${names[@]}"; do
        platter part sd.img rm "$name"
        # shellcheck disable=SC2046
        assert_filled sd.img $(printf '%s\n' "${names[@]}" | grep -v "$name")
        assert_clean sd.img
        run -1 platter part sd.img add -s 2M
        assert_output --partial "formatted already"
        platter part sd.img add -s 2M --no-format
        assert_unchanged sd.img
    done
}

@test "the fourth partition is primary if it is told to be, or takes the rest" {
    platter part sd.img init -s 16M --table mbr
    platter part sd.img add -s 1M
    platter part sd.img add -s 1M
    platter part sd.img add -s 1M
    platter part sd.img add --no-format
    assert_equal "$(entry sd.img '.volume == 4' logical)" false
    platter part sd.img rm 4
    platter part sd.img add -s 1M --logical --no-format
    platter part sd.img rm 4
    platter part sd.img add -s 1M --primary --no-format
    assert_equal "$(entry sd.img '.volume == 4' logical)" false
    assert_refused 1 "four primary" sd.img platter part sd.img add -s 1M
    assert_clean sd.img
}

@test "a logical partition can start anywhere, but its record overwrites no data" {
    platter part sd.img init -s 16M --table mbr
    platter part sd.img add A -s 1M --logical
    poke sd.img '9 * 1048576 + 7' 01
    assert_refused 1 "would overwrite data" sd.img platter part sd.img add -s 1M --start 10M
    platter part sd.img add C -s 1M --start 12M
    platter part sd.img add B -s 1M
    assert_equal "$(column sd.img offset)" "2097152 4194304 12582912"
    assert_clean sd.img
}

@test "several RDBs in 0x76 partitions are numbered depth-first and edited apart" {
    platter part sd.img init -s 32M --table mbr
    platter part sd.img add -s 8M -t rdb
    platter part sd.img add BOOT -s 2M
    platter part sd.img add --mbr-type 0x76 --no-format
    assert_refused 1 "init" sd.img platter part sd.img --in 2 add
    platter part sd.img --in 2 init
    platter part sd.img --in 1 add DH0 -s 2M -L One
    platter part sd.img@@1M add DH1
    platter part sd.img --in 2 add DH0 -L Two
    assert_equal "$(column sd.img volume)" "null 1 2 3 null 4"
    assert_equal "$(column sd.img type)" '0x76 DOS\3 DOS\3 0x7f 0x76 DOS\3'
    fill sd.img One DH1 BOOT Two
    platter cat sd.img::4:FILE | cmp - files/Two
    platter cat sd.img@@1M::DH0:FILE | cmp - files/One
    assert_refused 1 ambiguous sd.img platter ls sd.img::DH0:
    assert_refused 1 "--in" sd.img platter part sd.img driver list
    assert_refused 1 "has 2" sd.img platter part sd.img --in 3 list
    platter part sd.img --in 2 set DH0 --name DH2
    platter part sd.img set DH1 --priority 4
    assert_equal "$(entry sd.img '.name == "DH1"' priority)" 4
    assert_clean sd.img

    platter part sd.img rm @@1M
    assert_equal "$(column sd.img volume)" "1 null 2"
    make_handler code "x 1.2" 1000
    platter part sd.img driver add code -t dos7
    platter part sd.img add -s 8M --no-format
    assert_filled sd.img One DH1 BOOT Two
}

@test "what an MBR cannot hold is refused" {
    platter part sd.img init -s 16M --table mbr
    local part=(sd.img platter part sd.img)
    assert_refused 2 "has no boot priority" "${part[@]}" add --priority 1
    assert_refused 2 "data partition" "${part[@]}" add --mbr-type 0x05 --no-format
    assert_refused 2 "holds a table" "${part[@]}" add --mbr-type 0x76 -t dos3
    assert_refused 2 "--no-format" "${part[@]}" add --mbr-type 0x0c
    assert_refused 1 "no RDB" "${part[@]}" driver list
    assert_refused 2 "unknown table" "${part[@]}" init --table gpt
    poke sd.img 446 '00000200 eeffffff 01000000 ffffffff'
    assert_refused 1 GPT "${part[@]}" add -s 1M
}

@test "mkfs at an offset keeps out of the used partitions of a GPT" {
    need_tool parted
    truncate -s 24M sd.img
    parted -s sd.img mklabel gpt mkpart used 1MiB 12MiB mkpart blank 12MiB 20MiB
    poke sd.img '1048576 + 2048' 0123456789
    assert_refused 1 "overlaps the file system at byte 1048576" sd.img \
        platter mkfs -t ffs -s 2M sd.img@@8M
    platter mkfs -t ffs -s 8M sd.img@@12M
    zero_sectors sd.img 1
    assert_refused 1 unclear sd.img platter mkfs -t ffs -s 2M sd.img@@8M
}

@test "the boot sector of a volume is no MBR" {
    truncate -s 1M fat.img
    poke fat.img 0 'eb3c90 4d53444f53352e30 0002 01 0100 02 e000 0008 f8'
    poke fat.img 510 55aa
    assert_refused 1 "no partition table" fat.img platter part fat.img list
    poke fat.img 446 '80000100 01000000 00000000 00080000'
    assert_refused 1 "no partition table" fat.img platter part fat.img list
}

@test "a MothFS header is no MBR, and learns where its partition starts" {
    platter mkfs -t mothfs -s 2M moth.img
    assert_refused 1 "no partition table" moth.img platter part moth.img list
    platter part sd.img init -s 8M --table mbr
    platter part sd.img add DOS -t mothfs
    assert_equal "$(peek sd.img '1048576 + 16' 4)" 00080000
    assert_clean sd.img
}

@test "an empty MBR outweighs the remains of the volume that it replaced" {
    platter mkfs -s 8M sd.hdf
    platter part sd.hdf init --table mbr --force
    platter part sd.hdf add -s 1M
    assert_clean sd.hdf
}
