#!/usr/bin/env bats
# A copy knows objects, not names: it keeps both contents or fails, and drops nothing unseen.

load helpers
load trees

setup() {
    common_setup
    export PLATTER_NO_SYNC=1
    new_image
}

# put PATH TEXT...: a host file for each pair.
put() {
    while (($#)); do
        make_parent "$1"
        echo "$2" >"$1"
        shift 2
    done
}

# on_odd_host WAY COMMAND...: see preload/odd_host.c.
on_odd_host() {
    ODD_HOST=$1 LD_PRELOAD=$PWD/odd_host.so ASAN_OPTIONS=$ASAN_OPTIONS:verify_asan_link_order=0 "${@:2}"
}

build_odd_host() {
    need_tool cc
    getconf GNU_LIBC_VERSION &>/dev/null || skip "this is not glibc"
    cc -D_GNU_SOURCE -shared -fPIC -o odd_host.so "$TESTS_DIR/cli/preload/odd_host.c" -ldl
}

@test "random commands put every source's bytes where a model says, and a failure loses nothing" {
    # shellcheck disable=SC2086 # two numbers
    python3 "$TESTS_DIR/cli/copy_model.py" ${PLATTER_COPY_SEEDS:-1 10}
}

@test "two sources for one name are refused unless they are alike, in a trial too" {
    put p/x/f P q/x/f Q r/x/f P
    platter mkfs -s 20M large.hdf
    assert_refused 1 "x/f: would overwrite" i.adf platter cp -r p/x q/x i.adf::
    assert_refused 1 "x/f: would overwrite" i.adf platter cp -ru --dry-run p/x q/x i.adf::
    assert_refused 1 "x/f: would overwrite" large.hdf platter cp -r p/x q/x large.hdf::
    platter cp -r --dry-run p/x r/x p/x i.adf::
    platter cp -r p/x r/x p/x large.hdf::
    platter cp -r --no-clobber q/x p/x i.adf::
    assert_equal "$(platter cat large.hdf::x/f i.adf::x/f)" $'P\nQ'
}

@test "directories merge, and the files in them stay apart" {
    put one/c/a A one/C/b B two/C/c C
    run -0 platter cp -r one/. two/. i.adf::
    assert_output "platter: cp: warning: i.adf::c: merged with 'C', since this volume ignores case"
    assert_equal "$(paths i.adf::)" "C C/a C/b C/c"

    platter mkfs -t ffs plain.adf
    platter mkdir -p plain.adf::top/Ä plain.adf::top/ä
    platter cp one/c/a plain.adf::top/Ä/f
    platter cp one/C/b plain.adf::top/ä/f
    platter ln -i plain.adf top/ä/f top/ä/g
    remember plain.adf
    run -1 platter mv plain.adf::top i.adf::
    assert_unchanged plain.adf
    platter cp -r --names=fit plain.adf::top i.adf::
    assert_equal "$(platter cat -i i.adf top/ä/{f,f~1,g})" $'A\nB\nB'
}

@test "a later --from replaces a file and says so, and links keep their own contents" {
    put one/f FIRST two/f SECOND
    ln one/f two/g
    run -0 platter mkfs -s auto new.hdf --from one --from two
    assert_output --partial "f: replaces the file from an earlier source"
    assert_equal "$(platter cat -i new.hdf f g)" $'SECOND\nFIRST'
}

@test "a hard link in an archive is not made to a file that only folds to its target" {
    tar_of t.tar <<<'add("A", b"one"); add("a", b"two"); add("b", type=LNKTYPE, linkname="a")'
    run -1 platter import --exclude a t.tar i.adf
    assert_equal "$(paths i.adf::)" A
}

@test "two names of one file that get different contents become two files" {
    put new/a A new/b B alike/a C alike/b C
    echo old | platter cp - i.adf::a
    platter ln -i i.adf a b
    platter cp -r alike/. i.adf::
    assert_field i.adf:: b hardlink true
    run -0 platter cp -r new/. i.adf::
    assert_output --partial "b: is no longer a hard link"
    assert_equal "$(platter cat -i i.adf a b)" $'A\nB'
}

@test "a copy does not overtake its own sources" {
    put t/a/a/x INNER t/a/x OUTER t/b/f F t/c/f C
    mkdir t/links && ln -s ../b/f t/links/f
    new_image i.adf --from t
    assert_refused 1 "before it is read" i.adf platter cp -r i.adf::a/. i.adf::
    assert_refused 1 "a link to itself" i.adf platter cp -r i.adf::links/. i.adf::b
    platter cp -rL i.adf::links/. i.adf::b
    run -1 platter cp -r i.adf::b/f i.adf::c/. i.adf::b
    run -1 platter cp i.adf::c/f i.adf::b/f i.adf::b
    assert_equal "$(platter cat i.adf::b/f)" F

    put out/a/x HOST
    run -1 platter cp -r i.adf::a out/a/x out
    assert_equal "$(cat out/a/x out/x)" $'HOST\nHOST'
}

@test "what a copy puts among its sources is not copied again" {
    put t/a/a/b/new N t/a/b/old O
    new_image i.adf --from t
    platter cp -r i.adf::a/. i.adf::
    assert_equal "$(paths i.adf::b) / $(paths i.adf::a/b)" "b/old / a/b/new a/b/old"
    platter attr --comment outer i.adf::a/b
    assert_refused 1 "before it is read" i.adf platter cp -r i.adf::a/. i.adf::
}

@test "names that the host takes for one are not merged unseen" {
    build_odd_host
    put t/README UPPER t/readme lower t/Dir/a A t/dir/b B
    platter mkfs -t fsfs -s 1M u.img --from t
    local way
    for way in caseless caseless-fuse; do
        run -1 on_odd_host $way platter cp -r u.img:: $way
        assert_output --partial "readme: the host takes this name for another"
        assert_equal "$(cat $way/readme $way/dir/{a,b})" $'UPPER\nA\nB'
    done
    mkdir probe probe/a probe/A || skip "this host ignores case"
    platter cp -r u.img:: out
    platter cp -r u.img:: out
    diff -r t out
}

@test "a move keeps a source whose bytes are suspect" {
    put t/f 'some contents'
    platter mkfs -t ofs o.adf --from t
    flip o.adf "$(grep -abo 'some contents' o.adf | cut -d: -f1)"
    remember o.adf
    run -1 platter mv o.adf::f i.adf::
    assert_unchanged o.adf
}

@test "an overwritten file keeps what its source has no view on" {
    put f new
    platter cp f i.adf::
    platter attr --protect +sp --comment hi --owner 7:8 i.adf::f
    platter cp f i.adf::
    tar c f | platter import - i.adf
    platter mkfs -t mcfs -s 1M m.img && platter cp f m.img::
    platter mv m.img::f i.adf::f
    assert_equal "$(platter ls --json i.adf::f | jq -c '[.protection, .comment, .uid]')" '["-sp-rwed","hi",7]'
    platter cp f i.adf::plain
    platter cp i.adf::plain i.adf::f
    assert_equal "$(platter ls --json i.adf::f | jq -c '[.protection, .comment]')" '["----rwed",""]'

    chmod 700 f
    platter mkfs -t fsfs -s 1M u.img && platter cp f u.img::
    echo piped | platter cp - u.img::f
    assert_field u.img:: f mode 0700
}

@test "a file that becomes a link does not lose its comment unseen" {
    put t/a A && ln t/a t/b
    echo old | platter cp - i.adf::b
    platter attr --comment hi i.adf::b
    run -0 platter cp -r t/. i.adf::
    assert_output --partial "b: is now a hard link to 'a'"
}

@test "files that misstate their size arrive whole, in a tree too" {
    local in_sys=/sys/devices/system/cpu/possible
    [[ -r /proc/version && -r $in_sys ]] || skip "there is no /proc or /sys"
    mkdir t && ln -s /proc/version $in_sys t
    platter cp -rL t/. i.adf::
    platter cp - i.adf::piped <$in_sys
    assert_equal "$(platter cat -i i.adf version possible piped)" "$(cat /proc/version $in_sys $in_sys)"
}

@test "a file that grows is named" {
    build_odd_host
    make_file t/log 1000
    sync t/log
    run -1 on_odd_host growing platter cp -r t/. i.adf::
    assert_output --partial "log: grew while it was being read"
}

@test "a host directory's default ACL is named" {
    mkdir t
    python3 -c 'import os, struct
entries = b"".join(struct.pack("<HHi", tag, 7, -1) for tag in (1, 4, 32))
os.setxattr("t", "system.posix_acl_default", struct.pack("<I", 2) + entries)' || skip "no ACLs here"
    run -0 platter cp -r t i.adf::
    assert_output --partial "default ACLs"
}

@test "a host file is not replaced if it is, or may be, an image" {
    echo x | platter cp - i.adf::f
    cp i.adf locked && cp i.adf unbootable && zero_sectors unbootable 0
    gzip <i.adf >packed
    head -c 100 packed >truncated
    make_file game.adf 901120
    PLATTER_LOCK_TIMEOUT=0 assert_refused 1 "may be a disk image" locked flock locked platter cp i.adf::f locked
    assert_refused 1 "may be a disk image" packed env TMPDIR=none platter cp i.adf::f packed
    assert_refused 1 "may be a disk image" truncated platter export i.adf:: truncated
    assert_refused 1 "a disk image" unbootable platter export i.adf:: unbootable
    assert_refused 1 "a disk image" game.adf platter cp i.adf::f game.adf
    platter cp -f i.adf::f truncated
    local archive
    for archive in {1,2}.{tar,tar.gz,zip}; do
        platter export i.adf:: "out.${archive#*.}"
    done
}

@test "a sidecar replaces only a sidecar" {
    echo x | platter cp - i.adf::f
    put out/f.uaem "my notes"
    run -1 platter cp -r --meta=uaem i.adf:: out
    assert_output --partial "out/f.uaem: is needed for a sidecar"
    assert_equal "$(cat out/f out/f.uaem)" $'x\nmy notes'
}

@test "no command builds a tree that is too deep for the others" {
    local deep
    deep=$(printf 'd/%.0s' {1..999})
    put t/d/f x
    tar cf t.tar -C t d/f
    platter mkfs -s 4M deep.hdf
    platter mkdir -p "deep.hdf::$deep" deep.hdf::two/levels
    assert_refused 1 "1000 directories deep" deep.hdf platter mv deep.hdf::two "deep.hdf::$deep"
    assert_refused 1 "1000 directories deep" deep.hdf platter cp -r t "deep.hdf::$deep"
    assert_refused 1 "1000 directories deep" deep.hdf platter import t.tar "deep.hdf::${deep}e"
    platter import t.tar "deep.hdf::$deep"
    assert_refused 1 "1000 directories deep" deep.hdf platter import t.tar "deep.hdf::${deep}d/e"
    platter export deep.hdf:: all.tar
    platter mkfs -s 4M again.hdf --from all.tar
    platter cp -r again.hdf:: out
    platter mkfs -s 4M third.hdf --from out
    assert_equal "$(platter cat "third.hdf::${deep}d/f")" x
    assert_clean third.hdf
    platter rm -r third.hdf::d
}

# damaged_floppy IMAGE TYPE [LINK]: holds a, f and z, and a hard link to f. On OFS, the contents of
# f fail their checksum, which shows only as they are read; on FFS, two block pointers are gone.
damaged_floppy() {
    seq 100000 101000 >f
    put a A z Z
    touch -d '2001-01-01 00:00' f
    platter mkfs -t "$2" "$1"
    platter cp a f z "$1"::
    [[ -z ${3:-} ]] || platter ln "$1"::f "$1::$3"
    local at
    at=$(grep -abo 100000 "$1" | cut -d: -f1)
    if [[ $2 == ofs ]]; then
        flip "$1" "$at"
    else
        at=$(LC_ALL=C grep -aboP '\x01f\x00{8}' "$1" | cut -d: -f1)
        poke "$1" $((at / 512 * 512 + 300)) 0000000000000000
    fi
}

@test "a damaged file does not replace one on the host" {
    local type
    for type in ofs ffs; do
        damaged_floppy $type.adf $type
        mkdir $type
        cp -p f $type/f
        run -1 platter cp $type.adf::'*' $type
        assert_output --partial 'not overwritten'
        cmp f $type/f
        assert_equal "$(ls -A $type)" $'a\nf\nz'
        run -1 platter cp -u $type.adf::f $type
        cmp f $type/f
        ln -s $type/f $type.link
        run -1 platter cp -f $type.adf::f $type.link
        cmp f $type/f

        : >empty
        run -1 platter cp $type.adf::f empty
        assert_equal "$(wc -c <empty)" "$(wc -c <f)"
    done
}

@test "nor one in an image, though a sound file replaces a damaged one" {
    local type
    for type in ofs ffs; do
        damaged_floppy $type.adf $type
        platter cp f i.adf::
        run -1 platter cp $type.adf::f i.adf::
        assert_output --partial 'not overwritten'
        run -1 platter cp -u $type.adf::f i.adf::
        platter cat i.adf::f | cmp - f
        run -1 platter cp $type.adf::f i.adf::$type
        assert_equal "$(platter cat i.adf::$type | wc -c)" "$(wc -c <f)"
    done
    assert_clean i.adf
    platter cp i.adf::f ofs.adf::
    platter cat ofs.adf::f | cmp - f
}

@test "nor does a damaged file replace one under its second name" {
    local type
    for type in ofs ffs; do
        damaged_floppy $type.adf $type g
        mkdir $type
        echo good >$type/g
        run -1 platter cp -r $type.adf:: $type
        assert_output --partial 'g: its source is damaged; not overwritten'
        assert_equal "$(<$type/g)" good

        platter cp $type/g i.adf::
        run -1 platter cp $type.adf::f $type.adf::g i.adf::
        assert_output --partial 'g: its source is damaged; not overwritten'
        assert_equal "$(platter cat i.adf::g)" good
        platter rm i.adf::f
    done
}
