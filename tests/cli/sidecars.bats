#!/usr/bin/env bats
# Amiga names and attributes on the host: .uaem files, escaped names and _UAEFSDB.___.

load helpers
load trees

LINE='-s--rw-d 1994-01-01 12:00:00.90'

# database FILE RECORD_SIZE: from Python statements that call add(NAME, HOST_NAME, BITS, COMMENT).
database() {
    python3 -c '
import struct, sys
with open(sys.argv[1], "wb") as out:
    def add(name, host, bits, comment="", valid=1):
        narrow = (text.encode("latin-1", "replace") for text in (name, host, comment))
        wide = (text.encode("utf-16-le") for text in (name, host))
        record = struct.pack(">BI257s257s81sI514s514s", valid, bits, *narrow, 0, *wide)
        out.write(record[:int(sys.argv[2])])
    exec(sys.stdin.buffer.read())
' "$@"
}

@test "a sidecar is applied and not copied, beside a directory or a name of the full length" {
    local long=123456789012345678901234567890
    make_file "in/dir/$long" 10
    echo "$LINE caf%e9" | tee "in/dir/$long.uaem" >in/dir.uaem
    new_image i.adf --from in
    assert_equal "$(paths i.adf::)" "dir dir/$long"
    for path in dir "dir/$long"; do
        assert_field i.adf:: "$path" protection -s--rw-d
        assert_field i.adf:: "$path" comment café
        assert_field i.adf:: "$path" mtime 1994-01-01T12:00:00.90Z
    done
}

@test "all dialects are read, with a byte-order mark or CR LF" {
    mkdir in
    touch in/{fsuae,amitools,hst,windows,unended,percent,bare,whole}
    printf '%s gr%%fc%%dfe\n' "$LINE" >in/fsuae.uaem
    printf '%s grüße\n' "$LINE" >in/amitools.uaem
    printf '%s gr\xfc\xdfe\n' "$LINE" >in/hst.uaem
    printf '\xef\xbb\xbf%s grüße\r\n' "$LINE" >in/windows.uaem
    printf '%s grüße' "$LINE" >in/unended.uaem
    printf '%s 100%% %%zz\n' "$LINE" >in/percent.uaem
    printf '%s\r\n' "$LINE" >in/bare.uaem
    printf '%s grüße\n' "${LINE%.90}" >in/whole.uaem
    new_image i.adf --from in
    for name in fsuae amitools hst windows unended whole; do
        assert_field i.adf:: $name comment grüße
    done
    assert_field i.adf:: percent comment '100% %zz'
    assert_field i.adf:: bare protection -s--rw-d
}

@test "what does not parse, or describes nothing, is an ordinary file" {
    mkdir in
    touch in/{a,b,c,d,e}
    echo 'just some text' >in/a.uaem
    echo '-s--rw-d 1994-02-30 12:00:00.00 ' >in/b.uaem
    printf '%s one\nand a second line\n' "$LINE" >in/c.uaem
    mkdir in/d.uaem
    echo "$LINE " | tee in/orphan.uaem in/e.uaem >in/e.uaem.uaem
    head -c 600 /dev/zero | tr '\0' x >in/_UAEFSDB.___
    new_image i.adf --from in
    assert_equal "$(paths i.adf::)" \
        '_UAEFSDB.___ a a.uaem b b.uaem c c.uaem d d.uaem e e.uaem.uaem orphan.uaem'
    assert_field i.adf:: c protection ----rwed
}

@test "--meta=none copies sidecars as files" {
    make_file in/a%41 10
    echo "$LINE " >in/a%41.uaem
    new_image i.adf --meta=none --from in
    assert_equal "$(paths i.adf::)" 'a%41 a%41.uaem'
    assert_field i.adf:: a%41 protection ----rwed
}

@test "a single file brings its sidecar, which also decodes its name" {
    make_file in/what%3f 10
    echo "$LINE note" >in/what%3f.uaem
    new_image
    platter cp in/what%3f i.adf::
    platter cp in/what%3f i.adf::renamed
    assert_equal "$(paths i.adf::)" 'renamed what?'
    assert_field i.adf:: renamed comment note
}

