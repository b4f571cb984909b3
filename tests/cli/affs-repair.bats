#!/usr/bin/env bats
# OFS and FFS: each problem is planted, found, repaired, and the files compared.
# shellcheck disable=SC2086,SC2153 # the numbers from affs.bash need no quotes

load helpers
load affs

setup_file() {
    make_sample_tree
}

# mends ID: -p is enough, and leaves exactly `want`.
mends() {
    assert_repairs a.adf "$1" -p
    assert_tree
}

# salvages ID: -p is not enough, and -y leaves exactly `want`.
salvages() {
    cp a.adf cautious.adf
    run platter fsck -p cautious.adf
    assert [ $((status & 4)) = 4 ]
    assert_repairs a.adf "$1"
    assert_tree
    # Nor has -p spoilt what -y needs.
    run -1 platter fsck -y cautious.adf
    assert_tree cautious.adf
}

# assert_blames ID PATH
assert_blames() {
    run -4 platter fsck --json a.adf
    assert_equal "$(jq -r --arg id "$1" '.problems[] | select(.id == $id) | .path' <<<"$output")" "$2"
}

@test "dos-type: each variant is told from its contents" {
    local type
    make_file want/français 900
    for type in 0 1 2 3 4 5 6 7; do
        platter mkfs --force -t dos$type --from want a.adf
        zero_sectors a.adf 0
        assert_repairs a.adf dos-type
        assert_equal "$(peek a.adf 0 4)" 444f530$type
    done
    assert_tree
}

@test "dos-type: a name beyond the sample of headers counts too" {
    local n
    make_file want/deep/er/français 900
    for n in {1..200}; do echo "$n" >"want/$n"; done
    platter mkfs -t dos3 --from want a.adf
    poke a.adf 3 01
    run -0 platter ls a.adf::1
    refute_output --partial dos3
    run -1 platter fsck -p a.adf
    assert_equal "$(peek a.adf 0 4)" 444f5303
    assert_tree
}

@test "root-lost: a blank root is rebuilt, without the deleted files" {
    sample dos5
    platter rm a.adf::file_24
    rm want/file_24
    zero_sectors a.adf $ROOT
    salvages root-lost
}

@test "root-lost: a hardfile's bitmap is found again" {
    cp -R "$SAMPLE" want
    platter mkfs -t dos3 -s 64M --from want a.adf
    platter rm a.adf::file_24
    rm want/file_24
    zero_sectors a.adf 65536
    assert_repairs a.adf root-lost
    assert_tree
}

@test "root-lost: an overwritten root takes --force" {
    sample dos0
    scribble $ROOT
    remember a.adf
    run -8 platter fsck -y a.adf
    assert_output --partial -- --force
    assert_unchanged a.adf
    run -1 platter fsck -y --force a.adf
    assert_clean a.adf
    assert_tree
}

@test "root-lost: half a root keeps the label" {
    sample dos1 -L Kept
    set_field $ROOT $TYPE 0
    salvages root-lost
    assert_equal "$(info_of a.adf label)" Kept
}

@test "checksum: root, header, extension and comment blocks" {
    sample dos7
    local name
    name=$(printf 'n%.0s' {1..100})
    mv want/empty "want/$name"
    platter mv a.adf::empty "a.adf::$name"
    platter attr --comment 'too long to go beside the name' "a.adf::$name"
    spoil_sum $ROOT
    spoil_sum "$(header dir)"
    spoil_sum "$(field "$(header big)" $EXTENSION)"
    spoil_sum "$(field "$(header "$name")" $COMMENT_BLOCK)"
    run -4 platter fsck --json a.adf
    assert_equal "$(jq '.problems | length' <<<"$output")" 4
    mends checksum
}

@test "checksum: it gives back a pointer that was changed" {
    sample dos1
    poke_be32 a.adf "$(header inner) * 512 + $FIRST_SLOT - 4" 20
    poke_be32 a.adf "$(field "$(header big)" $EXTENSION) * 512 + $FIRST_SLOT" -1
    mends checksum
}

