#!/usr/bin/env bats
# PFS3: each problem is planted, found and repaired. `want` holds what should be left.

load helpers
load pfs3

setup_file() {
    cd "$BATS_FILE_TMPDIR" || return
    local -x PLATTER_IMAGE=image
    make_tree
    platter mkfs -t pfs3 -s 2M -L Sample --from tree image
    platter ln ::docs/deep/note ::hardone
    platter ln ::docs/deep/note ::void/hardtwo
    platter cp tree/docs/Größe ::trash
    platter rm ::trash
    cp tree/docs/deep/note tree/hardone
    cp tree/docs/deep/note tree/void/hardtwo
}

setup() {
    common_setup
    cp "$BATS_FILE_TMPDIR/image" .
    cp -R "$BATS_FILE_TMPDIR/tree" want
}

# repairs ID [-p]
repairs() {
    assert_repairs image "$@"
    assert_holds image want
}

# expect_lost NAME: standard input is what lost+found should have under that name.
expect_lost() {
    mkdir -p want/lost+found
    cat >"want/lost+found/$1"
}

# noise OFFSET: a sector of it.
noise() {
    make_file noise 512
    dd if=noise of=image bs=512 seek=$((($1) / 512)) conv=notrunc status=none
}

# keep_old_copy OFFSET: leaves a copy of a block in a free reserved block, as the handler does.
keep_old_copy() {
    dd if=image of=image bs=1024 skip=$(($1 / 1024)) seek=60 count=1 conv=notrunc status=none
}

deldir_block() {
    follow "$(extension) + 0x90"
}

# postpone OPERATION ANODE BLOCKS
postpone() {
    poke image "$(extension) + 0x1C" "$(printf %08x "$@")"
}

@test "boot-block" {
    zero_sectors image 0
    assert_refused 1 'boot block' image platter mkdir image::new
    repairs boot-block -p
}

@test "root-lost: the volume is read, and rebuilt, from the other blocks" {
    local free
    free=$(fact image free_bytes)
    noise ROOT
    assert_holds image want
    assert_equal "$(fact image free_bytes)" "$free"
    repairs root-lost -p
    assert_equal "$(fact image label) $(fact image free_bytes)" "Recovered $free"
}

@test "root-lost: in super mode, and with larger blocks" {
    local options
    for options in '-s 6G' '-s 16M -O blocksize=2048'; do
        # shellcheck disable=SC2086 # two or four words
        platter mkfs --force --no-sync -t pfs3 $options --from want other
        zero_sectors other $(($(fact other block_size) / 256))
        run -1 platter fsck -y --no-sync other
        assert_output --partial root-lost
        assert_holds other want
        rm other
    done
}

@test "root-lost: with its bitmap gone too, only by force" {
    zero_sectors image 2 2
    assert_refused 8 --force image platter fsck -y image
    run -1 platter fsck -y --force image
    assert_clean image
    assert_holds image want
}

@test "a PFS boot block alone is no file system" {
    truncate -s 1M bare
    poke bare 0 50465301
    assert_refused 8 'too little' bare platter fsck -y --force bare
}

@test "extension-lost" {
    noise "$(extension)"
    assert_holds image want
    repairs extension-lost -p
    assert_equal "$(fact image deldir_blocks)" 2
}

@test "extension-lost: an old copy still knows the longest name" {
    poke image "$(extension) + 0x38" 006a
    rm want/docs/long*
    platter rm 'image::docs/long*'
    keep_old_copy "$(extension)"
    zero_sectors image "$(extension) / 512"
    repairs extension-lost -p
    assert_equal "$(fact image namelen)" 105
}

@test "root-field" {
    poke_be32 image ROOT+0x48 999999
    poke image ROOT+0x14 ff
    poke image "$(extension) + 0x32" ffff
    repairs root-field -p
    assert_equal "$(fact image label) $(peek_be32 image ROOT+0x48)" 'Sample 191'
}

@test "root-field: large files need the second id, if there are any" {
    poke_be32 image ROOT+4 0xF7F
    repairs root-field -p
    assert_equal "$(peek image ROOT 8)" 504653010000077f

    poke_be32 image ROOT+4 0xF7F
    poke image "$(entry note)" 1e
    poke image "$(entry note) + 26" '0001 0400'
    run -1 platter fsck -p image
    assert_output --partial 'one bit is flipped in its extra fields'
    assert_equal "$(peek image ROOT 8)" 5046530200000f7f
}

