#!/usr/bin/env bats
# Journals, locks and signals, through the real commands. tests/crash has the sweep
# over every call and format.

load helpers
load shim

setup() {
    common_setup
    unset PLATTER_NO_SYNC
    export XDG_STATE_HOME=$BATS_TEST_TMPDIR/state SOURCE_DATE_EPOCH=1000000000
    make_file old 3000
    make_file new 70000
    platter mkfs -t ffs -s dd a.adf
    platter cp old a.adf::
}

# The folders that were synced under SHIM_TRACE=trace, and the other paths in it.
traced_paths() {
    tr '\0' '\n' <trace | grep -a '^/'
}

# cut_off IMAGE [CALLS]: kills a copy into the image in the middle of its commit.
cut_off() {
    need_shim
    run -137 with_fault "KILL journal+${2:-3}" cp new "$1::"
}

assert_lists() {
    run -0 --separate-stderr platter ls "$1::"
    assert_output "$2"
}

file_systems=(ofs ffs+dircache pfs3 mothfs fsfs mcfs)

@test "a reader sees the state before a cut-off command, and writes nothing" {
    cp a.adf before
    cut_off a.adf
    run -1 cmp -s a.adf before
    cp a.adf torn
    cp a.adf-journal journal
    assert_lists a.adf old
    # shellcheck disable=SC2154 # `run` sets it
    assert_regex "$stderr" 'cut off'
    assert_clean a.adf
    platter mkdir --dry-run a.adf::d
    cmp a.adf torn
    cmp a.adf-journal journal
}

@test "the next writer rolls back, even through a symbolic link or in another folder" {
    remember a.adf
    cut_off a.adf
    mkdir moved
    cp a.adf a.adf-journal moved/
    ln -s moved/a.adf link.adf
    run -0 platter mkdir link.adf::d
    assert_output --partial "rolled back"
    assert_lists link.adf $'d\nold'
    [[ ! -e moved/a.adf-journal ]]
    platter fsck -p a.adf
    assert_unchanged a.adf
}

@test "a journal is not applied to an image that has changed elsewhere" {
    cut_off a.adf
    poke a.adf 5000 01
    remember a.adf
    run -1 platter mkdir a.adf::d
    assert_output --partial "has changed since; fsck --discard-journal"
    run platter ls a.adf::
    assert_output --partial "has changed since"
    run platter fsck --discard-journal a.adf
    assert_output --partial "a.adf-journal.discarded"
    assert_unchanged a.adf
    [[ -s a.adf-journal.discarded ]]
}

@test "a journal is not applied to another image of the same name" {
    platter mkfs -t ffs -s dd -L Other other.adf
    cut_off a.adf
    cp other.adf a.adf
    touch a.adf-journal.discarded
    assert_lists a.adf ""
    run -1 platter cp old a.adf::
    SHIM_TRACE=trace with_fault none fsck --discard-journal a.adf
    traced_paths | grep -qxF "$(pwd -P)"
    cmp a.adf other.adf
    [[ -s a.adf-journal.discarded.2 ]]
    platter cp old a.adf::
}

@test "a large image that is younger than its journal counts as changed" {
    platter mkfs -t ffs -s 40M a.hdf
    cut_off a.hdf
    touch -d '1 hour ago' a.hdf-journal
    run -1 platter mkdir a.hdf::d
    assert_output --partial "by its date"
    touch a.hdf-journal
    platter mkdir a.hdf::d
    assert_lists a.hdf d
    assert_clean a.hdf
}

@test "a damaged, cut, newer or alien journal is refused and kept" {
    cut_off a.adf
    cp a.adf-journal whole
    cp a.adf torn
    refused() {
        run -1 platter mkdir a.adf::d
        assert_output --partial "$1"
        cmp a.adf torn
        [[ -e a.adf-journal ]]
        cp whole a.adf-journal
    }
    poke a.adf-journal 100 5a5a5a
    refused "is damaged"
    truncate -s -1 a.adf-journal
    refused "is cut short"
    poke_be32 a.adf-journal 8 2
    refused "another version"
    echo "Dear diary" >a.adf-journal
    refused "is not a journal"
}