@test "header-field" {
    sample dos1
    set_field "$(header dir)" $SELF 0
    set_field "$(header file_1a)" $TYPE 9
    set_field "$(header big)" $SUBTYPE 77
    set_field $ROOT 12 0
    mends header-field
}

@test "parent" {
    sample dos1
    set_field "$(header inner)" $PARENT $ROOT
    assert_blames parent dir/inner
    mends parent
}

@test "chain-loop: what lay beyond the loop comes back" {
    sample dos5
    set_field "$(header file_24)" $NEXT "$(header file_1a)"
    set_field "$(header deep)" $NEXT "$(header dir)"
    mends chain-loop
}

@test "chain-stray: the entry stays where it belongs" {
    sample dos1
    set_field "$(header file_5u)" $NEXT "$(header deep)"
    mends chain-stray
}

@test "chain-broken" {
    sample dos1
    set_field "$(header file_1a)" $NEXT 5000
    salvages chain-broken
}

@test "chain-order and date are notes" {
    sample dos1
    set_field $ROOT $CHAIN_SLOT "$(header file_24)"
    set_field "$(header file_5u)" $NEXT "$(header file_1a)"
    set_field "$(header file_1a)" $NEXT 0
    set_field "$(header big)" "$DATE + 4" 1440
    assert_problem a.adf chain-order 0
    assert_problem a.adf date 0
    assert_tree
}

@test "hash-slot" {
    sample dos5
    set_bytes "$(header file_24)" "$NAME + 1" 6d
    mv want/file_24 want/mile_24
    mends hash-slot
}

@test "name: only -y changes one that can be reached" {
    sample dos1
    set_bytes "$(header file_24)" "$NAME + 5" 2f
    set_bytes "$(header dir)" $NAME c8
    set_bytes $ROOT $NAME c8
    run -4 platter fsck -p a.adf
    assert_repairs a.adf name
    platter cat 'a.adf::file_24?*' | cmp - want/file_24
    platter cat a.adf::dir/inner | cmp - want/dir/inner
    assert_equal "$(info_of a.adf label)" Empty
}

@test "duplicate-name: both files are kept" {
    sample dos1
    set_bytes "$(header file_24)" "$NAME + 6" 3141
    assert_repairs a.adf duplicate-name -p
    platter cat a.adf::file_1a | cmp - want/file_1a
    platter cat 'a.adf::file_1A?*' | cmp - want/file_24
}

@test "duplicate-name: a file is kept even if its twin is a dangling link" {
    sample dos5
    platter mkdir a.adf::twins
    platter ln a.adf::big a.adf::twins/twin_1a
    platter cp want/file_24 a.adf::twins/twin_24
    set_field "$(header twin_1a)" $ORIGINAL 20
    set_field "$(header big)" $NEXT_LINK 0
    set_bytes "$(header twin_24)" "$NAME + 6" 3141
    run -4 platter fsck -p a.adf
    refute_output --partial repair-failed
    assert_repairs a.adf link-dangling
    platter cat 'a.adf::twins/twin_1A*' | cmp - want/file_24
}

@test "comment" {
    sample dos1
    platter attr --comment kept a.adf::big
    set_bytes "$(header big)" $COMMENT 99
    mends comment
    assert_equal "$(platter ls --json a.adf::big | jq -r .comment)" kept
}

@test "cross-link: a full volume says why the repair is not made" {
    platter mkfs -t dos1 -s 8K a.adf
    make_file data 2560
    platter cp data a.adf::first
    platter cp data a.adf::second
    set_field "$(header first)" "$FIRST_SLOT - 4" "$(field "$(header second)" $FIRST_SLOT)"
    set_field "$(header first)" "$FIRST_SLOT - 8" "$(field "$(header second)" "$FIRST_SLOT - 4")"
    set_field "$(header second)" "$FIRST_SLOT - 8" "$(field "$(header second)" $FIRST_SLOT)"
    run -4 platter fsck -y a.adf
    assert_output --partial 'no room for a copy'
}

