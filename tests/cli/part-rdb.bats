#!/usr/bin/env bats
# `platter part` on Rigid Disk Blocks, and the volumes in them.

load helpers
load part

@test "the corpus's partitioned disks read as their listings say" {
    local image number
    for image in a590_WD93028XA_6parts.hdd:6 rdb-blocksizes.hdf:5; do
        corpus "affs/${image%:*}"
        for number in $(seq "${image#*:}"); do
            assert_matches_listing "${image%:*}::$number:" "affs/${image%.*}.p$number.tsv"
        done
        assert_clean "${image%:*}"
    done
}

@test "a disk whose partitions were never formatted is described, not called damaged" {
    corpus affs/a590_WD93028XA_6parts_not_formatted.hdd
    assert_clean a590*.hdd
    run -0 platter info --json a590*.hdd
    assert_equal "${#lines[@]}" 6
}

@test "editing a real disk changes only what was asked" {
    corpus affs/a590_WD93028XA_6parts.hdd
    cp a590*.hdd hd.hdf
    platter part hd.hdf set 2 --priority 9
    platter part hd.hdf set 2 --priority "$(entry a590*.hdd '.volume == 2' priority)"
    local name
    name=$(entry hd.hdf '.volume == 3' name)
    platter part hd.hdf rm 3
    platter part hd.hdf add --no-format
    assert_equal "$(entry hd.hdf '.volume == 3' name)" "$name"
    cmp hd.hdf a590*.hdd
}

@test "new entries have the defaults that real hardware needs" {
    platter part hd.hdf init -s 64M
    platter part hd.hdf add -s 10M
    assert_equal "$(peek hd.hdf 0 4) $(peek hd.hdf 512 4)" "5244534b 50415254"
    assert_equal "$(peek hd.hdf '512 + 0x24' 4)" 03444830
    assert_equal "$(rdb_get 1 0x80) $(rdb_get 1 0x84) $(rdb_get 1 0x98)" "16 128 2"
    assert_equal "$(peek hd.hdf '512 + 0xB4' 16)" 0001fe007ffffffe00000000444f5303
}

@test "the geometry stays within old limits, and the last partition takes exactly the rest" {
    local size cylinders heads sectors
    for size in 1M 1023M 1024M 4G 64G 127G; do
        platter part hd.hdf init -s $size
        platter part hd.hdf add -s 100K --no-format
        platter part hd.hdf add --no-format
        cylinders=$(rdb_get 0 0x40) sectors=$(rdb_get 0 0x44) heads=$(rdb_get 0 0x48)
        ((cylinders <= 65535 && heads <= 16 && sectors <= 255))
        (($(stat -c %s hd.hdf) / (heads * sectors * 512) == cylinders))
        assert_equal "$(rdb_get 2 0xA4) $(rdb_get 2 0xA8)" "$(($(rdb_get 1 0xA8) + 1)) $((cylinders - 1))"
        rm hd.hdf
    done
}

@test "a large disk stays sparse, and its far end is reached and noted" {
    platter part hd.hdf init -s 200G
    platter part hd.hdf add LOW -s 6G --no-format
    platter part hd.hdf add GAP -s 190G --no-format
    platter part hd.hdf add FAR -s 20M
    fill hd.hdf FAR
    platter cat "hd.hdf@@$(entry hd.hdf '.name == "FAR"' offset)::FILE" | cmp - files/FAR
    (($(du -k hd.hdf | cut -f1) < 1000 && $(rdb_get 0 0x40) <= 65535))
    run -0 platter info hd.hdf
    assert_output --partial "crosses 4 GiB"
}

@test "a volume is found by name, label or number, and an ambiguous one is not" {
    platter part hd.hdf init -s 8M
    platter part hd.hdf add DH0 -s 1M -L Work
    platter part hd.hdf add DH1 -s 1M -L Games
    fill hd.hdf DH1
    platter cat hd.hdf::games:FILE hd.hdf::2:FILE hd.hdf::dh1:FILE | cmp - <(cat files/DH1{,,})
    platter part hd.hdf add DH2 -L Work
    assert_refused 1 'DH0 "Work", 3 DH2' hd.hdf platter part hd.hdf rm Work
}

@test "set changes its fields, and keeps those that it does not know" {
    three_in_rdb
    rdb_put 2 0x14 0x100
    rdb_put 2 0xF0 0x12345678
    poke hd.hdf '2 * 512 + 400' cafe
    platter part hd.hdf set B --name Büro --bootable --no-automount --priority -5 --buffers 200 \
        --mask 0xFFFFFC --max-transfer 0xFE00 --dos-type 'DOS\1'
    assert_equal "$(peek hd.hdf '1024 + 0x14' 4) $(peek hd.hdf '1024 + 0x24' 5)" "00000103 0442fc726f"
    assert_equal "$(peek hd.hdf '1024 + 0xAC' 24)" \
        000000c8000000000000fe0000fffffcfffffffb444f5301
    assert_equal "$(peek hd.hdf '1024 + 0xF0' 4) $(peek hd.hdf '1024 + 400' 2)" "12345678 cafe"
    platter part hd.hdf set BÜRO --no-bootable --automount
    assert_equal "$(rdb_get 2 0x14)" 256
    assert_clean hd.hdf
}

