#!/usr/bin/env bats
# Import from LHA archives.

load helpers
load trees

# lha_of ARCHIVE: stored entries, from Python statements that call add(LEVEL, NAME, DATA, ...).
lha_of() {
    python3 -c '
import struct, sys
def crc(data, value=0):
    for byte in data:
        value ^= byte
        for _ in range(8):
            value = value >> 1 ^ (0xA001 if value & 1 else 0)
    return value
def add(level, name, data=b"", bits=0, system=b"A", method=b"-lh0-", more={}, area=b"", size=None):
    width, time = ("<I" if level == 3 else "<H"), (0x1C3F6000 if level < 2 else 760017600)
    more = {**more, 1: name, 0: b"\0\0"} if level > 1 else more
    chain = b"".join(struct.pack(width, len(body) + 1 + struct.calcsize(width)) + bytes([kind]) + body
                     for kind, body in more.items()) + struct.pack(width, 0)
    packed = len(data) + (len(chain) - 2 if level == 1 else 0)
    head = method + struct.pack("<IIIBB", packed, len(data) if size is None else size, time, bits, level)
    check = struct.pack("<H", crc(data))
    if level < 2:
        head += bytes([len(name)]) + name + check + (system + chain[:2] if level else area)
        head = bytes([len(head), sum(head) & 255]) + head + chain[2:]
    else:
        size = struct.pack("<I", 28 + len(chain)) if level == 3 else b""
        head = struct.pack("<H", 4 if size else 24 + len(chain)) + head + check + system + size + chain
        at = len(head) - struct.calcsize(width) - 2
        head = head[:at] + struct.pack("<H", crc(head)) + head[at + 2:]
    out.write(head + data)
with open(sys.argv[1], "wb") as out:
    exec(sys.stdin.buffer.read())
    out.write(b"\0")
' "$1"
}

# import_corpus NAME
import_corpus() {
    need_corpus
    new_image i.adf --from "$PLATTER_CORPUS/lha/$1"
    assert_clean i.adf
}

@test "every header level keeps case, Latin-1, bits, comment and date" {
    lha_of all.lha <<'EOF'
add(0, b"DIR\\ZERO\xdc\0caf\xe9", b"data", 0x42)
add(1, b"ONE\xdc\0caf\xe9", b"data", 0x42, more={2: b"Dir\xff"})
add(2, b"TWO\xdc", b"data", more={2: b"dir\xff", 0x71: b"caf\xe9", 0x40: b"\x42\0"})
add(3, b"THREE\xdc", b"data", 0x42, more={2: b"dir\xff", 0x3F: b"caf\xe9"})
EOF
    TZ=EST5 new_image i.adf --from all.lha
    assert_equal "$(paths i.adf::)" 'DIR DIR/ONEÜ DIR/THREEÜ DIR/TWOÜ DIR/ZEROÜ'
    assert_equal "$(describe i.adf::DIR | jq -r '"\(.protection) \(.comment) \(.mtime)"' | sort -u)" \
        '-s--rw-d café 1994-01-31T12:00:00Z'
    new_image piped.adf
    gzip <all.lha | platter import - piped.adf::
    assert_equal "$(platter cat 'piped.adf::DIR/*')" datadatadatadata
}

@test "entries from Unix and MS-DOS get no Amiga bits, and links work" {
    lha_of other.lha <<'EOF'
add(1, b"SUB\\DOS.TXT", b"1", 0x20, b"M", more={0x54: struct.pack("<I", 800000000)})
add(0, b"old", b"2", 0x20, area=b"U\0" + struct.pack("<IHHH", 800000000, 0o100644, 0, 0))
add(2, b"link|old", b"", 0x20, b"U", b"-lhd-", {0x50: struct.pack("<H", 0o120777)})
add(2, b"", b"", 0x20, b"U", b"-lhd-", {2: b"empty\xff"})
EOF
    new_image i.adf --from other.lha
    assert_equal "$(paths i.adf::)" 'SUB SUB/DOS.TXT empty link old'
    for path in SUB/DOS.TXT old; do
        assert_field i.adf:: $path protection ----rwed
        assert_field i.adf:: $path mtime 1995-05-09T06:13:20Z
    done
    assert_field i.adf:: link target old
    assert_field i.adf:: empty type dir
}