@test "comment-block" {
    sample dos7
    set_field "$(header big)" $COMMENT_BLOCK 20
    run -0 platter ls a.adf
    assert_output --partial 'comment is lost'
    mends comment-block
}

@test "soft-link" {
    sample dos1
    platter ln -s x a.adf::link
    set_bytes "$(header link)" $TABLE "$(printf '78%.0s' {1..288})"
    ln -s "$(printf 'x%.0s' {1..287})" want/link
    salvages soft-link
}

@test "link-chain: a chain that is cut, and a link that has lost its object" {
    sample dos1
    platter ln a.adf::big a.adf::one
    platter ln a.adf::big a.adf::two
    platter ln a.adf::file_1a a.adf::three
    cp want/big want/one
    cp want/big want/two
    cp want/file_1a want/three
    set_field "$(header two)" $NEXT_LINK "$(header two)"
    set_field "$(header three)" $ORIGINAL 0
    set_field "$(header dir)" $NEXT_LINK 12345
    mends link-chain
    platter rm a.adf::big a.adf::two
    platter cat a.adf::one | cmp - want/big
}

@test "link-dangling" {
    sample dos5
    platter ln a.adf::big a.adf::link
    set_field "$(header link)" $ORIGINAL 20
    set_field "$(header big)" $NEXT_LINK 0
    salvages link-dangling
}

@test "file-table: wrong counts and pointers" {
    sample dos1
    set_field "$(header file_1a)" $COUNT 200
    set_field "$(header file_24)" $FIRST_DATA 0
    set_field "$(header file_5u)" $EXTENSION 77
    set_field "$(field "$(header big)" $EXTENSION)" $PARENT "$(header inner)"
    mends file-table
}

@test "file-table: OFS data blocks make up for a lost table" {
    sample dos0
    zero_sectors a.adf "$(field "$(header big)" $EXTENSION)"
    set_field "$(header file_1a)" $FIRST_SLOT 99999
    set_field "$(header file_24)" "$FIRST_SLOT - 4" $ROOT
    mends file-table
}

@test "file-size: within the last block, the padding or a checksum says which size is right" {
    sample dos0
    set_field "$(header file_1a)" $SIZE 1990
    poke_be32 a.adf "$(header inner) * 512 + $SIZE" 2001
    mends file-size
    set_field "$(header big)" $SIZE 100010
    salvages file-size
}

@test "file-size" {
    sample dos0
    set_field "$(header big)" $SIZE 10
    set_field "$(header inner)" $SIZE 0x7fffffff
    mends file-size
}

# keep_in_lost_found BLOCK COUNT: adds these sectors of a.adf to `want`, as a repair keeps them.
keep_in_lost_found() {
    mkdir -p want/lost+found
    dd if=a.adf of="want/lost+found/$(($1)).blk" bs=512 skip=$(($1)) count="$2" status=none
}

@test "file-surplus: what lies past the size goes to lost+found" {
    sample dos1
    set_field "$(header big)" $SIZE 1000
    keep_in_lost_found "$(field "$(header big)" $FIRST_DATA) + 2" 194
    truncate -s 1000 want/big
    salvages file-surplus
}

@test "file-cut: a file that has lost its last blocks ends before them" {
    sample dos1
    mark "$(field "$(header inner)" "$FIRST_SLOT - 8")" free
    mark "$(field "$(header inner)" "$FIRST_SLOT - 12")" free
    set_field "$(header inner)" "$FIRST_SLOT - 8" 99999
    set_field "$(header inner)" "$FIRST_SLOT - 12" 0
    truncate -s 1024 want/dir/inner
    assert_blames file-cut dir/inner
    salvages file-cut
}