@test "a short environment grows when a later field is set" {
    three_in_rdb
    rdb_put 1 0x80 11
    rdb_put 1 0xB4 0
    platter part hd.hdf set A --priority 1
    assert_equal "$(rdb_get 1 0x80) $(rdb_get 1 0xB4)" "16 $((0x1FE00))"
}

@test "removing each of seven partitions leaves the other six intact, and can be undone" {
    local names=(A B C D E F G) name
    platter part hd.hdf init -s 16M
    for name in "${names[@]}"; do
        platter part hd.hdf add "$name" -s 2M --priority 3
    done
    fill hd.hdf "${names[@]}"
    remember hd.hdf
    for name in "${names[@]}"; do
        platter part hd.hdf rm "$name"
        # shellcheck disable=SC2046
        assert_filled hd.hdf $(printf '%s\n' "${names[@]}" | grep -v "$name")
        run -1 platter ls "hd.hdf::$name:"
        assert_clean hd.hdf
        platter part hd.hdf add "$name" --no-format
        assert_unchanged hd.hdf
    done
}

@test "a partition comes back under a new name, with the type and block size of its volume" {
    platter part hd.hdf init -s 8M
    platter part hd.hdf add A -s 2M -t dos5 -O blocksize=2048
    assert_equal "$(rdb_get 1 0x90)" 4
    fill hd.hdf A
    platter part hd.hdf rm A
    run -0 platter part hd.hdf add B -s 3M --no-format --dry-run
    assert_output --partial "the size that the partition had"
    platter part hd.hdf add B -s 2M --no-format
    assert_equal "$(column hd.hdf type) $(column hd.hdf block_size)" 'DOS\5 2048'
    platter cat hd.hdf::B:FILE | cmp - files/A
}

@test "add does not format over a removed partition without --force" {
    three_in_rdb
    platter part hd.hdf rm B
    assert_refused 1 "formatted already" hd.hdf platter part hd.hdf add NEW -s 2M
    assert_refused 1 "--force" hd.hdf platter part hd.hdf add NEW -s 64K --start 2304K
    platter part hd.hdf add NEW -s 2M --force
    run -0 platter ls hd.hdf::NEW:
    assert_output ""
    assert_filled hd.hdf A C
}

@test "init takes only a new or blank file, and shrinks none" {
    three_in_rdb
    assert_refused 1 "formatted already" hd.hdf platter part hd.hdf init
    assert_refused 1 "shrink" hd.hdf platter part hd.hdf init -s 4M --force
    truncate -s 8M notes
    poke notes 5000000 01
    assert_refused 1 "--force" notes platter part notes init
    assert_refused 1 "--force" notes platter part notes init -s 16M
    truncate -s 8M blank
    platter part blank init
    platter part hd.hdf init --force -s 16M
    assert_equal "$(stat -c %s blank hd.hdf | xargs) $(column hd.hdf name)" "8388608 16777216 "
    run -2 platter part new.hdf init
    run -1 platter part new.hdf init -s 100K
    [[ ! -e new.hdf ]]
}

@test "bad requests get one line and change nothing" {
    three_in_rdb
    local part=(hd.hdf platter part hd.hdf)
    assert_refused 1 "exists already" "${part[@]}" add a -s 1M
    assert_refused 1 "exists already" "${part[@]}" set B --name c
    assert_refused 1 "number" "${part[@]}" add 12
    assert_refused 1 "partition name" "${part[@]}" add "$(printf %032d 0)x"
    assert_refused 1 "no space: needs 2 MiB" "${part[@]}" add D -s 2M
    assert_refused 1 "is not free" "${part[@]}" add D --start 1M
    assert_refused 2 "multiple of 16 KiB" "${part[@]}" add D --start 7000000
    assert_refused 2 "size" "${part[@]}" add D -s 0
    assert_refused 2 "-128 to 127" "${part[@]}" set A --priority 128
    assert_refused 2 "not a DOS type" "${part[@]}" set A --dos-type nonsense
    assert_refused 2 "logical" "${part[@]}" add D --logical
    assert_refused 2 "cannot hold a table" "${part[@]}" add D -t rdb
    assert_refused 2 "--no-format" "${part[@]}" add D --no-format -L Label
    assert_refused 2 "--size" "${part[@]}" set A -s 1M
    assert_refused 2 "nothing to set" "${part[@]}" set A
    assert_refused 2 "unknown action" "${part[@]}" grow A
    assert_refused 1 "no volume 'D'" "${part[@]}" rm D
    platter mkfs work.adf
    assert_refused 1 "no partition table" work.adf platter part work.adf add
}

