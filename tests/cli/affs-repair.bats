#!/usr/bin/env bats
# OFS and FFS: repairs from the shell. Most problems are planted in tests/planted.
# shellcheck disable=SC2086,SC2153 # the numbers from affs.bash need no quotes

load helpers
load affs

setup_file() {
    make_sample_tree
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

@test "parent" {
    sample dos1
    set_field "$(header inner)" $PARENT $ROOT
    assert_problem_at a.adf parent dir/inner
    assert_repairs a.adf parent -p
    assert_tree
}

@test "the files that Linux writes on OFS are repaired unchanged" {
    corpus affs/aged-dos0-malformed.adf
    assert_repairs aged-dos0-malformed.adf file-table
    assert_matches_listing aged-dos0-malformed.adf:: affs/aged-dos0-malformed.tsv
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