@test "root-field: a wrong size of the root cluster is read past, with a warning" {
    poke image ROOT+0x42 0022
    run -0 platter ls image::
    assert_output --partial 'root cluster is 0x22'
    assert_line big
    assert_refused 1 'root cluster' image platter mkdir image::new
    repairs root-field -p
}

@test "unknown-option" {
    poke_be32 image ROOT+4 0x1077F
    run -4 platter fsck -p image
    repairs unknown-option
    platter mkdir image::new
}

@test "disk-size: a small error shows in the root's counts" {
    local size
    for size in 4095 4064 4128 1000; do
        poke_be32 image ROOT+0x54 "$size"
        repairs disk-size -p
        assert_equal "$(peek_be32 image ROOT+0x54)" 4096
    done
}

@test "root-field: a wrong end of the reserved area costs no file" {
    local last wrong
    last=$(peek_be32 image ROOT+0x34)
    for wrong in 20 $((last - 64)) $((last + 64)); do
        poke_be32 image ROOT+0x34 "$wrong"
        repairs root-field -p
        assert_equal "$(peek_be32 image ROOT+0x34)" "$last"
    done
}

@test "disk-size" {
    poke_be32 image ROOT+0x54 400000
    repairs disk-size -p
}

@test "truncated: what is there is read, and nothing is written" {
    truncate -s 1M image
    assert_problem image truncated
    assert_refused 1 truncated image platter mkdir image::new
    assert_holds image want
    truncate -s 8K image
    assert_problem image truncated
}

@test "padded" {
    truncate -s 20M image
    assert_problem image padded 0
}

@test "free-count" {
    poke_be32 image ROOT+0x44 7
    poke_be32 image ROOT+0x3C 7
    repairs free-count -p
}

@test "generation" {
    poke_be32 image "$(anode_block 0) + 4" 1000
    assert_problem image generation 0
}

@test "both bitmaps are rebuilt" {
    zero_sectors image 3
    noise "$(follow "$(follow ROOT+0x60) + 12")"
    repairs bitmap-unreadable -p
}

@test "used-but-free, in the reserved bitmap" {
    poke image ROOT+524 ffff
    assert_refused 1 damaged image platter mkdir image::new
    repairs used-but-free -p
}

@test "block-pointer: the blocks are found by their headers" {
    poke_be32 image "$(follow ROOT+0x74) + 16" 0
    poke_be32 image "$(follow ROOT+0x74) + 40" 4
    poke_be32 image ROOT+0x60 77777
    poke_be32 image ROOT+0x58 0
    assert_holds image want
    repairs block-pointer -p
}

@test "block-pointer: blocks that are gone are made anew" {
    local index block
    index=$(follow ROOT+0x60)
    for block in "$(follow "$index + 12")" "$index" "$(deldir_block)"; do
        zero_sectors image "$block / 512" 2
    done
    poke_be32 image "$(extension) + 0x90" 0
    poke_be32 image ROOT+0x60 0
    repairs block-pointer -p
}

@test "block-header" {
    noise "$(follow ROOT+0x74)"
    repairs block-header -p
}

@test "block-header: only the number is wrong" {
    poke_be32 image "$(anode_block 1) + 8" 99
    assert_holds image want
    repairs block-header -p
}

@test "reserved-anode" {
    poke_be32 image "$(anode 2) + 4" 0
    repairs reserved-anode -p
}

@test "dir-chain: a loop" {
    poke_be32 image "$(anode_of many) + 8" "$(number_of many)"
    assert_problem_at image dir-chain many
    run -1 platter ls image::many
    assert_equal "$(grep -c '^file-' <<<"$output")" 120
    repairs dir-chain
}

@test "dir-chain: an anode that strays to another directory's block" {
    poke_be32 image "$(anode_of void) + 4" "$(block_of docs) / 512"
    repairs dir-chain
}

@test "dir-chain: nothing is left of the directory" {
    zero_sectors image "$(block_of void) / 512"
    poke_be32 image "$(anode_of void) + 4" 0
    rm want/void/hardtwo
    repairs dir-chain
}

@test "dir-block: the entries behind a bad header are kept" {
    poke image "$(block_of docs)" 0000
    run -1 platter ls image::docs
    assert_line deep
    repairs dir-block
}

