#!/usr/bin/env bats
# --update misses no edit, and replaces nothing that is really newer.

load helpers
load trees

setup() {
    common_setup
    export PLATTER_NO_SYNC=1
    new_image
}

# write PATH DATE TEXT
write() {
    echo "$3" >"$1"
    touch -d "$2" "$1"
}

assert_text() {
    assert_equal "$(platter cat "$1")" "$2"
}

@test "an edit counts although a sidecar gives the old date" {
    local date
    for date in 1994-01-31 2150-01-01; do
        echo old | platter cp - i.adf::f
        platter attr --date $date i.adf::f
        platter cp -r --meta=uaem i.adf:: d
        echo new >d/f
        platter cp -ru d/. i.adf::
        assert_text i.adf::f new
        run -0 platter cp -uv d/f i.adf::
        assert_output ''
    done
}

@test "a sidecar's late date does not make an old file newer" {
    write f 2010-01-01 newer
    platter cp f i.adf::
    write f 2000-01-01 older
    echo '----rwed 2020-01-01 00:00:00.00 ' >f.uaem
    platter cp -u f i.adf::
    assert_text i.adf::f newer
}

@test "an edit counts although its date is clamped" {
    write f 2020-01-01 one
    SOURCE_DATE_EPOCH=1000000000 platter cp f i.adf::
    write f 2020-01-02 two
    SOURCE_DATE_EPOCH=1000000000 platter cp -u f i.adf::
    assert_text i.adf::f two
    platter attr --date 2021-01-01 i.adf::f
    write f 2020-01-03 six
    SOURCE_DATE_EPOCH=1000000000 platter cp -u f i.adf::
    assert_text i.adf::f two
    write early @1 one && platter cp early i.adf::
    write early @2 two && platter cp -u early i.adf::
    assert_text i.adf::early two
}

@test "where dates tie the contents decide, however late they differ" {
    platter mkfs -s 20M large.hdf
    make_file f 700000
    touch -d @1000000000.001 f
    cp -p f old
    platter cp f large.hdf::
    remember large.hdf
    platter cp -u f large.hdf::
    assert_unchanged large.hdf
    flip f 600000 && touch -d @1000000000.002 f
    run -0 platter cp -uv --dry-run f large.hdf::
    assert_output large.hdf::f
    tar c f | platter import -u - large.hdf
    platter cat large.hdf::f | cmp - f
    touch -d @1000000000 old
    platter cp -u large.hdf::f old
    cmp f old
    platter cp -u large.hdf::f large.hdf::g
    flip f 600001 && touch -d @1000000000 f && platter cp f large.hdf::g
    platter mv -u large.hdf::g large.hdf::f
    platter cat large.hdf::f | cmp - f
}

@test "a symbolic link with the same date counts if its target differs" {
    mkdir t out
    ln -s one t/l && touch -h -d 2001-01-01 t/l && cp -a t/l out
    platter cp -r t/. i.adf::
    ln -sf two t/l && touch -h -d 2001-01-01 t/l
    platter cp -ru t/. i.adf::
    platter cp -ru i.adf:: out
    assert_equal "$(readlink out/l)" two
}

@test "a file that may be newer than a coarse date stays, with a warning" {
    write f @1000000000.001 old
    platter cp f i.adf::
    run -0 platter cp -u i.adf::f f
    assert_output ''
    write f @1000000000.01 new
    run -0 platter cp -u i.adf::f f
    assert_output --partial "cannot tell which is newer"
    assert_equal "$(<f)" new
}

@test "writing one name of a file does not hide an edit to another" {
    write a 2000-01-01 old
    platter cp a i.adf::
    platter ln -i i.adf a b
    write a 2003-01-01 A && write b 2002-01-01 B
    platter cp -u a b i.adf::
    assert_equal "$(platter cat -i i.adf a b)" $'A\nB'
}

@test "an edit that was piped into a hard-linked file is newer than its backup" {
    mkdir tree
    echo old >tree/file
    ln tree/file tree/link
    touch -d '2020-01-01 00:00' tree/file
    local type name
    for type in ffs pfs3; do
        for name in file link; do
            platter mkfs --force -t $type -s 4M linked.img --from tree
            echo new | platter cp - linked.img::$name
            platter cp -u tree/file tree/link linked.img::
            assert_equal "$(platter cat linked.img::file linked.img::link)" $'new\nnew'
        done
    done
}
