#!/usr/bin/env bats
# PFS3 against the real handler, pfs3aio, which $PFS3_HANDLER names.
#
# After a change to what we write, pin it again with:
#     PLATTER_REPIN=1 tests/run interop-pfs3

load ../cli/helpers
load ../cli/pfs3

setup() {
    common_setup
    need_tool python3 fs-uae xvfb-run m68k-linux-gnu-gcc
    [[ -f ${PFS3_HANDLER:-} ]] || skip "PFS3_HANDLER does not name pfs3aio"
}

amiga() {
    "$TESTS_DIR/interop/amiga-run" --timeout 600 "$@"
}

assert_handler_agrees() {
    amiga list "$1" >manifest
    assert_matches_manifest "$1::" manifest
}

# The handler reads the volume, changes it with what it finds free, and leaves it sound.
check_pinned() {
    local pins=$TESTS_DIR/cli/pfs3-pinned.txt line
    make_tree
    make_pinned image "$1"
    line="$1 $(pinned_hash image)"
    assert_handler_agrees image
    grep -qP '^void/harder\tfile\t300000\t\w+\t00000042\t.*\ta nöte\t$' manifest
    grep -qP '^docs/hard\thardlink-file\t300000\t.*\tvoid/harder$' manifest

    amiga run image - >deldir <<'END'
list .DELDIR
write fresh 100000
append many/file-200 5000
hardlink again docs/hard
delete void/harder
rename void/deeper docs/back
mkdir many/sub
END
    assert_equal "$(grep -c '^file-1.*@' deldir)" 61
    run -0 platter fsck image
    assert_output ''
    platter cat image::docs/hard | cmp - tree/big
    platter cat image::shortcut/note | cmp - tree/docs/deep/note

    echo "# the handler accepts: $line" >&3
    if [[ -n ${PLATTER_REPIN:-} ]]; then
        sed -i "s/^$1 .*/$line/" "$pins"
    fi
    grep -qx "$line" "$pins"
}

@test "the handler reads and changes what we wrote at 20M" {
    check_pinned 20M
}

@test "the handler reads and changes what we wrote at 6G" {
    check_pinned 6G
}

@test "the handler reads and changes what we wrote at 110G" {
    check_pinned 110G
}

@test "the handler reads and changes what we wrote at 420G" {
    check_pinned 420G
}

# pick COUNT: so many files of the mirror, the same ones on every run.
pick() {
    (cd mirror && find . -type f | cut -c 3- | LC_ALL=C sort | awk -v n="$1" 'NR % 3 == 0 && n-- > 0')
}

our_turn() {
    local i name
    for i in {1..30}; do
        make_file "new/ours$1/file$i" $((i * $1 * 37))
    done
    make_file "new/ours$1/large" "$2"
    for name in $(pick 12); do
        platter rm "image::$name"
        rm "mirror/$name"
    done
    for name in $(pick 4); do
        platter mv "image::$name" "image::${name##*/}-o$1-${name%%/*}"
        mv "mirror/$name" "mirror/${name##*/}-o$1-${name%%/*}"
    done
    platter cp -r "new/ours$1" image::
    mv "new/ours$1" mirror
}

# Prints the handler's script.
their_turn() {
    local i name
    for name in $(pick 12); do
        echo "delete $name"
        rm "mirror/$name"
    done
    echo "mkdir theirs$1"
    mkdir "mirror/theirs$1"
    i=0
    for name in $(pick 4); do
        echo "rename $name theirs$1/moved$((++i))"
        mv "mirror/$name" "mirror/theirs$1/moved$i"
    done
    for i in {1..30}; do
        make_file "mirror/theirs$1/file$i" $((i == 30 ? $2 : i * $1 * 41))
        echo "put theirs$1/file$i $PWD/mirror/theirs$1/file$i"
    done
    printf '%s\n' flush info list
}

@test "we and the handler take turns until the volume is nearly full" {
    local round
    amiga format --size 12M image Turns >/dev/null
    platter attr --namelen 106 image::
    mkdir mirror
    for round in {1..10}; do
        our_turn "$round" $(($(fact image free_bytes) / (23 - 2 * round)))
        assert_clean image
        their_turn "$round" $((($(fact image free_bytes) - 200000) / (21 - 2 * round))) >script
        amiga run image script >manifest
        assert_clean image
        assert_matches_manifest image:: manifest
        assert_holds image mirror
    done
    echo "# left free: $(fact image free_bytes) of $(fact image total_bytes) bytes" >&3
    (($(fact image free_bytes) * 20 < $(fact image total_bytes)))
}

@test "the handler goes on where we freed anode blocks, and where we ran out of reserved ones" {
    make_tree
    platter mkfs -t pfs3 -s 2M -O deldir=0 --from tree image
    platter cp -r tree/many image::more
    platter cp tree/big image::last
    platter rm -r image::many image::more
    local i=0
    while platter mkdir "image::dir$((++i))" 2>/dev/null; do :; done
    {
        printf 'write file%d 600\n' {1..120}
        printf '%s\n' flush info list
    } | amiga run image - >manifest
    assert_clean image
    assert_matches_manifest image:: manifest
}

@test "we read and change the handler's rollover files" {
    platter mkfs -t pfs3 -s 2M image
    printf '%s\n' 'rollover ring 8' 'append ring 5100' flush info list | amiga run image - >manifest
    assert_matches_manifest image:: manifest
    platter mv image::ring image::round
    platter attr --comment 'still a ring' image::round
    assert_handler_agrees image
    grep -qP '^round\trollover\t4095\t' manifest
}

@test "the handler reads PFS\\3 and PDS\\3 partitions" {
    make_tree
    platter part image init -s 24M
    platter part image add DH0 -s 10M -t pfs3 --from tree
    platter part image add DH1 -t pds3 --from tree
    local name
    for name in DH0 DH1; do
        amiga --part "$name" list image >manifest
        assert_matches_manifest "image::$name:" manifest
    done
}

@test "the handler agrees after we finish its postponed operations" {
    local name
    for name in postponed1 postponed2; do
        corpus "pfs3/$name.hdf"
        platter mkdir "$name.hdf::new"
        assert_handler_agrees "$name.hdf"
    done
}

@test "the handler reads and changes a repaired volume" {
    corpus pfs3/filled.hdf
    mv filled.hdf image
    local block blocks=(
        "$(follow "$(anode 5) + 4")" "$(anode_block 1)" "$(follow ROOT+0x74)" "$(extension)"
        "$(follow "$(follow ROOT+0x60) + 12")" "$ROOT"
    )
    for block in "${blocks[@]}"; do
        zero_sectors image "$block / 512"
    done
    run -1 platter fsck -y image
    printf '%s\n' 'write fresh 500000' 'mkdir new' flush info list | amiga run image - >manifest
    assert_clean image
    assert_matches_manifest image:: manifest
    (($(wc -l <manifest) * 100 > $(wc -l <"$PLATTER_CORPUS/pfs3/filled.tsv") * 98))
}