@test "add fills the new volume with --from, all or nothing" {
    make_file tree/dir/file 5000
    platter part hd.hdf init -s 8M
    platter part hd.hdf add A -s 1M --from tree
    platter cat hd.hdf::A:dir/file | cmp - tree/dir/file
    make_file tree/big 1100000
    assert_refused 1 "no space" hd.hdf platter part hd.hdf add B -s 1M --from tree
}

@test "reformatting a partition changes its type and nothing else" {
    three_in_rdb
    platter mkfs -t dos1 --force hd.hdf::B:
    assert_equal "$(column hd.hdf type)" 'DOS\3 DOS\1 DOS\3'
    platter mkfs -t dos5 --force hd.hdf@@2304K
    assert_equal "$(column hd.hdf type)" 'DOS\3 DOS\5 DOS\3'
    assert_refused 1 "edge of the partition" hd.hdf platter mkfs -t dos3 --force hd.hdf@@3M
    assert_filled hd.hdf A C
    assert_clean hd.hdf
}

@test "PFS3 partitions get their type, and reformatting keeps the choice of PDS" {
    platter part hd.hdf init -s 32M
    run -0 platter part hd.hdf add A -s 12M -t pfs3
    assert_output --partial "needs a handler"
    platter part hd.hdf add B --dos-type PDS3
    platter mkfs -t pfs3 --force hd.hdf::B:
    assert_equal "$(column hd.hdf type)" 'PFS\3 PDS\3'
    fill hd.hdf A B
    assert_filled hd.hdf A B
    assert_clean hd.hdf
}

@test "a handler goes in with its version, silences the warning, and comes back whole" {
    platter part hd.hdf init -s 8M
    run -0 platter part hd.hdf add A -s 1M -t dos7
    assert_output --partial "needs a handler"
    make_handler ffs "fs 46.13 (23.9.2018)" 30000
    platter part hd.hdf driver add ffs
    run -0 platter part hd.hdf add B -s 1M -t dos7
    assert_output ""
    run -0 platter part hd.hdf driver list --json
    assert_equal "$(jq -c '[.type, .version, .size]' <<<"$output")" '["DOS\\7","46.13",30000]'
    assert_equal "$(peek hd.hdf '1024 + 0x20' 12)" 444f5307002e000d00000180
    platter part hd.hdf driver get 'DOS\7' | cmp - ffs
    platter part hd.hdf driver get 1 copy
    cmp copy ffs
    assert_refused 1 "--force" copy platter part hd.hdf driver get 1 copy
    assert_refused 1 "image" hd.hdf platter part hd.hdf driver get 1 hd.hdf --force
    assert_clean hd.hdf
}

@test "handlers are replaced only with --force, and give their room back" {
    platter part hd.hdf init -s 8M
    make_handler old "Professional-File-System-III 18.5 PFS3AIO" 200000
    make_handler new "Professional-File-System-III 19.2 PFS3AIO" 49200
    make_handler other "nameless" 100000
    platter part hd.hdf driver add old
    assert_refused 2 "--dos-type" hd.hdf platter part hd.hdf driver add other
    assert_refused 1 "no space" hd.hdf platter part hd.hdf driver add other --dos-type XYZ0
    assert_refused 1 "--force" hd.hdf platter part hd.hdf driver add new
    platter part hd.hdf driver add new --force
    run -0 platter part hd.hdf driver add other --dos-type XYZ0
    assert_output --partial "no \$VER"
    platter part hd.hdf driver get PFS3 | cmp - new
    platter part hd.hdf driver rm PFS3
    assert_refused 1 'the RDB has 1 (XYZ\0)' hd.hdf platter part hd.hdf driver rm 2
    platter part hd.hdf driver get 1 | cmp - other
    assert_clean hd.hdf
}

@test "a volume that holds a disk image in its first sectors is no RDB" {
    three_in_rdb
    platter mkfs work.adf
    dd if=hd.hdf of=work.adf bs=512 seek=4 count=4 conv=notrunc status=none
    run -0 platter info --json work.adf
    assert_equal "$(jq .offset <<<"$output")" 0
}

@test "a new RDB lets the controller look for further drives" {
    platter part hd.hdf init -s 1M
    assert_equal $(($(rdb_get 0 0x14) & 5)) 0
}

@test "a list of bad blocks is not dropped without a word" {
    three_in_rdb
    poke hd.hdf '4 * 512' '42414442 00000008 00000000 00000007 ffffffff 00000000 00001000 00000005'
    rdb_put 4 0x0C 7
    rdb_put 0 0x18 4
    local command
    for command in "mkfs hd.hdf" "part hd.hdf init" "part hd.hdf init -s 9M"; do
        # shellcheck disable=SC2086
        run -0 platter $command --force --dry-run
        assert_output --partial "the former rdb lists 512 bytes"
    done
}
