#!/usr/bin/env bats
# Whole volumes through tar and through the host, and builds that must repeat byte for byte.

load helpers
load trees

# assert_round_trips VOLUME TYPE
assert_round_trips() {
    local volume=$1 make=(platter mkfs --force --no-sync -t "$2" -s 200M)
    platter export --no-sync "$volume" all.tar
    "${make[@]}" --from all.tar back.hdf
    describe "$volume" >listing
    describe back.hdf:: | diff listing -
    platter export back.hdf:: - | cmp - all.tar

    rm -rf tree && mkdir tree
    run -0 platter cp -r --meta=uaem "$volume/." tree
    ((${#lines[@]} <= 1))
    "${make[@]}" --from tree back.hdf
    # Sidecars cannot say that a link to a directory is hard, nor which name of a file is its own.
    jq -nc --slurpfile old listing --slurpfile new <(describe back.hdf::) '
        [$old[] | select(.type == "dir" and .hardlink) | .path] as $links
        | def kept: map(if .path | IN($links[]) then del(.type, .size) else . end
            | if .type == "symlink" then . else del(.target, .hardlink) end);
        ($old | kept) as $old | ($new | kept) as $new
        | if $old == $new then empty else $old - $new, $new - $old end' | diff /dev/null -
}

# build_in SETTING...: makes the tree and builds everything from it, in the directory `built`.
build_in() (
    export TZ=$1 LC_ALL=$2 SOURCE_DATE_EPOCH=900000000
    rm -rf in built && mkdir -p in/dir built
    for name in $4; do
        make_file "in/$name" 3000
    done
    touch -d @800000000 in/a
    chmod -R u=rwX,go=rX in
    umask "$3"
    for type in ofs ffs+dircache ffs+longnames pfs3 fsfs mothfs mcfs; do
        platter mkfs --no-sync -t $type -s 8M --names=fit --from in built/$type
    done
    for kind in tar tar.gz tar.bz2 tar.xz tar.zst zip 7z cpio; do
        platter export --no-sync built/pfs3:: built/all.$kind
        platter mkfs --no-sync --from built/all.$kind built/$kind.adf
    done
)

@test "images and archives do not depend on directory order, zone, locale, umask or the clock" {
    build_in UTC C 022 'a B dir/c dir/d dir/é'
    mv built first
    sleep 1
    build_in Pacific-14 C.UTF-8 077 'dir/é dir/d dir/c B a'
    diff -r first built
}

@test "on PFS3 each name of a hard-linked file keeps attributes of its own" {
    tar_of links.tar <<'EOF'
def own(comment, bits, **more):
    return {"user.amiga.comment": comment, "user.amiga.protection": bits, **more}
add("a", b"data", own("first", "-s--rwed"), mtime=700000000)
add("b", b"", own("", "--p-rwed"), type=LNKTYPE, linkname="a", mtime=710000000)
add("c", b"", own("file", "h---rwed", **{"user.amiga.link": "original"}), type=LNKTYPE, linkname="a")
add("d", type=LNKTYPE, linkname="c")
EOF
    for type in ffs pfs3; do
        platter mkfs --force --no-sync -t $type -s 8M --from links.tar i.hdf
        assert_clean i.hdf
    done
    run describe i.hdf::
    assert_line -n 0 --regexp '1992-03-07.*"-s--rwed","comment":"first".*"target":"c"'
    assert_line -n 1 --regexp '1992-07-01.*"--p-rwed","comment":"".*"target":"c"'
    assert_line -n 2 --regexp '1994-01-31.*"h---rwed","comment":"file".*"hardlink":null'
    assert_line -n 3 --regexp '1994-01-31.*"h---rwed","comment":"file".*"target":"c"'
}

@test "export clamps later times to SOURCE_DATE_EPOCH" {
    amiga_volume i.adf
    SOURCE_DATE_EPOCH=700000000 platter export i.adf:: all.tar
    assert_equal "$(tar --utc --full-time -tvf all.tar | awk '{ print $4 }' | sort -u | paste -sd ' ')" \
        '1992-02-29 1992-03-07'
}

@test "corpus: FFS volumes survive tar and the host" {
    for name in testffs test_link_chains ffs-dir-link ffs-file-2-links win32-names dos7-long; do
        corpus affs/$name.adf
        assert_round_trips $name.adf:: ffs+longnames
    done
}

@test "corpus: a PFS3 volume survives tar and the host" {
    corpus pfs3/filled.hdf
    assert_round_trips filled.hdf:: pfs3
}
