#!/usr/bin/env bats
# What earlier releases wrote opens whole, and scripts written for them run. Each folder in
# tests/release was recorded by tests/release/make-fixtures, and never changes.

load helpers
load trees

# for_each_release FUNCTION: runs it among the fixtures.
for_each_release() {
    local release
    for release in "$TESTS_DIR"/release/*/; do
        mkdir "$(basename "$release")"
        tar -xSf "$release/fixtures.tar.xz" -C "$(basename "$release")"
        cd "$(basename "$release")" || return
        "$1"
        cd ..
    done
}

# assert_listed_as_then VOLUME: every entry has every key and value that it had.
assert_listed_as_then() {
    platter ls -R --json "$1" >now.json
    jq -en --slurpfile old "listings/$1" --slurpfile new now.json '
        ($old | length) > 0 and ($old | length) == ($new | length)
        and all([$old, $new] | transpose[]; .[1] + .[0] == .[1])'
}

assert_holds_tree() {
    rm -rf out && mkdir out
    platter cp -r --meta=none "$1." out
    diff -r tree out
}

volumes_open() {
    local listing volume
    for listing in listings/*; do
        volume=${listing#*/}
        assert_listed_as_then "$volume"
        [[ $volume == attributes* ]] || assert_holds_tree "$volume"
        platter cp tree/BIG.TXT "${volume}NEW"
        assert_clean "${volume%%::*}"
    done
    platter part rdb.hdf driver get 1 | cmp - handler
}

journals_roll_back() {
    run -1 cmp -s journal.img dos1.img
    assert_holds_tree journal.img::
    platter fsck -p journal.img
    assert [ ! -e journal.img-journal ]
    assert_holds_tree journal.img::

    assert_holds_tree world-journal::
    platter fsck -p world-journal
    assert [ ! -e world-journal/region/platter-journal ]
    assert_holds_tree world-journal::
}

undo_file_restores() {
    platter fsck --restore repair.undo repaired.img
    cmp repaired.img damaged.img
}

attributes_return() {
    new_image from-tar.adf --from attributes.tar
    assert_equal "$(describe from-tar.adf)" "$(describe attributes.adf)"
    new_image from-sidecars.adf --from sidecars
    assert_equal "$(describe from-sidecars.adf | grep '"path":"BIG')" \
        "$(describe attributes.adf | grep '"path":"BIG')"
    assert_field from-sidecars.adf:: BIG.TXT comment 'café 100%'
}

@test "every volume that a release made is read whole, and can be written" {
    for_each_release volumes_open
}

@test "a journal that a release left over is rolled back" {
    for_each_release journals_roll_back
}

@test "an undo file from a release takes its repair back" {
    for_each_release undo_file_restores
}

@test "attributes come back from a release's tar and sidecars" {
    for_each_release attributes_return
}

@test "a script gets the statuses, JSON keys and problem ids that a release gave it" {
    "$TESTS_DIR/release/script" >answers
    run -1 grep --no-filename -vxFf answers "$TESTS_DIR"/release/*/answers.txt
}
