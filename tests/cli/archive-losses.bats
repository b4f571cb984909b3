#!/usr/bin/env bats
# Archives that hold more than a reader sees, or more than there is room for.

load helpers
load trees

# pack KIND FILE: prints an archive of the file.
pack() {
    case $1 in
    tar) tar -c "$2" ;;
    tgz) tar -cz "$2" ;;
    tbz) tar -cj "$2" ;;
    cpio) cpio --quiet -o -H newc <<<"$2" ;;
    zip) zip -q packed.zip "$2" && cat packed.zip && rm packed.zip ;;
    7z) 7z a packed.7z "$2" >/dev/null && cat packed.7z && rm packed.7z ;;
    iso) genisoimage -quiet -R "$2" ;;
    esac
}

# assert_joined FIRST SECOND: the kinds. Padding after the first draws no message.
assert_joined() {
    echo 1 >a
    echo 2 >b
    [[ -e i.adf ]] || new_image
    pack "$1" a >one
    { cat one && head -c 700 /dev/zero; } >padded
    { cat one && pack "$2" b; } >joined
    run -0 platter import - i.adf:: < <(cat padded)
    refute_output --regexp 'joined|more data'
    run -1 platter import joined i.adf::
    assert_output --partial 'joined together'
    run -1 platter import - i.adf:: < <(cat joined)
    assert_output --partial 'joined together'
}

@test "joined zip, cpio and compressed archives are not read in part with status 0" {
    need_tool zip cpio bzip2
    assert_joined zip zip
    assert_joined zip tar
    assert_joined cpio cpio
    assert_joined tgz zip
    assert_joined tbz tgz
}

@test "nor are joined 7z and ISO archives" {
    need_tool 7z genisoimage
    assert_joined 7z 7z
    assert_joined iso iso
}

@test "other data after a zip draws a warning, and a program before it nothing" {
    need_tool zip
    echo 1 >a
    new_image
    { pack zip a && seq 50; } >after.zip
    run -0 platter import after.zip i.adf::
    assert_output --partial 'more data follows'
    { seq 50 && pack zip a; } >before.zip
    run -0 platter import before.zip i.adf::
    refute_output --regexp 'joined|more data'
}

@test "contents are not lost in an entry that says it has none" {
    tar_of sparse.tar <<<'add("a", b"data", pax_headers={"SCHILY.realsize": "0"})'
    new_image
    assert_refused 1 'longer than stated' i.adf platter import sparse.tar i.adf::

    tar_of link.tar <<<'add("a"); add("b", b"data", type=LNKTYPE, linkname="a", pax_headers={"comment": "pax"})'
    platter import link.tar i.adf::
    assert_equal "$(platter cat i.adf::b)" data

    python3 -c 'import zipfile; zipfile.ZipFile("dir.zip", "w").writestr("dir/", "data")'
    run -1 platter import dir.zip i.adf::
    assert_output --partial 'dir/: is a directory with the contents of a file'
}

@test "one name in UTF-8 and another in Latin-1 do not become the same file" {
    echo 1 >café
    echo 2 >$'caf\351' || skip "this file system takes only UTF-8 names"
    tar -cf both.tar caf*
    new_image
    assert_refused 1 "stand for the name 'café'" i.adf platter import both.tar i.adf::
    tar --hard-dereference -cf twice.tar café ./café
    platter import twice.tar i.adf::
}

@test "a sparse archive that cannot fit is refused before it is unpacked" {
    mkdir many
    truncate -s 1G huge
    truncate -s 800K many/{1..20}
    echo small >small
    tar -cSf huge.tar huge small
    tar -cSf many.tar many
    new_image
    local archive
    for archive in huge.tar many.tar; do
        assert_refused 1 'no space' i.adf with_file_limit 4096 platter import --dereference $archive i.adf::
        assert_refused 1 'no space' i.adf with_file_limit 4096 \
            platter import --dereference - i.adf:: < <(cat $archive)
        assert_refused 1 'no space' i.adf with_file_limit 4096 \
            platter import --dereference --exclude small $archive i.adf::
    done
    with_file_limit 4096 platter import --dereference --exclude huge huge.tar i.adf::
    assert_equal "$(platter cat i.adf::small)" small
}

@test "a compressed zip that cannot fit is refused before it is unpacked" {
    { printf 'PK\3\4' && head -c 40M /dev/zero; } | gzip -1 >bomb.zip.gz
    new_image
    assert_refused 1 'no space' i.adf with_file_limit 30000 platter import bomb.zip.gz i.adf::
}

@test "an archive is not replaced by one that lacks part of its source" {
    seq 100000 101000 >f
    platter mkfs -t ofs i.adf
    platter cp f i.adf::
    platter export i.adf:: backup.tar
    platter export i.adf:: backup.zip
    flip i.adf "$(grep -abo 100000 i.adf | cut -d: -f1)"
    local archive
    for archive in backup.tar backup.zip; do
        remember $archive
        run -1 platter export i.adf:: $archive
        assert_unchanged $archive
        assert_output --partial "$archive: not replaced"
    done

    : >empty.tar
    for archive in new.tar empty.tar; do
        run -1 platter export i.adf:: $archive
        assert_equal "$(tar -tf $archive)" f
    done
}