@test "dir-block: the entries after a malformed one come back" {
    local number
    number=$(number_of file-103)
    poke image "$(entry file-103)" 03
    assert_problem_at image dir-block many
    run -1 platter cp -r image::many part
    cmp part/file-104 want/many/file-104
    run -4 platter fsck -p image
    expect_lost "file-$number" <want/many/file-103
    rm want/many/file-103
    repairs dir-block
}

@test "dir-block: a lost root directory's children go to lost+found" {
    local big docs
    big=$(number_of big) docs=$(number_of docs)
    zero_sectors image "$(follow "$(anode 5) + 4") / 512"
    assert_repairs image dir-block
    platter cp -r image::lost+found found
    cmp "found/file-$big" want/big
    diff -r "found/dir-$docs" want/docs
    assert_equal "$(find found -type f | wc -l)" 126
}

@test "dir-block: an old copy restores the names, but no deleted file" {
    local block
    block=$(follow "$(anode 5) + 4")
    keep_old_copy "$block"
    platter rm image::big
    rm want/big
    zero_sectors image "$block / 512"
    repairs dir-block
}

@test "orphan: a directory without entry or anode is known by its block" {
    local number
    number=$(number_of deep)
    poke image "$(anode "$number")" '00000000 00000000 00000000'
    poke image "$(entry deep) + 1" 77
    mkdir want/lost+found
    mv want/docs/deep "want/lost+found/dir-$number"
    repairs dir-block
}

@test "wrong-parent" {
    poke_be32 image "$(block_of deep) + 16" 5
    assert_problem_at image wrong-parent docs/deep
    repairs wrong-parent -p
}

@test "bad-entry: a directory that leads back to the root" {
    local number
    number=$(number_of deep)
    poke_be32 image "$(entry deep) + 2" 5
    assert_problem_at image bad-entry docs/deep
    mkdir want/lost+found
    mv want/docs/deep "want/lost+found/dir-$number"
    repairs bad-entry
}

@test "bad-name" {
    poke image "$(entry file-150) + 22" 2f
    mv want/many/file-150 want/many/file_150~1
    repairs bad-name -p
}

@test "duplicate-name" {
    poke image "$(entry file-151) + 25" 30
    mv want/many/file-151 want/many/file-150~1
    repairs duplicate-name -p
}

@test "duplicate-name: -p renames a file even if its twin is a dangling link" {
    platter cp want/big image::hardonf
    poke image "$(entry hardone) + 26" 0001
    poke image "$(entry hardonf) + 24" 65
    run -4 platter fsck -p image
    refute_output --partial repair-failed
    mv want/hardone want/hardone~1
    cp want/big want/hardone~1
    repairs dangling-link
}

@test "entry-type" {
    poke image "$(entry file-151) + 1" 02
    repairs entry-type -p
}

@test "name-limit" {
    poke image "$(extension) + 0x38" 0020
    repairs name-limit -p
    assert_equal "$(fact image namelen)" 106
}

@test "file-chain and lost-blocks: a file is cut, and its tail is kept" {
    local first
    first=$(($(block_of big) / 512))
    poke_be32 image "$(anode_of big)" 100
    assert_problem_at image file-chain big
    assert_output --partial 'last 248800 of its 300000 bytes'
    assert_refused 1 big image platter cat image::big
    run -4 platter fsck -p image
    { tail -c +51201 want/big && head -c 32 /dev/zero; } | expect_lost "blocks-$((first + 100))"
    truncate -s 51200 want/big
    run -1 platter fsck -y image
    assert_output --partial lost-blocks
    assert_clean image
    assert_holds image want
}

@test "file-chain: a loop, and a chain that runs into another" {
    poke_be32 image "$(anode_of big) + 8" "$(number_of big)"
    poke_be32 image "$(anode_of file-110) + 8" "$(number_of file-120)"
    assert_problem_at image file-chain $'big\nmany/file-110'
    repairs file-chain
}

@test "file-chain: two entries with one anode get a copy each" {
    local number
    number=$(number_of file-111)
    poke_be32 image "$(entry file-111) + 2" "$(number_of file-112)"
    expect_lost "file-$number" <want/many/file-111
    head -c 778 want/many/file-112 >want/many/file-111
    repairs file-chain
}

@test "file-chain: a soft link without its text is removed" {
    poke_be32 image "$(entry soft) + 6" 3
    poke_be32 image "$(anode_of soft) + 4" 1
    assert_repairs image file-chain
    run -1 platter ls image::soft
    assert_equal "$(platter cat 'image::lost+found/blocks-*' | tr -d '\0' | iconv -f latin1)" docs/Größe
}

