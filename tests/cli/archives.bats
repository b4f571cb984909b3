#!/usr/bin/env bats
# Import and export through tar, zip, cpio, 7z and ISO 9660.

load helpers
load trees

sample_tree() {
    make_file in/dir/Größe 300000
    make_file in/MixedCase 100
    mkdir in/empty
    : >in/nothing
    find in -exec touch -d @800000000 {} +
}

# assert_imports ARCHIVE: from the file and from a pipe, it gives the tree `in`.
assert_imports() {
    LC_ALL=C new_image i.adf --from "$1"
    new_image piped.adf
    LC_ALL=C platter import - piped.adf:: < <(cat "$1")
    assert_equal "$(describe piped.adf::)" "$(describe i.adf::)"
    assert_field i.adf:: dir mtime 1995-05-09T06:13:20Z
    rm -rf out && mkdir out
    platter cp -r i.adf::/. out
    diff -r in out
}

# assert_not_imported TEXT ARCHIVE
assert_not_imported() {
    [[ -e target.adf ]] || new_image target.adf
    assert_refused 1 "$1" target.adf platter import "$2" target.adf::
    assert_refused 1 "$1" target.adf platter import - target.adf:: < <(cat "$2")
}

# assert_cuts_fail ARCHIVE LENGTH...: as `head -c` takes them.
assert_cuts_fail() {
    local length
    for length in "${@:2}"; do
        head -c "$length" "$1" >short
        assert_not_imported truncated short
    done
}

@test "tar to image to tar keeps everything under LC_ALL=C, and GNU tar is silent" {
    export LC_ALL=C
    amiga_volume i.adf
    platter attr --protect=0x12345600 i.adf::nothing
    platter export i.adf:: one.tar
    new_image back.adf --from one.tar
    assert_equal "$(describe back.adf::)" "$(describe i.adf::)"
    platter export back.adf:: - | cmp - one.tar
    grep -qa 'SCHILY.xattr.user.amiga.protection=-s--rw-d' one.tar
    grep -qa 'SCHILY.xattr.user.amiga.protection_high=0x12345600' one.tar
    grep -qa 'SCHILY.xattr.user.amiga.comment=café 100%' one.tar
    mkdir out
    run -0 tar -C out -xf one.tar
    assert_output ''
    diff -r --no-dereference "$BATS_TEST_TMPDIR/amiga-tree" out
    [[ out/twin -ef out/S/Startup-Sequence ]]
    assert_equal "$(stat -c %.2Y out/twin out/S | sort -u)" 760017600.90
}

@test "the name that owns a hard-linked file stays its owner" {
    make_file in/z 10
    new_image i.adf --from in
    platter ln i.adf::z i.adf::a
    platter export i.adf:: all.tar
    grep -qa 'user.amiga.link=original' all.tar
    new_image back.adf --from all.tar
    assert_equal "$(describe back.adf::)" "$(describe i.adf::)"
}

@test "protection bits are read in several spellings, and nonsense is reported" {
    tar_of bits.tar <<'EOF'
for name, value in dict(letters="-S--RW-D", short="srwd", hex="0x42", decimal="66\n",
                        raw="\0\0\0B", nonsense="what ever").items():
    add(name, xattrs={"user.amiga.protection": value, "user.other": "x"})
EOF
    new_image
    run -1 platter import bits.tar i.adf::
    assert_output --partial "nonsense: cannot use the value 'what ever' of user.amiga.protection"
    for name in letters short hex decimal raw; do
        assert_field i.adf:: $name protection -s--rw-d
    done
}

@test "modes, owners, ACLs and marks travel through tar" {
    tar_of acl.tar <<'EOF'
add("file", b"x", mode=0o640, uid=7, gid=8, pax_headers={
    "SCHILY.acl.access": "user::rw-,user:12:r-x,group::r--,group:13:-w-,mask::rwx,other::---",
    "SCHILY.xattr.user.platter.encoding": "compressed"})
EOF
    platter mkfs -t fsfs -s 2M --from acl.tar i.img
    platter export i.img:: one.tar
    grep -qa 'SCHILY.acl.access=.*user:12:r-x.*group:13:-w-.*mask::rwx' one.tar
    grep -qa 'user.platter.encoding=compressed' one.tar
    run -0 tar -tvf one.tar
    assert_output --regexp '^-rw-.{3}--- 7/8 .* file$'
    platter mkfs -t fsfs -s 2M --from one.tar back.img
    platter export back.img:: - | cmp - one.tar
}

@test "creation and access times travel through tar" {
    tar_of born.tar <<'EOF'
add("file", pax_headers={"SCHILY.xattr.user.platter.birth": "1990-01-01T00:00:00Z",
                         "atime": "770000000"})
EOF
    platter mkfs -t mcfs -s 2M --from born.tar i.img
    platter export i.img:: one.tar
    grep -qa 'user.platter.birth=1990-01-01T00:00:00Z' one.tar
    grep -qa 'atime=770000000' one.tar
}

