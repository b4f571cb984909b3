#!/usr/bin/env bats
# PFS3: repairs from the shell. Most problems are planted in tests/planted.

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

@test "wrong-parent" {
    poke_be32 image "$(block_of deep) + 16" 5
    assert_problem_at image wrong-parent docs/deep
    assert_repairs image wrong-parent -p
    assert_holds image want
}

@test "the manual lists every problem, and each has a test" {
    local id
    run -0 problem_ids pfs3
    assert_line truncated
    for id in "${lines[@]}"; do
        grep -q "^\*$id\*" "$TESTS_DIR/../man/platter-pfs3.5.scd" || fail "$id is not in the manual"
        grep -qE "^(@test |CASE\(|    \{)\"[^\"]*$id" "$BATS_TEST_FILENAME" "$TESTS_DIR"/planted/pfs3_*.c ||
            fail "$id has no test"
    done
}
