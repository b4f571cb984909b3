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