@test "file-chain: lost anodes are found by the sizes of their files" {
    noise "$(anode_block 0) + 512"
    run -1 platter cp -r image::many part
    assert_output --partial file-150
    cmp part/file-100 want/many/file-100
    repairs file-chain
}

@test "file-chain: lost anodes are found in an old copy" {
    keep_old_copy "$(anode_block 0)"
    zero_sectors image "$(anode_block 0) / 512" 2
    run -4 platter fsck image
    assert_output --partial 'older copy'
    repairs file-chain
}

@test "cross-link" {
    local first
    first=$(($(block_of file-101) / 512))
    poke_be32 image "$(anode_of file-101) + 4" "$(block_of file-102) / 512"
    { cat want/many/file-101 && head -c 316 /dev/zero; } | expect_lost "$first.blk"
    head -c 708 want/many/file-102 >want/many/file-101
    repairs cross-link
    (($(block_of file-101) != $(block_of file-102)))
}

@test "link-list" {
    poke image "$(anode_of hardtwo)" '00000005 00000005 00000000'
    assert_problem_at image link-list docs/deep/note
    repairs link-list -p
    platter rm image::docs/deep/note image::hardone
    platter cat image::void/hardtwo | cmp - want/hardone
}

@test "link-size and file-size" {
    poke_be32 image "$(entry hardone) + 6" 7
    assert_problem image link-size 0
    run -1 platter fsck -p image
    assert_equal "$(peek_be32 image "$(entry hardone) + 6")" 512

    platter ln image::many/file-100 image::again
    cp want/many/file-100 want/again
    poke_be32 image "$(entry file-100) + 6" $((701 - 4))
    repairs file-size -p
}

@test "dangling-link" {
    poke image "$(entry hardone) + 26" 0001
    assert_problem_at image dangling-link hardone
    run -1 platter ls image::
    assert_output --partial "'hardone'"
    rm want/hardone
    repairs dangling-link
}

@test "orphan: a directory's later blocks are cut off" {
    poke_be32 image "$(anode_of many) + 8" 0
    repairs orphan -p
}

@test "orphan: an original keeps its size and its links" {
    local number
    number=$(number_of note)
    poke image "$(entry note)" 00
    expect_lost "file-$number" <want/docs/deep/note
    rm want/docs/deep/note
    repairs orphan -p
}

@test "leaked-anodes" {
    poke image "$(anode 0x10050)" '00000009 7fffffff 00000000'
    repairs leaked-anodes -p
}

@test "idle-anodes: a deleted file that has left the deldir stays deleted" {
    poke_be32 image "$(deldir_block) + 32" 0
    assert_problem image idle-anodes 0
    zero_sectors image 0
    repairs leaked-anodes
    assert_output ''
}

@test "deldir-entry" {
    poke_be32 image "$(deldir_block) + 32" "$(number_of Gr)"
    repairs deldir-entry -p
}

@test "postponed: a file is shortened" {
    poke_be32 image "$(entry big) + 6" 1000
    postpone 1 "$(number_of big)" 584
    truncate -s 1000 want/big
    assert_problem image postponed 0
    local free
    free=$(fact image free_bytes)
    run -1 platter fsck -p image
    assert_clean image
    assert_holds image want
    assert_equal "$(fact image free_bytes) $(peek_be32 image "$(anode_of big)")" "$free 2"
}

@test "postponed: anodes are freed" {
    local number
    number=$(peek_be32 image "$(deldir_block) + 32")
    poke_be32 image "$(deldir_block) + 32" 0
    postpone 3 "$number" 0
    assert_problem image postponed 0
    platter attr --comment changed image::big
    assert_equal "$(peek image "$(anode "$number")" 12)" 000000000000000000000000
}

@test "bad-postponed: it would free a live file" {
    postpone 2 "$(number_of big)" 0xFFFFFFFF
    assert_refused 1 damaged image platter mkdir image::new
    repairs bad-postponed -p
}

@test "the manual lists every problem, and each has a test" {
    local id
    run -0 problem_ids pfs3
    assert_line truncated
    for id in "${lines[@]}"; do
        grep -q "^\*$id\*" "$TESTS_DIR/../man/platter-pfs3.5.scd" || fail "$id is not in the manual"
        grep -q "^@test .*$id" "$BATS_TEST_FILENAME" || fail "$id has no test"
    done
}
