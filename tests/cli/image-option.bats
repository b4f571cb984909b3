#!/usr/bin/env bats
# -i typed in the hope of a question.

load helpers

setup() {
    common_setup
    echo first >a
    echo second >b
    platter mkfs disk.adf
    platter cp a b disk.adf::
}

@test "-i that swallows a flag or an operand changes nothing" {
    assert_refused 2 "'v' is not an image" disk.adf platter rm -iv disk.adf::a
    assert_refused 2 "is not an image" disk.adf platter rm -i disk.adf::a disk.adf::b
    assert_refused 2 "is not an image" disk.adf platter rm -fi disk.adf::a
    assert_refused 2 "is not an image" disk.adf platter mv -iv disk.adf::a disk.adf::b
    assert_refused 2 "'a' is not an image" disk.adf platter cp -i a b disk.adf::
    assert_refused 2 "is not an image" disk.adf platter mkfs --force -i 4096 disk.adf
}

@test "nor does it change a file on the host" {
    assert_refused 2 "is not an image" a platter cp -iv disk.adf::b a
    assert_refused 2 "is not an image" a platter export -iv disk.adf:: a
    platter rm disk.adf::b
    run -2 platter undelete -iv disk.adf::b back
    assert [ ! -e back ]
}

@test "-i with a real image may go unused" {
    platter mkfs other.adz
    platter part parted.hdf init -s 2M
    platter rm -i other.adz disk.adf::a
    platter cp -i parted.hdf a disk.adf::
    platter cp -i disk.adf a disk.adf::
    platter mkfs -i disk.adf new.adf --from ::
    platter mkfs -i newer.adf ::
}
