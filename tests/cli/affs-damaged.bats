#!/usr/bin/env bats
# OFS and FFS: what reading, writing and undeleting do with a volume that is not sound.
# shellcheck disable=SC2086,SC2153 # the numbers from affs.bash need no quotes

load helpers
load affs

setup_file() {
    make_sample_tree
}

# assert_delivers STATUS TEXT: copying a.adf out says TEXT, and gives exactly `want`.
assert_delivers() {
    mkdir got
    run "-$1" platter cp -r a.adf::/. got
    assert_output --partial "$2"
    diff -r want got
}

assert_write_refused() {
    assert_refused 1 "$1" a.adf platter mkdir a.adf::new
}

@test "a chain that loops gives up every file, even those after the loop" {
    sample dos1
    set_field "$(header file_24)" $NEXT "$(header file_1a)"
    assert_delivers 0 loops
    platter cat a.adf::file_5u | cmp - want/file_5u
    assert_write_refused damaged
}

@test "a pointer out of range costs no file" {
    sample dos1
    set_field $ROOT $CHAIN_SLOT 99999
    assert_delivers 0 'out of range'
    assert_write_refused 'out of range'
}

@test "a header with a wrong checksum is read with a warning" {
    sample dos1
    spoil_sum "$(header dir)"
    spoil_sum "$(field "$(header big)" $EXTENSION)"
    assert_delivers 0 checksum
    assert_output --partial 'big: its list of blocks is damaged'
    assert_write_refused checksum
}

@test "a bad OFS data header is read, with status 1" {
    sample dos0
    set_field "$(field "$(header big)" $FIRST_DATA)" $SELF 7
    assert_delivers 1 big
}

@test "OFS data blocks lead past a lost extension block" {
    sample dos0
    zero_sectors a.adf "$(field "$(header big)" $EXTENSION)"
    assert_delivers 0 big
}

@test "an FFS file with a lost extension block is named, and has zeros for what it listed" {
    sample dos1
    zero_sectors a.adf "$(field "$(header big)" $EXTENSION)"
    zero_sectors want/big 72 72
    assert_delivers 1 big
}

@test "a lost header costs only its own file" {
    sample dos1
    zero_sectors a.adf "$(header file_1a)"
    rm want/file_1a
    assert_delivers 1 'should be a header'
}

@test "the children of a lost directory come out under a stand-in name" {
    sample dos1
    local dir
    dir=$(header dir)
    scribble "$dir"
    mv want/dir "want/dir-$dir"
    assert_delivers 1 "block $dir"
}

@test "a volume without its root is read, less the deleted files" {
    sample dos0
    platter rm a.adf::file_24
    rm want/file_24
    zero_sectors a.adf $ROOT
    assert_delivers 0 'root block'
    assert_write_refused 'root block'
}

@test "a hard link to nothing is named" {
    sample dos1
    platter ln a.adf::big a.adf::link
    set_field "$(header link)" $ORIGINAL 5
    assert_delivers 1 'hard link link'
}

@test "a truncated image is called so, gives what it holds, and is never written" {
    sample dos1
    truncate -s $(($(header big) * 512 + 20000)) a.adf
    run -1 platter cat a.adf::big
    assert_output --partial 'probably truncated'
    assert_write_refused 'probably truncated'
    assert_problem a.adf truncated
    run -4 platter fsck -y a.adf
    assert_unchanged a.adf

    truncate -s 300000 a.adf
    assert_refused 1 'probably truncated' a.adf platter ls a.adf
}

@test "a volume that is smaller than its partition is read, but is an error" {
    platter mkfs -t dos3 -s 2M --from "$SAMPLE" small.hdf
    platter part disk.hdf init -s 8M
    platter part disk.hdf add DH0 -t dos3 -s 3M
    dd if=small.hdf of=disk.hdf bs=512 seek=$(($(platter info --json disk.hdf::DH0: |
        jq 'select(.label).offset') / 512)) conv=notrunc status=none
    platter cat disk.hdf::big | cmp - "$SAMPLE/big"
    assert_problem disk.hdf partition-geometry
}

@test "a disk that loads its own tracks has no file system, and is left alone" {
    scribble 0 1760
    poke a.adf 0 444f5300
    remember a.adf
    run -8 platter fsck -y a.adf
    assert_output --partial 'no file system'
    assert_unchanged a.adf
    zero_sectors a.adf $ROOT
    remember a.adf
    run -8 platter fsck -y a.adf
    assert_unchanged a.adf
}

@test "a bitmap that is flagged invalid is rebuilt before a write" {
    sample dos1
    mark "$(header big)" free
    set_field $ROOT $BITMAP_FLAG 0
    make_file want/new 700000
    platter cp want/new a.adf::
    assert_equal "$(field $ROOT $BITMAP_FLAG)" $((0xffffffff))
    assert_tree
    assert_clean a.adf
}

@test "a large volume whose bitmap offers the root is not written" {
    platter mkfs -s 2G a.adf -t dos3
    local root=$((1 << 21)) page
    page=$((root + 1 + (root - 2) / 4064))
    poke_be32 a.adf "$page * 512 + 4 + ($root - 2) % 4064 / 32 * 4" -1
    fix_sum_be32 a.adf "$page * 512" 512 0
    run -1 platter mkdir a.adf::new
    assert_output --partial "from $root on, are in use but marked free"
}

@test "deleted files come back, and overwritten ones are marked" {
    local type
    for type in dos0 dos1; do
        rm -rf a.adf want out
        sample $type
        platter rm a.adf::big a.adf::dir/inner
        platter undelete a.adf::dir/inner out
        cmp out want/dir/inner
        run -0 platter undelete --list a.adf::
        assert_line --partial big
        refute_output --partial overwritten
        mark "$(field "$(header big)" $FIRST_DATA)" used
        run -0 platter undelete --list a.adf::
        assert_line --regexp 'overwritten.*big|big.*overwritten'
    done
}