@test "tar is imported in each of its forms, plain or compressed" {
    sample_tree
    for format in gnu pax v7; do
        tar -C in --format=$format -cf all.tar .
        assert_imports all.tar
    done
    for tool in gzip xz; do
        $tool -1 -c all.tar >packed
        assert_imports packed
    done
    { head -c 2000 all.tar | gzip && tail -c +2001 all.tar | gzip && head -c 99 /dev/zero; } >packed
    assert_imports packed
}

@test "zip is imported, and a bad or encrypted one is not" {
    need_tool zip
    sample_tree
    (cd in && zip -qr ../all.zip . && zip -qr -P secret ../locked.zip .)
    assert_imports all.zip
    assert_cuts_fail all.zip 5000 -10
    assert_not_imported encrypted locked.zip
    (cd in && zip -q0 ../stored.zip dir/Größe)
    flip stored.zip 1000
    assert_not_imported CRC stored.zip
}

@test "7z is imported" {
    need_tool 7z
    sample_tree
    (cd in && LC_ALL=C.UTF-8 7z a -mx1 ../all.7z . >/dev/null)
    assert_imports all.7z
    assert_cuts_fail all.7z -10
    flip all.7z 200
    assert_not_imported damaged all.7z
}

@test "ISO 9660 is imported" {
    need_tool genisoimage
    sample_tree
    genisoimage -quiet -R -input-charset utf-8 -o all.iso in
    assert_imports all.iso
    assert_cuts_fail all.iso 40000 100000
}

@test "cpio is imported, with hard links whose data comes last or never" {
    need_tool cpio
    sample_tree
    ln in/MixedCase in/second
    ln in/MixedCase in/third
    ln in/nothing in/nothing-either
    for format in odc newc; do
        (cd in && find . -depth | cpio --quiet -o -H $format) >all.cpio
        assert_imports all.cpio
        [[ out/MixedCase -ef out/second && out/second -ef out/third ]]
        [[ out/nothing -ef out/nothing-either ]]
    done
    assert_cuts_fail all.cpio 5000
}

@test "an Amiga zip keeps its bits, comments and Latin-1 names; its dates are UTC" {
    python3 - <<'EOF'
import zipfile
with zipfile.ZipFile("amiga.zip", "w") as archive:
    for name, bits, comment in ("caf#", 0o2115, b"gr\xfc\xdfe"), ("pkazip", 0x42, b""), ("S/", 0o4217, b""):
        info = zipfile.ZipInfo(name, (1994, 1, 31, 12, 0, 0))
        info.create_system, info.external_attr, info.comment = 1, bits << 16, comment
        archive.writestr(info, b"" if name == "S/" else b"data")
data = open("amiga.zip", "rb").read().replace(b"caf#", b"caf\xe9")
open("amiga.zip", "wb").write(data)
EOF
    TZ=EST5 new_image i.adf --from amiga.zip
    assert_field i.adf:: café protection -s--rw-d
    assert_field i.adf:: café comment grüße
    assert_field i.adf:: café mtime 1994-01-31T12:00:00Z
    assert_field i.adf:: pkazip protection -s--rw-d
    assert_field i.adf:: S protection h---rwed
}

@test "entries may come before their parents, repeat, and have untidy paths" {
    tar_of odd.tar <<'EOF'
add("./a//b/./file", b"first")
add("a/b", type=DIRTYPE, mtime=700000000)
add("a/b/file", b"second")
add("a/b/file", type=LNKTYPE, linkname="./a/b/file")
add("/rooted", b"1")
add("/link", type=LNKTYPE, linkname="/rooted")
add("caf\udce9", b"2")
EOF
    new_image
    run -0 platter import odd.tar i.adf::
    assert_output --partial "removing the leading '/'"
    assert_equal "${#lines[@]}" 1
    assert_equal "$(paths i.adf::)" 'a a/b a/b/file café link rooted'
    assert_equal "$(platter cat i.adf::a/b/file i.adf::link)" second1
    assert_field i.adf:: a/b mtime 1992-03-07T20:26:40Z
    assert_clean i.adf
}

@test "an entry with no name is skipped with a warning, and a special file is missed" {
    tar_of nameless.tar <<<'add("", b"lost"); add("kept", b"x")'
    tar_of special.tar <<<'add("pipe", type=FIFOTYPE); add("too", b"x")'
    new_image
    run -0 platter import nameless.tar i.adf::
    assert_output --partial 'an entry with no name was skipped'
    run -1 platter import special.tar i.adf::
    assert_output --partial 'pipe: is a device, FIFO or socket'
    assert_equal "$(paths i.adf::)" 'kept too'
}

@test "no path in an archive leads out of the target" {
    tar_of up.tar <<<'add("fine", b"x"); add("a/../../evil", b"x")'
    assert_not_imported "'..'" up.tar
    tar_of link.tar <<<'add("evil", type=LNKTYPE, linkname="../secret")'
    assert_not_imported "'..'" link.tar
    tar_of deep.tar <<<'add("d/" * 2000 + "file")'
    assert_not_imported 'nested too deeply' deep.tar
    tar_of through.tar <<<'add("up", type=SYMTYPE, linkname=".."); add("up/evil", b"x")'
    platter mkdir target.adf::inside
    assert_refused 1 up target.adf platter import through.tar target.adf::inside
}

