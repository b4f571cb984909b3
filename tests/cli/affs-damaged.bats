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
