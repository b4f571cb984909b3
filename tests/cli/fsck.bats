#!/usr/bin/env bats
# fsck's statuses and reports, and the problems that core finds for every format.

load helpers

BITMAP=881

# Two files of one data block each: headers in 882 and 884, contents in 883 and 885.
setup() {
    common_setup
    export SOURCE_DATE_EPOCH=1000000000
    make_file tree/a 500
    make_file tree/b 400
    platter mkfs -t ffs good.adf --from tree
    assert_equal "$(peek_be32 good.adf '884 * 512 + 308')" 885
    cp good.adf work.adf
}

# flip_bitmap IMAGE BLOCK
flip_bitmap() {
    local at=$((BITMAP * 512 + 4 + 4 * (($2 - 2) / 32)))
    poke_be32 "$1" "$at" "$(peek_be32 "$1" "$at") ^ 1 << ($2 - 2) % 32"
    fix_sum_be32 "$1" "BITMAP * 512" 512 0
}

cross_link() {
    poke_be32 work.adf '884 * 512 + 308' 883
    poke_be32 work.adf '884 * 512 + 16' 883
    fix_sum_be32 work.adf '884 * 512' 512 20
}

@test "statuses are ORed over the operands, and a bad one stops nothing" {
    flip_bitmap work.adf 883
    seq 100000 >junk
    run -0 platter fsck good.adf
    assert_output ""
    run -12 --separate-stderr platter fsck --json junk missing.adf work.adf good.adf
    assert_equal "$(jq -r .status <<<"$output" | paste -sd ' ')" "unreadable unreadable damaged clean"
    assert_equal "$(jq -c 'select(.status == "damaged").problems[] | [.id, .severity, .block, .path, .repaired]' <<<"$output")" \
        '["used-but-free","error",883,null,false]'
    run -9 platter fsck -p junk work.adf good.adf
    cmp work.adf good.adf
}

@test "usage is status 16" {
    run -16 platter fsck
    run -16 platter fsck -n -y good.adf
    run -16 platter fsck --undo undo good.adf
    run -16 platter fsck -y --undo undo good.adf work.adf
}

@test "a block in use but marked free bars writing until it is repaired" {
    flip_bitmap work.adf 883
    assert_refused 1 "see 'platter fsck'" work.adf platter cp tree/a work.adf::c
    assert_repairs work.adf used-but-free -p
    cmp work.adf good.adf
}

@test "a leak is an error, but writing goes on" {
    flip_bitmap work.adf 1000
    platter mkdir work.adf::dir
    assert_repairs work.adf leaked -p
}

@test "an unreadable bitmap is rebuilt" {
    poke work.adf 'BITMAP * 512 + 40' 1234
    assert_repairs work.adf bitmap-unreadable -p
    assert_equal "$(platter info --json work.adf | jq .free_bytes)" "$(platter info --json good.adf | jq .free_bytes)"
}

@test "both sides of a cross-link are named, -p leaves them, and -y parts them" {
    cross_link
    run -4 platter fsck --json work.adf
    assert_equal "$(jq -r '.problems[] | select(.id == "cross-link").path' <<<"$output")" $'a\nb'
    remember work.adf
    run -4 platter fsck -p work.adf
    assert_output --partial "'platter fsck -y' repairs"
    assert_unchanged work.adf
    assert_repairs work.adf cross-link
    platter rm work.adf::b
    platter cat work.adf::a | cmp - tree/a
    assert_clean work.adf
}

@test "a dry run of a repair reports the damage that is still there" {
    flip_bitmap work.adf 883
    remember work.adf
    run -4 platter fsck -y --dry-run work.adf
    assert_output --partial "would be repaired"
    assert_unchanged work.adf
}

@test "a thousand images need no more than a few descriptors" {
    local images=()
    for _ in {1..1000}; do images+=(good.adf); done
    ulimit -n 40
    run -0 platter fsck -v "${images[@]}"
    assert_equal "${#lines[@]}" 1000
}

@test "a repair prints the command that takes it back" {
    cross_link
    mv work.adf "it's mine.adf"
    remember "it's mine.adf"
    run -1 --separate-stderr platter fsck -y "it's mine.adf"
    # shellcheck disable=SC2154 # `run` sets it
    assert_regex "$stderr" "platter fsck --restore $XDG_STATE_HOME/"
    eval "${stderr#*to take this back: }"
    assert_unchanged "it's mine.adf"
}

@test "no undo file is saved for a sound image, a dry run or --no-undo" {
    flip_bitmap work.adf 883
    platter fsck -y good.adf
    run -4 platter fsck -y --dry-run work.adf
    run -1 platter fsck -y --no-undo work.adf
    assert_equal "$(find "$BATS_TEST_TMPDIR" -name '*.undo')" ""
    run -16 platter fsck -y --no-undo --undo undo work.adf
}

@test "without a state folder the undo file goes to TMPDIR" {
    flip_bitmap work.adf 883
    mkdir tmp
    XDG_STATE_HOME=$PWD/good.adf TMPDIR=$PWD/tmp run -1 platter fsck -p work.adf
    assert_output --partial "--restore $PWD/tmp/"
}

@test "with no place for an undo file, a lossy repair needs --no-undo" {
    cp good.adf safe.adf
    flip_bitmap safe.adf 883
    poke work.adf '884 * 512 + 433' 3a # the name b becomes a colon
    fix_sum_be32 work.adf '884 * 512' 512 20
    nowhere() { XDG_STATE_HOME=$PWD/good.adf TMPDIR=$PWD/good.adf platter "$@"; }
    run -1 nowhere fsck -y safe.adf
    assert_output --partial "cannot be taken back"
    assert_refused 8 "--no-undo" work.adf nowhere fsck -y work.adf
    run -1 nowhere fsck -y --no-undo work.adf
    assert_line --regexp '^work.adf:::: note: is now .* \[data-lost\]$'
    assert_clean work.adf
}

@test "a partition whose file system is destroyed is an error, and an unformatted one a note" {
    make_file tree/c 200000
    for type in ffs pfs3 fsfs; do
        rm -f hd.hdf
        platter part hd.hdf init -s 12M
        platter part hd.hdf add DH0 -s 4M -t "$type" --from tree
        platter part hd.hdf add DH1 -s 4M -t "$type" --no-format
        assert_problem hd.hdf no-file-system 0
        dd if=tree/c of=hd.hdf bs=64K oflag=seek_bytes conv=notrunc status=none \
            seek="$(platter part hd.hdf list --json | jq 'select(.name == "DH1").offset + 100000')"
        assert_problem hd.hdf file-system-destroyed
        run -4 platter fsck -y hd.hdf
    done
}

@test "a journal that cannot be applied is an error, though the volume is sound" {
    tar -xSf "$TESTS_DIR/release/0.1.0/fixtures.tar.xz" ./journal.img-journal
    mv journal.img-journal work.adf-journal
    run -4 platter fsck --json work.adf
    assert_output --partial '"id":"journal-rejected"'
    run -0 platter fsck --discard-journal work.adf
}