@test "sparse files are filled in" {
    mkdir -p in/dir
    truncate -s 100K in/sparse
    echo middle >>in/sparse
    truncate -s 500K in/sparse
    touch -d @800000000 in/dir
    for format in gnu pax; do
        tar -C in -S --format=$format -cf sparse.tar .
        assert_imports sparse.tar
    done
}

@test "a truncated or damaged tar leaves the image unchanged" {
    tar_of all.tar <<<'add("a", b"1" * 600); add("b", b"2" * 600); add("c", b"3")'
    assert_cuts_fail all.tar 700 1536 1600 2500 4096
    cp all.tar zeroed.tar
    zero_sectors zeroed.tar 3
    assert_not_imported damaged zeroed.tar
    flip all.tar 1540
    assert_not_imported damaged all.tar
}

@test "a compressed tar is checked to its very end" {
    tar_of all.tar <<<'add("a", b"1" * 600)'
    head -c 1M /dev/zero >>all.tar
    for tool in gzip xz; do
        $tool -c all.tar >packed
        assert_cuts_fail packed 40 -3
        flip packed -6
        assert_not_imported damaged packed
    done
}

@test "damage is found before a large image is touched" {
    make_file in/big 2000000
    tar -C in -czf all.tgz big
    flip all.tgz -6
    new_image big.hdf -s 16M
    assert_refused 1 damaged big.hdf platter import all.tgz big.hdf::
}

@test "a second archive after the end is not passed over in silence" {
    tar_of one.tar <<<'add("a", b"1")'
    cat one.tar one.tar | gzip >two.tgz
    new_image
    run -0 platter import two.tgz i.adf::
    assert_output --partial 'more data follows the end'
}

@test "what is no archive is refused" {
    seq 1000 >text
    assert_not_imported 'not a tar, zip' text
    : >empty
    assert_not_imported 'is empty' empty
    { head -c 2048 /dev/zero && cat text; } >blank-start
    assert_not_imported 'not a tar, zip' blank-start
    { printf LZX && cat text; } >old.lzx
    assert_not_imported 'LZX archives are not supported' old.lzx
}

@test "a tar whose first name looks like another format is still a tar" {
    for name in BZh91 my-lh5-file PKG ']'; do
        tar_of odd.tar <<<"add('$name', b'x')"
        new_image i.adf --from odd.tar
        assert_equal "$(paths i.adf::)" "$name"
    done
}

@test "export compresses as the suffix says" {
    amiga_volume i.adf
    platter export i.adf:: plain.whatever
    platter export i.adf:: a.tgz
    platter export i.adf:: a.TAR.XZ
    gzip -dc a.tgz | cmp - plain.whatever
    xz -dc a.TAR.XZ | cmp - plain.whatever
    for name in a.tar.bz2 a.tar.zst; do
        platter export i.adf:: $name
        new_image back.adf --from $name
        platter export back.adf:: - | cmp - plain.whatever
    done
    assert_equal "$(peek a.tar.bz2 0 3) $(peek a.tar.zst 0 4)" '425a68 28b52ffd'
    run -1 platter export i.adf:: a.lha
    assert_output --partial 'cannot write .lha'
    [[ ! -e a.lha ]]
}

@test "other tools read our zip, 7z and cpio, in which hard links are copies" {
    need_tool unzip 7z cpio
    export LC_ALL=C.UTF-8
    amiga_volume i.adf
    platter rm i.adf::device i.adf::Größe/soft
    rm "$BATS_TEST_TMPDIR"/amiga-tree/{device,Größe/soft}
    for kind in zip 7z cpio; do
        LC_ALL=C run -0 platter export i.adf:: all.$kind
        assert_output --partial 'protection bits, comments, hard links'
    done
    unzip -q all.zip -d zip
    7z x -o7z all.7z >/dev/null
    mkdir cpio && cpio --quiet -i -D cpio <all.cpio
    for kind in zip 7z cpio; do
        diff -r "$BATS_TEST_TMPDIR/amiga-tree" $kind
    done
}

@test "export never overwrites its image, and a failure keeps the old archive" {
    amiga_volume i.adf
    assert_refused 1 'overwrite an image' i.adf platter export i.adf:: i.adf
    assert_refused 1 'has open' i.adf bash -c 'platter export i.adf:: - >>i.adf'
    mkdir out
    assert_refused 1 'is a directory' i.adf platter export i.adf:: out
    echo old >out/all.tar
    assert_refused 1 'File too large' out/all.tar \
        with_file_limit 100 platter export i.adf:: out/all.tar
    assert_equal "$(ls -A out)" all.tar
    platter export i.adf:: out/all.tar
    platter export i.adf:: /dev/stdout | cmp - out/all.tar
}

@test "export refuses a terminal" {
    new_image
    run -0 python3 -c 'import pty; pty.spawn(["platter", "export", "i.adf::", "-"])' </dev/null
    assert_output --partial 'is a terminal'
}