@test "extension-lost: extension blocks that loop" {
    sample dos1
    local extension
    extension=$(field "$(header big)" $EXTENSION)
    set_field "$extension" $EXTENSION "$extension"
    run -1 platter cat a.adf::big
    assert_output --partial loop
    salvages extension-lost
}

@test "extension-lost: the blocks that follow are taken only if nothing else has them" {
    sample dos1
    scribble "$(field "$(header big)" $EXTENSION)"
    keep_in_lost_found "$(field "$(header big)" $EXTENSION)" 1
    cp a.adf b.adf
    assert_blames extension-lost big
    salvages extension-lost

    mv b.adf a.adf
    local first
    first=$(field "$(header big)" $FIRST_DATA)
    mark $((first + 100)) free
    keep_in_lost_found "$first + 72" 28
    keep_in_lost_found "$first + 101" 43
    zero_sectors want/big 72 72
    salvages file-cut
}

@test "data-chain" {
    sample dos0
    set_field "$(field "$(header big)" $FIRST_DATA)" 16 0
    mends data-chain
}

@test "data-checksum" {
    sample dos0
    spoil_sum "$(field "$(header inner)" $FIRST_DATA)"
    assert_blames data-checksum dir/inner
    salvages data-checksum
}

@test "data-header: -p restores one only if the checksum vouches for the contents" {
    sample dos0
    poke a.adf "$(field "$(header big)" $FIRST_DATA) * 512 + 512" '00000000 00000000 00000000'
    assert_blames data-header big
    mends data-header
    poke a.adf "$(field "$(header big)" $FIRST_DATA) * 512 + 512" "$(printf '00%.0s' {1..24})"
    salvages data-header
}

@test "the files that Linux writes on OFS are repaired unchanged" {
    corpus affs/aged-dos0-malformed.adf
    assert_repairs aged-dos0-malformed.adf file-table
    assert_matches_listing aged-dos0-malformed.adf:: affs/aged-dos0-malformed.tsv
}

@test "dircache: stale, lost and short" {
    sample dos5
    set_field "$(header big)" 320 15
    zero_sectors a.adf "$(field "$(header dir)" $EXTENSION)"
    set_field "$(field "$(header sub)" $EXTENSION)" 12 0
    assert_blames dircache $'\ndir\ndir/sub'
    mends dircache
}

@test "orphan: back to its directory, or else to lost+found" {
    sample dos1
    set_field $ROOT $CHAIN_SLOT 0
    set_field "$(header file_24)" $PARENT 99999
    mkdir want/lost+found
    mv want/file_24 want/lost+found
    mends orphan
}

@test "orphan: directories that hold each other" {
    sample dos1
    local dir slot
    dir=$(header dir)
    for slot in $(seq $TABLE 4 $FIRST_SLOT); do
        [[ $(field $ROOT "$slot") != "$dir" ]] || break
    done
    set_field $ROOT "$slot" 0
    set_field "$dir" $PARENT "$(header sub)"
    assert_repairs a.adf orphan -p
    run -0 platter ls -R --json a.adf
    assert_output --partial sub/deep
    assert_output --partial dir/inner
}

@test "dir-lost: the children keep their names" {
    sample dos1
    local dir
    dir=$(header dir)
    zero_sectors a.adf "$dir"
    mv want/dir "want/dir-$dir"
    salvages dir-lost
}

@test "dir-lost and file-lost: a directory cache remembers the names" {
    sample dos5
    platter mkdir a.adf::vacant
    mkdir want/vacant
    local name
    for name in dir big empty vacant; do
        zero_sectors a.adf "$(header $name)"
    done
    assert_problem a.adf dir-lost
    salvages file-lost
}

@test "file-lost: from OFS data blocks, also behind another lost header" {
    sample dos0
    local first second
    first=$(header file_1a) second=$(header file_24)
    scribble "$first"
    scribble "$second"
    mkdir want/lost+found
    mv want/file_1a "want/file-$first"
    mv want/file_24 "want/lost+found/file-$second"
    salvages file-lost
}