@test "a change to any part, or a cut anywhere, fails the import" {
    lha_of good.lha <<<'add(0, b"a", b"data"); add(2, b"b", b"data")'
    new_image
    for at in 8 22 26 31 45 56 -2; do
        cp good.lha bad.lha
        flip bad.lha $at
        assert_refused 1 'bad.lha' i.adf platter import bad.lha i.adf::
    done
    for length in 23 27 29 40 -3 -1; do
        head -c $length good.lha >short.lha
        assert_refused 1 truncated i.adf platter import short.lha i.adf::
    done
}

@test "an unknown method and a path with .. are refused; a nameless entry is skipped" {
    new_image
    lha_of method.lha <<<'add(0, b"a", b"data", method=b"-lhq-")'
    assert_refused 1 'method -lhq- is not supported' i.adf platter import method.lha i.adf::
    lha_of up.lha <<<'add(0, b"..\\evil", b"data")'
    assert_refused 1 "'..'" i.adf platter import up.lha i.adf::
    lha_of nameless.lha <<<'add(0, b"", b"data"); add(0, b"kept", b"data")'
    run -0 platter import nameless.lha i.adf::
    assert_output --partial 'no name'
    assert_equal "$(paths i.adf::)" kept
}

@test "a second archive gives status 1, other data a warning, and XMODEM's padding nothing" {
    lha_of a.lha <<<'add(1, b"a", b"data")'
    new_image
    cat a.lha a.lha >joined.lha
    run -1 platter import joined.lha i.adf::
    assert_output --partial 'joined together'
    run -0 platter import - i.adf:: < <(cat a.lha && seq 50)
    assert_output --partial 'more data follows'
    run -0 platter import - i.adf:: < <(cat a.lha && printf '\32%.0s' {1..100})
    assert_output ''
}

@test "an entry that holds more than its stated size fails the import" {
    local method
    new_image
    for method in lh0 lh5 lhd; do
        lha_of a.lha <<<"add(0, b'a', b'data', method=b'-$method-', size=4 if '$method' == 'lhd' else 0)"
        assert_refused 1 'longer than stated' i.adf platter import a.lha i.adf::
    done
}

@test "corpus: bits and comments" {
    import_corpus attributes.lha
    assert_field i.adf:: S/START protection -s--rw-d
    assert_field i.adf:: Grüße comment 'a file note'
    import_corpus special_chars.lha
    assert_equal "$(paths i.adf::)" 'dir1* dir2 file1* file2< file3 file4. file5.. file6.t file7..t'
    assert_field i.adf:: 'file2<' comment 'comment on file2'
    assert_field i.adf:: dir2 protection -s--rwed
}

@test "corpus: directories and header levels" {
    import_corpus dirs-files.lha
    assert_equal "$(paths i.adf::)" 'dir1 dir1/dir3 dir1/file1.txt dir2'
    import_corpus lh0_dirs_bug.lzh
    assert_field i.adf:: MainDir/02_EmptyDir type dir
    assert_equal "$(platter cat i.adf::MainDir/03_Dir/File01.txt)" File01
    for name in level0 level1 level2 subdir; do
        import_corpus $name.lzh
        assert_equal "$(platter cat i.adf::subdir/subdir2/hello.txt)" 'hello world'
        assert_field i.adf:: subdir/subdir2/hello.txt mtime 1980-06-12T21:06:54Z
    done
}

@test "corpus: compression methods" {
    for name in lh1 lh4 lh5; do
        import_corpus $name.lzh
        assert_equal "$(platter cat i.adf::gpl-2 | md5sum)" 'b234ee4d69f5fce4486a80fdaf4a4263  -'
    done
    import_corpus amiga.lha
    assert_field i.adf:: test1.info size 900
    assert_equal "$(platter cat i.adf::test.txt)" 'This is a test'
}