@test "a journal that was cut short before the image was touched is removed" {
    cut_off a.adf 1
    truncate -s 3000 a.adf-journal
    platter mkdir a.adf::d
    [[ ! -e a.adf-journal ]]
    assert_lists a.adf $'d\nold'
}

@test "a new image does not inherit a journal, nor disturb a file that is none" {
    cut_off a.adf
    rm a.adf
    run -0 platter mkfs a.adf
    assert_output --partial "set aside"
    platter cp old a.adf::
    echo "Dear diary" >b.adf-journal
    platter mkfs b.adf
    grep -q diary b.adf-journal
}

@test "the journal goes to the state folder when it cannot be beside the image" {
    local long
    long=$(printf 'x%.0s' {1..250}).adf
    cp a.adf "$long"
    SHIM_TRACE=trace cut_off "$long"
    traced_paths | grep -qxF "$(realpath "$XDG_STATE_HOME")"
    ls "$XDG_STATE_HOME"/platter/*-journal
    assert_lists "$long" old
    platter fsck -p "$long"
    cmp a.adf "$long"
    assert_equal "$(ls -A "$XDG_STATE_HOME/platter")" ""
}

@test "an image in a folder that cannot be written to can be changed" {
    if ((EUID == 0)); then
        need_tool setpriv
        as_user=(setpriv --bounding-set -dac_override --)
    fi
    mkdir locked
    mv a.adf locked/
    chmod a-w locked
    cut_off locked/a.adf
    ls "$XDG_STATE_HOME"/platter/*-journal
    "${as_user[@]}" platter cp new locked/a.adf::
    assert_lists locked/a.adf $'new\nold'
}

@test "the journal is as private as the image" {
    chmod 600 a.adf
    cut_off a.adf
    assert_equal "$(stat -c %a a.adf-journal)" 600
}

@test "--no-sync makes no sync, and still survives a kill" {
    cut_off a.adf
    platter fsck -p a.adf
    SHIM_TRACE=trace run -137 with_fault "KILL journal+2" cp --no-sync new a.adf::
    assert_equal "$(traced_paths | grep -F "$(pwd -P)")" "$(pwd -P)/a.adf-journal"
    assert_lists a.adf old
}

@test "a writer waits for the lock, says so, and gives up in time" {
    need_tool flock
    remember a.adf
    PLATTER_LOCK_TIMEOUT=2 run -1 flock -s a.adf platter mkdir a.adf::d
    assert_line --index 0 --partial "waiting for another program's lock"
    assert_line --index 1 --partial "gave up after 2 seconds"
    assert_unchanged a.adf
    PLATTER_LOCK_TIMEOUT=0 run -0 flock -s a.adf platter ls a.adf::
    PLATTER_LOCK_TIMEOUT=0 run -1 flock -x a.adf platter ls a.adf::
}

@test "on SMB, readers and writers wait for a lock that is taken" {
    need_tool flock
    need_shim
    export SHIM_LOCKS=smb PLATTER_LOCK_TIMEOUT=0
    exec 7<a.adf
    flock -x 7
    run -1 with_fault none mkdir a.adf::d
    assert_output --partial "locked by another program"
    run -1 with_fault none ls a.adf::
    assert_output --partial "locked by another program"
    exec 7<&-
    with_fault none mkdir a.adf::d
}

@test "on NFS or SMB, a pipeline within one image does not wait for itself" {
    need_shim
    make_file large 200000
    platter cp large a.adf::
    export PLATTER_LOCK_TIMEOUT=2 SHIM_LOCKS
    for SHIM_LOCKS in nfs smb; do
        with_fault none cat a.adf::large | with_fault none cp - "a.adf::$SHIM_LOCKS"
        platter cat "a.adf::$SHIM_LOCKS" | cmp - large
    done
}

@test "a reader does not go on when the host fails to say whether the image is locked" {
    need_shim
    SHIM_LOCKS=broken run -1 with_fault none ls a.adf::
    assert_output --partial "cannot be locked"
}

@test "sixteen parallel copies all arrive, in a raw or a compressed image" {
    local image i writers
    for i in {1..16}; do make_file "tree/f$i" $((i * 999)); done
    for image in many.adf many.adz; do
        platter mkfs -t ffs $image
        writers=()
        for i in {1..16}; do
            platter cp "tree/f$i" $image:: &
            writers+=($!)
        done
        assert_clean $image
        for i in "${writers[@]}"; do wait "$i"; done
        assert_clean $image
        platter cp -r $image::. "out-$image"
        diff -r tree "out-$image"
    done
}

@test "kill -9 at random moments of a large copy leaves the old or the new tree" {
    local type round copier
    yes abcdef | head -c 24000000 >large
    RANDOM=1
    for type in "${file_systems[@]}"; do
        platter mkfs --no-sync --force -t "$type" -s 64M k.img
        for round in 1 2 3; do
            platter cp --no-sync large k.img::"f$round" &
            copier=$!
            sleep "0.0$((RANDOM % 6))$((RANDOM % 10))"
            kill -9 $copier 2>/dev/null || true
            wait $copier || true
            assert_clean k.img
            if [[ -n $(platter ls k.img::) ]]; then
                platter cat k.img::"f$round" | cmp - large
                platter rm --no-sync k.img::"f$round"
            fi
        done
    done
}

@test "SIGINT and SIGTERM end a stalled import at once and leave nothing behind" {
    local signal importer
    tar cf new.tar new
    mkfifo pipe
    remember a.adf
    for signal in INT TERM; do
        set -m # or the shell would start it with SIGINT ignored
        platter import - a.adf:: <pipe &
        importer=$!
        set +m
        exec 7>pipe
        head -c 70000 new.tar >&7
        kill -$signal $importer
        wait $importer && fail "the import succeeded"
        exec 7>&-
        assert_unchanged a.adf
    done
    assert_equal "$(echo .[!.]* a.adf*)" '.[!.]* a.adf'
}

@test "a file is replaced on a volume too full to hold both copies" {
    local type
    yes 123456 | head -c 7000000 >first
    yes uvwxyz | head -c 7000000 >second
    cut_off a.adf
    for type in "${file_systems[@]}"; do
        platter mkfs --no-sync --force -t "$type" -s 10M f.img
        platter cp --no-sync first f.img::file
        run -137 with_fault "KILL journal+9" cp second f.img::file
        platter cat f.img::file | cmp - first
        platter cp --no-sync second f.img::file
        platter cat f.img::file | cmp - second
        assert_clean f.img
    done
}

@test "a limit on file size ends in the old state" {
    remember a.adf
    run -1 with_file_limit 20 platter cp new a.adf::
    assert_output --partial "File too large"
    assert_unchanged a.adf
}

@test "--undo and --restore take a repair back, in a raw or a compressed image" {
    zero_sectors a.adf 881
    gzip -k a.adf
    cp a.adf damaged
    for image in a.adf a.adf.gz; do
        run -1 platter fsck -y --undo "$image.undo" $image
        assert_clean $image
        run platter fsck --restore "$image.undo" $image
        assert_success
        gzip -dcf $image | cmp - damaged
    done
}

@test "--restore refuses a changed image, and --undo a file that exists" {
    zero_sectors a.adf 881
    assert_refused 8 "exists already" a.adf platter fsck -y --undo old a.adf
    run -1 platter fsck -y --undo undo a.adf
    assert_refused 8 "not an undo file" a.adf platter fsck --restore old a.adf
    head -c -1 undo >short
    assert_refused 8 "cut short" a.adf platter fsck --restore short a.adf
    poke a.adf 5000 01
    assert_refused 8 "changed since" a.adf platter fsck --restore undo a.adf
    run -0 platter fsck -y --undo needless a.adf
    [[ ! -e needless ]]
}