@test "file-lost: from FFS extension blocks, to the end of the last block" {
    sample dos1
    local file
    file=$(header big)
    zero_sectors a.adf "$file"
    mv want/big "want/file-$file"
    truncate -s %512 "want/file-$file"
    salvages file-lost
}

@test "cross-link: each file gets its own copy" {
    sample dos1
    mark "$(field "$(header file_24)" "$FIRST_SLOT - 4")" free
    set_field "$(header file_24)" "$FIRST_SLOT - 4" "$(field "$(header file_1a)" "$FIRST_SLOT - 4")"
    dd if=want/file_1a of=want/file_24 bs=512 skip=1 seek=1 count=1 conv=notrunc status=none
    salvages cross-link
}

@test "used-but-free, leaked and bitmap-unreadable" {
    sample dos0
    mark "$(header big)" free
    mends used-but-free
    mark 20 used
    mends leaked
    scribble $BITMAP
    mends bitmap-unreadable
}

@test "a deleted file stays deleted, whatever happens to the bitmap" {
    sample dos1
    platter rm -r a.adf::file_24 a.adf::dir
    rm -r want/file_24 want/dir
    zero_sectors a.adf $BITMAP
    mends leaked
    scribble $BITMAP
    mends bitmap-unreadable
    set_field $ROOT $PAGES "$(header big)"
    mends bitmap-list
}

@test "with no bitmap to ask, only a broken chain takes headers back" {
    sample dos1
    platter rm a.adf::big
    rm want/big
    scribble $BITMAP
    set_field "$(header file_1a)" $NEXT "$(header file_1a)"
    assert_repairs a.adf chain-loop -p
    # Nothing says that the loop did not cut off these blocks too.
    platter rm 'a.adf::lost+found/*.blk'
    mkdir want/lost+found
    assert_tree
}

@test "bitmap-list: a lost bitmap extension block" {
    cp -R "$SAMPLE" want
    platter mkfs -t dos3 -s 64M --from want a.adf
    local free
    free=$(info_of a.adf free_bytes)
    zero_sectors a.adf "$(field 65536 $PAGE_LIST)"
    mends bitmap-list
    set_field 65536 $PAGE_LIST 0
    mends bitmap-list
    poke_be32 a.adf "$(field 65536 $PAGE_LIST) * 512" "$(field 65536 $PAGES)" # as ADFlib 0.10 does
    mends bitmap-list
    assert_equal "$(info_of a.adf free_bytes)" "$free"
}

@test "bitmap-flag and used-count are notes that a repair clears" {
    sample dos7
    local used
    used=$(field $ROOT 468)
    set_field $ROOT $BITMAP_FLAG 0
    set_field $ROOT 468 5
    assert_problem a.adf bitmap-flag 0
    assert_problem a.adf used-count 0
    run -1 platter fsck -p a.adf
    assert_equal "$(field $ROOT $BITMAP_FLAG) $(field $ROOT 468)" "$((0xffffffff)) $used"
    assert_tree
}

@test "boot-data: blocks that a game's boot code may load are left by repairs and writes" {
    printf 'a loader' >code
    sample dos0 --boot code
    mark 20 used
    platter mkdir a.adf::new
    assert_problem a.adf boot-data 0
    run -0 platter fsck -y a.adf
    assert_unchanged a.adf
}

@test "the manual lists every problem" {
    local id
    run -0 problem_ids affs
    assert_line truncated
    for id in "${lines[@]}"; do
        grep -q "^\*$id\*" "$TESTS_DIR/../man/platter-affs.5.scd" || fail "$id is not in the manual"
    done
}

@test "an image that is one block longer than its volume is clean" {
    platter mkfs -t dos3 -s 2M --from "$SAMPLE" padded.hdf
    truncate -s +512 padded.hdf
    assert_clean padded.hdf
}
