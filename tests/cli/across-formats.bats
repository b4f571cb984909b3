#!/usr/bin/env bats

load helpers

TYPES=(ffs pfs3 mothfs fsfs mcfs)

# type_of IMAGE
type_of() {
    platter info --json "$1" | jq -r .type
}

linked_tree() {
    make_file tree/DIR/FILE 700
    ln tree/DIR/FILE tree/HARD
    ln -s DIR/FILE tree/TOFILE
    ln -s DIR tree/TODIR
    ln -s ../TODIR/./FILE tree/DIR/CHAIN
    cp -RL tree expected
    platter mkfs -t mothfs -s 1M m.img
}

@test "one tree comes through all five file systems unchanged" {
    for size in 0 1 512 876 877 1024 70000; do make_file "tree/A/B/S$size.BIN" $size; done
    mkdir tree/EMPTY
    touch tree/A/{100..250}
    from=tree/.
    for type in "${TYPES[@]}"; do
        platter mkfs -t "$type" -s 16M "$type.img"
        platter cp -r "$from" "$type.img::"
        assert_clean "$type.img"
        from=$type.img::.
    done
    assert_holds mcfs.img tree
}

@test "a partition is of the type that it was given last, whatever it was before" {
    make_file tree/FILE 5000
    for old in "${TYPES[@]}"; do
        platter mkfs -t "$old" -s 16M plain.img --force
        expected[${#expected[@]}]=$(type_of plain.img)
    done
    assert_regex "${expected[*]}" '^(ffs|dos1) pfs3 mothfs fsfs mcfs$'
    for old in "${TYPES[@]}"; do
        for i in "${!TYPES[@]}"; do
            platter part disk.img init --table mbr -s 18M --force
            platter part disk.img add one -s 16M -t "$old" --from tree --force
            platter mkfs -t "${TYPES[i]}" --force disk.img::1:
            assert_equal "$(type_of disk.img)" "${expected[i]}"
            run -0 platter ls disk.img
            assert_output ''
        done
    done
}

@test "zeros, ones and noise are no file system" {
    head -c 901120 /dev/zero >zeros
    tr '\0' '\377' <zeros >ones
    make_file text '4 * 1024 * 1024'
    gzip -c text | tail -c +11 | head -c 901120 >noise
    for image in zeros ones text noise; do
        assert_refused 8 'no file system' $image platter fsck -y $image
    done
}

@test "a name that does not fit is named, and nothing is written" {
    mkdir tree
    touch tree/{a,longname-one.txt}
    platter mkfs -t mothfs -s 1M m.img
    assert_refused 1 longname-one.txt m.img platter cp -r tree m.img::
    assert_output --partial "makes it fit"
}

@test "--names=fit shortens in the same way every time, and prints how" {
    make_file 'tree/Long folder/x.tar.gz' 10
    for name in longname-{one,two}.txt LONGNA~1.TXT .profile Grüße 'a b' plain.c; do
        make_file "tree/$name" 10
    done
    platter mkfs -t mothfs -s 1M --names=fit --from tree again.img
    run -0 platter mkfs -t mothfs -s 1M --names=fit --from tree m.img
    assert_output --partial 'longname-two.txt -> LONGNA~3.TXT'
    refute_output --partial plain.c
    cmp m.img again.img
    assert_equal "$(platter ls m.img | xargs)" \
        'AB~1 GR__E~1 LONGFO~1 LONGNA~1.TXT LONGNA~2.TXT LONGNA~3.TXT PLAIN.C PROFIL~1'
    platter cat m.img::LONGNA~1.TXT | cmp - tree/LONGNA~1.TXT
    platter cat m.img::LONGFO~1/XTAR~1.GZ | cmp - 'tree/Long folder/x.tar.gz'
}

@test "attributes that have no place are dropped with one line" {
    mkdir tree
    touch tree/{A,B}
    platter mkfs --from tree a.adf
    platter attr --comment note --protect +s a.adf::A a.adf::B
    platter mkfs -t mothfs -s 1M m.img
    run -0 platter cp 'a.adf::*' m.img::
    assert_equal "${#lines[@]}" 1
    assert_output --partial 'dates, protection bits, comments: dropped from 2 files'
}

@test "a symbolic link that cannot be stored is an error, unless it is followed" {
    linked_tree
    assert_refused 1 "dereference copies" m.img platter cp -r tree/. m.img::
    platter cp -rL tree/. m.img::
    assert_holds m.img expected
    platter mkfs -t fsfs -s 1M --from tree f.img
    platter mkfs -t mothfs -s 1M --force --dereference --from f.img:: m.img
    assert_holds m.img expected
}

@test "--dereference follows the links within an archive, in a pipe too" {
    linked_tree
    tar -cf tree.tar -C tree TOFILE TODIR DIR/CHAIN DIR/FILE HARD
    assert_refused 1 "dereference copies" m.img platter import tree.tar m.img::
    gzip <tree.tar | platter import --dereference - m.img::
    assert_holds m.img expected
    platter mkfs -t ffs -s 1M --dereference --from tree.tar a.img
    assert_holds a.img expected
    run -0 platter ls --json a.img::HARD
    assert_output --partial hardlink
}

@test "--dereference names the links of an archive that lead out of it, or round" {
    make_file tree/FILE 10
    make_file OUTSIDE 10
    cp -R tree expected
    ln -s ../OUTSIDE tree/UP
    ln -s "$PWD/OUTSIDE" tree/ABSOLUTE
    ln -s SELF tree/SELF
    ln -s . tree/ROUND
    tar -cf tree.tar -C tree .
    platter mkfs -t mothfs -s 1M m.img
    run -1 platter import --dereference tree.tar m.img::
    for name in UP ABSOLUTE SELF ROUND; do assert_output --partial "tree.tar: $name: "; done
    assert_holds m.img expected
}
