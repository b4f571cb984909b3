#!/usr/bin/env bats
# The invariant in core/README.md that takes the shim and a command's status to see.

load helpers
load shim

# assert_last_call_only_warns ARGUMENT...: makes each call fail in turn, until the command succeeds.
assert_last_call_only_warns() {
    local call
    for ((call = 1; ; call++)); do
        run with_fault "EIO $call" "$@"
        ((status == 1)) || break
    done
    assert_success
    assert_output --partial "a power cut could still undo this command"
}

@test "a failure of the last sync is a warning, and the change stands" {
    need_shim
    unset PLATTER_NO_SYNC
    assert_last_call_only_warns mkfs a.adf
    assert_last_call_only_warns mkdir a.adf::dir
    run -0 platter ls a.adf::
    assert_output dir
}
