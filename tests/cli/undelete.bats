#!/usr/bin/env bats

load helpers
load trees

# with_deleted TYPE
with_deleted() {
    make_file tree/dir/large 90000
    make_file tree/small 700
    make_file tree/kept 10
    platter mkfs --force -t "$1" -s 4M disk.img --from tree
    platter rm disk.img::dir/large disk.img::small
}

@test "deleted files are listed and brought out without a change to the image" {
    local type
    for type in ofs ffs pfs3; do
        with_deleted "$type"
        remember disk.img
        run -0 platter undelete --list --json disk.img
        assert_equal "$(jq -r '"\(.path | sub(".*/"; "")) \(.size) \(.overwritten)"' <<<"$output")" \
            $'large 90000 false\nsmall 700 false'
        platter undelete disk.img::large "$type.large"
        platter undelete disk.img "$type.all"
        cmp "$type.large" tree/dir/large
        cmp "$type.all/small" tree/small
        assert_unchanged disk.img
    done
}

@test "bringing one file back in place does not cost another" {
    local type
    for type in ofs ffs+dircache pfs3; do
        with_deleted "$type"
        platter undelete disk.img::small
        platter undelete disk.img::large
        platter cat disk.img::small | cmp - tree/small
        platter cat "disk.img::$([[ $type == pfs3 ]] || echo dir/)large" | cmp - tree/dir/large
        assert_clean disk.img
    done
}

@test "a name that is taken is not overwritten" {
    with_deleted ffs
    platter mv disk.img::kept disk.img::small
    run -0 platter undelete disk.img::small
    assert_output --partial "small is taken, so the file becomes small~1"
    platter cat disk.img::small | cmp - tree/kept
    platter cat disk.img::small~1 | cmp - tree/small
    echo mine >large
    run -0 platter undelete disk.img::dir/large .
    assert_equal "$(cat large)" mine
    cmp large~1 tree/dir/large
}

@test "neither an escaped name nor a sidecar overwrites a file on the host" {
    platter mkfs disk.adf
    local name
    for name in 'why?' plain twin twin.uaem; do
        platter cp --meta=none - "disk.adf::$name" <<<"$name"
    done
    platter rm 'disk.adf::*'
    mkdir out
    echo mine >out/why%3f
    echo '----rwed 1994-01-31 12:00:00.00 mine' >out/plain.uaem
    cp -R out before
    platter undelete --meta=uaem disk.adf out
    cmp before/why%3f out/why%3f
    cmp before/plain.uaem out/plain.uaem
    assert_equal "$(cat out/why*~1 out/plain~1 out/twin out/twin.uae%6d)" $'why?\nplain\ntwin\ntwin.uaem'
}

@test "names that only the destination takes for one are both kept" {
    platter mkfs -t ofs disk.adf
    platter cp - disk.adf::é <<<lower
    platter cp - disk.adf::É <<<upper
    platter rm 'disk.adf::*'
    platter mkfs -t ffs+intl other.adf
    platter undelete disk.adf other.adf::
    assert_equal "$(platter cat 'other.adf::*' | sort | xargs)" "lower upper"
}

@test "a name that cannot be examined is not written to" {
    with_deleted ffs
    mkdir -p out/dir
    echo mine >out/dir/large
    chmod 0 out/dir
    run -1 unprivileged platter undelete disk.img out
    assert_output --partial "dir/large: was not brought back"
    chmod u+rwx out/dir
    assert_equal "$(cat out/dir/large)" mine
    cmp out/small tree/small
}

@test "contents that may have been overwritten are called so" {
    with_deleted ofs
    local block
    block=$(grep -abo "$(head -n 1 tree/small)" disk.img | cut -d: -f1)
    zero_sectors disk.img $((block / 512))
    run -0 platter undelete --list disk.img::small
    assert_output --partial "may be overwritten"
    run -1 platter undelete disk.img::small out
    assert_output --partial "may have been overwritten"
}

@test "nothing to find is an error, and so is a format that keeps nothing" {
    with_deleted ffs
    assert_refused 1 "no deleted file" disk.img platter undelete disk.img::kept
    platter mkfs -t mothfs -s 1M moth.img
    assert_refused 1 "keeps nothing" moth.img platter undelete --list moth.img
}

@test "the deleted files in the corpus are those that the real handler shows" {
    corpus pfs3/aged.hdf
    platter undelete aged.hdf out
    local expected
    expected=$(awk -F '\t' '!/^#/ { print $4 }' "$PLATTER_CORPUS/pfs3/aged.deldir.tsv" | sort -u)
    assert_equal "$(comm -13 <(sha256sum out/* | cut -c 1-64 | sort -u) - <<<"$expected")" ""
}

@test "a deleted file can go to standard output" {
    with_deleted ffs
    platter undelete disk.img::large - >large
    cmp large tree/dir/large
    assert_refused 1 "the image itself" disk.img sh -c 'platter undelete disk.img::large - >>disk.img'
}