@test "sidecars that the shell names go with their files, and one named alone is copied" {
    mkdir -p in/dir
    touch in/a in/b
    echo "$LINE note" | tee in/a.uaem >in/dir.uaem
    database in/_UAEFSDB.___ 600 <<<'add("b", "b", 0x20)'
    new_image
    platter cp -r in/* i.adf::
    assert_equal "$(paths i.adf::)" 'a b dir'
    assert_field i.adf:: dir comment note
    assert_field i.adf:: b protection --p-rwed
    platter cp in/a.uaem i.adf::
    assert_equal "$(paths i.adf::)" 'a a.uaem b dir'
}

@test "names without a sidecar are decoded only with --meta=uaem" {
    mkdir in
    touch in/{what%3F,100%,a%2fb,n%00,%e9}
    new_image i.adf --from in
    assert_equal "$(paths i.adf::)" '%e9 100% a%2fb n%00 what%3F'
    new_image i.adf --meta=uaem --from in
    assert_equal "$(paths i.adf::)" '100% a%2fb n%00 what? é'
    touch 'in/what?'
    assert_refused 1 "both stand for the name 'what?'" i.adf platter cp -r --meta=uaem in i.adf::
}

@test "the database gives names, bits and comments, in both record sizes" {
    mkdir in
    touch in/{__uae___what_,grüße,plain,dropped}
    for size in 600 1632; do
        database in/_UAEFSDB.___ $size <<'EOF'
add("what?", "__uae___what_", 0x42, "café")
add("Grüße", "grüße", 0x10)
add("gone", "gone", 0)
add("stale", "dropped", 0xFF, valid=0)
EOF
        new_image i.adf --from in
        assert_equal "$(paths i.adf::)" 'Grüße dropped plain what?'
        assert_field i.adf:: 'what?' protection -s--rw-d
        assert_field i.adf:: 'what?' comment café
        assert_field i.adf:: Grüße protection ---arwed
    done
}

@test "a long record finds a host name that only UTF-16 can spell" {
    make_file in/é€ 10
    database in/_UAEFSDB.___ 1632 <<<'add("euro", "é€", 0)'
    new_image i.adf --from in
    assert_equal "$(paths i.adf::)" euro
}

@test "sidecars are written as FS-UAE writes them" {
    amiga_volume i.adf
    mkdir out
    run -0 platter cp -r --meta=uaem i.adf::/. out
    assert_output ''
    printf '%s\n' '----rwed 1994-01-31 12:00:00.90 ' | cmp - out/nothing.uaem
    printf '%s\n' '-s--rw-d 1994-01-31 12:00:00.90 caf%e9 100%25 %22ok%22%3f' |
        cmp - out/S/Startup-Sequence.uaem
    new_image back.adf --from out
    assert_equal "$(describe back.adf::)" "$(describe i.adf::)"
}

@test "awkward names are escaped, and survive the round trip" {
    mkdir in out
    local name names=(% %41 100% AUX aux.txt com1 AUXX 'what?' end. 'end ' x x.uaem $'a\tb' 'a\b')
    for name in "${names[@]}"; do
        echo "$LINE $name" >"in/$name"
    done
    new_image i.adf --meta=none --from in
    platter cp -r --meta=uaem i.adf::/. out
    assert_equal "$(find out -type f ! -name '*.uaem' -printf '%f\n' | LC_ALL=C sort | paste -sd ' ')" \
        '%25 %2541 100%25 AU%58 AUXX a%09b a%5cb au%78.txt co%6d1 end%20 end%2e what%3f x x.uae%6d'
    new_image back.adf --from out
    assert_equal "$(describe back.adf::)" "$(describe i.adf::)"
}

@test "a name that escaping makes too long for the host is named" {
    mkdir in out
    touch in/short "in/$(printf '?%.0s' {1..100})"
    new_image i.adf -t ffs+longnames --from in
    run -1 platter cp -r --meta=uaem i.adf::/. out
    assert_output --partial 'the name is too long for the host'
    assert_equal "$(cd out && echo *)" 'short short.uaem'
}

@test "a sidecar's time is the Amiga's clock, in any zone and with --local-time" {
    make_file in/file 10
    echo "$LINE " >in/file.uaem
    mkdir out
    TZ=EST5 new_image i.adf --local-time --from in
    assert_field i.adf:: file mtime 1994-01-01T12:00:00.90Z
    TZ=EST5 platter cp --local-time --meta=uaem i.adf::file out
    cmp in/file.uaem out/file.uaem
    assert_equal "$(stat -c %Y out/file)" "$(date -ud '1994-01-01 17:00' +%s)"
}

@test "what sidecars cannot hold gets one warning" {
    amiga_volume i.adf
    platter attr --protect=0x1100 i.adf::nothing
    platter ln i.adf::S i.adf::alias
    mkdir out
    run -0 platter cp -r --meta=uaem i.adf::/. out
    assert_equal "${#lines[@]}" 1
    assert_output --partial 'protection bits beyond hsparwed, the kind of some links'
}
