#!/usr/bin/env bats
# The advice at the end of a message follows the failure's cause, and not the words in it.

load helpers

setup() {
    common_setup
    mkdir tree
    head -c 100000 /dev/urandom >tree/big
    platter mkfs work.adf
}

@test "a truncated archive does not send the user to fsck" {
    tar -cf whole.tar -C tree big
    gzip -k whole.tar
    for kind in tar tar.gz; do
        head -c 50000 "whole.$kind" >"cut.$kind"
        assert_refused 1 "truncated" work.adf platter import "cut.$kind" work.adf::
        refute_output --partial fsck
        assert_refused 1 "truncated" work.adf platter mkfs --force work.adf:: --from "cut.$kind"
        refute_output --partial fsck
    done
}

@test "a damaged volume sends the user to fsck, and a damaged container does not" {
    platter cp tree/big work.adf::
    gzip -c work.adf | head -c 50000 >cut.adz
    assert_refused 1 "cut.adz" work.adf platter ln cut.adz::big work.adf::link
    refute_output --partial fsck

    # The bitmap's block then marks the file's blocks as free.
    platter mkfs blank.adf
    dd if=blank.adf of=work.adf bs=512 skip=881 seek=881 count=1 conv=notrunc status=none
    assert_refused 1 "see 'platter fsck'" work.adf platter mkdir work.adf::new
}

@test "an unknown option gets a suggestion or a pointer to --help, never both" {
    run -2 platter ls --jsno work.adf
    assert_output "platter: ls: unknown option --jsno; did you mean --json?"
    run -2 platter ls '-?' work.adf
    assert_output "platter: ls: unknown option -?; see 'platter ls --help'"
}
