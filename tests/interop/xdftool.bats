#!/usr/bin/env bats
# amitools' xdftool, the only other reader of DOS6 and DOS7. Install it, or set $AMITOOLS to a
# checkout.

load ../cli/helpers
load ../cli/affs

setup_file() {
    make_sample_tree
}

setup() {
    common_setup
    PYTHONPATH=${AMITOOLS:-} python3 -c 'import amitools' 2>/dev/null || skip "amitools is not installed"
}

xdftool() {
    PYTHONPATH=${AMITOOLS:-} PYTHONUTF8=1 python3 -m amitools.tools.xdftool "$@"
}

@test "xdftool reads aged volumes with long names and comment blocks" {
    local type name
    name=$(printf 'long %.0s' {1..20})name
    for type in dos6 dos7; do
        rm -rf want seen
        platter mkfs --force -t $type -L want a.adf
        age a.adf
        platter mv a.adf::d0/f04 "a.adf::$name"
        mv want/d0/f04 "want/$name"
        platter attr --comment 'a comment in its own block' "a.adf::$name"
        mkdir seen
        xdftool a.adf unpack seen
        diff -r want seen/want
        run -0 xdftool a.adf list
        assert_output --partial 'a comment in its own block'
    done
}

@test "what xdftool adds to our volume is read, and is clean" {
    local type
    make_file more 50000
    for type in dos0 dos3 dos7; do
        rm -rf want a.adf
        sample $type
        xdftool a.adf write more
        cp more want
        assert_tree
        assert_clean a.adf
    done
}

@test "xdftool's root on an odd number of blocks is found" {
    make_file want/file 50000
    xdftool a.hdf create chs=101,1,33 + format Odd ffs + write want/file
    assert_equal "$(info_of a.hdf root_block)" 1666
    assert_tree a.hdf
    assert_clean a.hdf
}
