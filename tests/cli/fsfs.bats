#!/usr/bin/env bats

load helpers

VOLUME=$((11 * 1024)) LIST=$((12 * 1024))
LONG='a name of more than twenty-three bytes'

# A volume of 2048 blocks: the bitmap is block 13, and the band is 14 to 16.
sample() {
    make_file tree/one 3000
    make_file tree/two 2000
    make_file tree/small 100
    make_file tree/dir/three 5000
    make_file tree/dir/sub/four 10
    platter mkfs -t fsfs -s 2M --from tree f.img
    ONE=$(head_of one)
}

# head_of NAME: the byte offset of the file or folder block with this name.
head_of() {
    LC_ALL=C grep -aboP "(?s)F[LD]BK.$1" f.img | head -1 | cut -d: -f1
}

# record_of NAME: the byte offset of its record.
record_of() {
    local at
    at=$(LC_ALL=C grep -aboP "[\\x00-\\x02]\\x$(printf %02x ${#1})$1" f.img | head -1 | cut -d: -f1)
    echo $((at - 16))
}

# The root has support blocks.
crowded() {
    mkdir -p tree/dir
    touch "tree/$LONG "{10..69} tree/dir/inner
    ln -s target tree/z-link
    platter mkfs -t fsfs -s 2M --from tree f.img
    ROOT=$((14 * 1024))
    SUPPORT=$(($(peek_le32 f.img "$ROOT + 0x90") * 1024))
}

# Every other block is bad, so that `big` needs two FA blocks.
fragmented() {
    seq 21 2 999 >bad
    make_file tree/big '200 * 1024'
    platter mkfs -t fsfs -s 1000K -O badblocks=bad --from tree f.img
    BIG=$(head_of big)
    assert_equal "$(peek f.img "$BIG + 0x90" 8)" 0200080000000000
}

# acl_tar COUNT: acl.tar holds `file`, whose ACL names that many users.
acl_tar() {
    ACL="user::rw-$(printf ',user:%d:r-x' $(seq 60001 $((60000 + $1)))),group::r--,mask::r-x,other::---"
    echo text >file
    chmod 650 file
    ACL=$ACL python3 -c 'import os, tarfile
with tarfile.open("acl.tar", "w") as tar:
    info = tar.gettarinfo("file")
    info.uid, info.gid, info.pax_headers = 7, 8, {"SCHILY.acl.access": os.environ["ACL"]}
    tar.addfile(info, open("file", "rb"))'
}

assert_acl_exported() {
    assert_equal "$(platter export f.img:: - | grep -a 'acl.access=' | cut -d= -f2 | tr , '\n' | sort)" \
        "$(tr , '\n' <<<"$ACL" | sort)"
}

# blocks_of OFFSET...: prints the blocks that hold these bytes.
blocks_of() {
    local offset
    for offset; do echo $((offset / 1024)); done
}

# Nothing may depend on a listed block any more.
add_bad_blocks() {
    local block
    run -1 platter fsck --bad-blocks "$1" f.img
    while read -r block; do zero_sectors f.img "$block * 2" 2; done < <(head -20 "$1")
    assert_clean f.img
}

@test "mkfs writes the volume block, the list and the root to the byte" {
    make_file boot 11264
    SOURCE_DATE_EPOCH=256 platter mkfs -t fsfs -s 2M -L Né --boot boot f.img
    assert_equal "$(peek f.img $VOLUME 49)" \
        465346530e0000000e0000000300000000080000010000000d00000001000000f10700000001000000000000034ec3a900
    assert_equal "$(peek f.img $LIST 8)$(peek f.img '13 * 1024' 3)" 4242424b00000000ff7f00
    assert_equal "$(peek f.img '14 * 1024' 5)$(peek f.img '14 * 1024 + 0x24' 4)" 4644424b000e000000
    cmp -n 11264 boot f.img
    assert_clean f.img
}

@test "876 bytes lie inside the block, and 877 in an extent" {
    make_file tree/in 876
    make_file tree/out 877
    chmod 640 tree/*
    platter mkfs -t fsfs -s 2M --from tree f.img
    platter attr --mode 751 --date @258.000000003 f.img::out
    at=$(head_of in)
    assert_equal "$(peek f.img "$at + 0x1C" 6)$(peek f.img "$at + 0x90" 880)" \
        "000000006c0300000000$(peek tree/in 0 876)"
    at=$(head_of out)
    assert_equal "$(peek f.img "$at + 0x1C" 6)" 010000006d03
    assert_regex "$(peek f.img "$at + 0x24" 20)" '^0e0000000000030000000007....020500000501$'
    assert_equal "$(peek f.img "$at + 0x90" 16)" 01000800010000001300000001000000
    assert_equal "$(peek f.img "$(record_of out)" 24)" 1200000002010000000000000300000000036f7574000000
}

@test "folders fill the band and then spill, and files keep out of it" {
    mkdir -p tree/{a,b,c,d}
    platter mkfs -t fsfs -s 2M --from tree f.img
    assert_equal "$(blocks_of "$(head_of a)" "$(head_of b)" "$(head_of c)" | xargs)" '15 16 17'
    platter rm -r f.img::a
    echo text | platter cp - f.img::file
    assert_equal "$(blocks_of "$(head_of file)")" 19
}

@test "ACLs of 25 entries and more travel through tar, and follow the mode" {
    need_tool python3
    for users in 21 22 300; do
        acl_tar $users
        platter mkfs -t fsfs -s 2M --force --from acl.tar f.img
        assert_equal "$(($(peek_le32 f.img "$(head_of file) + 0x2A") & 0xFFFF))" $((users + 4))
        assert_acl_exported
    done
    platter attr --mode 610 f.img::file
    ACL=${ACL/mask::r-x/mask::--x}
    assert_acl_exported
    assert_regex "$(platter export f.img:: - | tar -tv --numeric-owner)" ' 7/8 '
    platter rm f.img::file
    assert_clean f.img
}

@test "the two attribute bits are shown, warned of and kept" {
    sample
    poke f.img "$ONE + 0x28" 03
    assert_clean f.img
    run -0 platter ls --json f.img::one
    assert_output --partial encrypted
    assert_output --partial compressed
    run -0 platter cp f.img::one out
    assert_output --partial 'as it is stored'
    cmp out tree/one
    platter export f.img:: all.tar
    platter mkfs -t fsfs -s 2M --force --from all.tar f.img
    platter cp f.img::one f.img::copy
    assert_equal "$(peek f.img "$(head_of copy) + 0x28" 1)" 03
}

@test "what the format cannot be is refused" {
    make_file boot 11265
    run -1 platter mkfs -t fsfs -s 1M --boot boot f.img
    run -1 platter mkfs -t fsfs -s 14K f.img
    run -1 platter mkfs -t fsfs -s 4097G --dry-run f.img
    assert_output --partial '4 TiB'
    [[ ! -e f.img ]]
    sample
    poke_le32 f.img "$VOLUME + 0x14" 2
    assert_refused 1 'version 2' f.img platter ls f.img
}

@test "a volume of 4 TiB is sparse" {
    truncate -s 4T probe || skip 'the host has no files of 4 TiB'
    platter mkfs -t fsfs -s 4T f.img
    assert_equal "$(peek f.img "$VOLUME + 0x10" 4)" ffffffff
    (($(du -k f.img | cut -f1) < 1024))
    echo far | platter cp - f.img::far
    assert_equal "$(platter cat f.img::far)" far
}

@test "the corpus reads as listed, also after changes and with more bad blocks" {
    corpus fsfs/scattered.img
    mv scattered.img f.img
    assert_clean f.img
    make_file new/file 300000
    platter cp -r new f.img::
    platter cat f.img::new/file | cmp - new/file
    platter rm -r f.img::new
    seq 48 3 8191 >bad
    add_bad_blocks bad
    assert_matches_listing f.img:: fsfs/scattered.tsv
    platter rm -r 'f.img::*'
    assert_clean f.img
}

@test "a list of bad blocks is read however it was saved" {
    printf '30\n20\n' >plain
    printf '\xef\xbb\xbf# tested\r\n\r\n 020 \r\n30\r\n30' >windows
    printf '\xff\xfe3\0000\0\r\0\n\0002\0000\0' >wide
    for list in plain windows wide; do
        platter mkfs -t fsfs -s 1M --force -O badblocks=$list f.img
        assert_equal "$(peek f.img $LIST 20)" 4242424b02000000140000001e00000000000000
    done
}

@test "a list that cannot be used changes nothing" {
    sample
    printf '100\n2x\n' >word
    echo 2048 >far
    echo 11 >fixed
    assert_refused 8 "line 2: '2x'" f.img platter fsck --bad-blocks word f.img
    assert_refused 8 'block 2048 lies past' f.img platter fsck --bad-blocks far f.img
    assert_refused 8 'cannot be moved' f.img platter fsck --bad-blocks fixed f.img
    seq 28 2047 >most
    assert_refused 8 'no space' f.img platter fsck --bad-blocks most f.img
}

@test "--bad-blocks moves the bitmap, folders, support blocks, files and ACLs" {
    need_tool python3
    crowded
    acl_tar 30
    platter import acl.tar f.img::
    cp file tree
    blocks_of $((13 * 1024)) "$ROOT" "$SUPPORT" "$(head_of dir)" "$(head_of z-link)" >bad
    peek_le32 f.img "$(head_of file) + 0x2C" >>bad
    add_bad_blocks bad
    assert_holds f.img tree
    assert_acl_exported
    remember f.img
    run -0 platter fsck --bad-blocks bad f.img
    assert_unchanged f.img
}

@test "--bad-blocks moves FA blocks and contents" {
    fragmented
    fa=$(peek_le32 f.img "$BIG + 0x98")
    printf '%s\n' "$fa" "$(peek_le32 f.img "$fa * 1024 + 16")" >bad
    add_bad_blocks bad
    assert_holds f.img tree
}

@test "--bad-blocks moves what is in the way of the list" {
    sample
    seq 600 2047 >bad
    add_bad_blocks bad
    assert_equal "$(peek_le32 f.img "$LIST + 4") $(peek_le32 f.img "$LIST + 8 + 1447 * 4")" '1448 2047'
    (($(peek_le32 f.img "$VOLUME + 8") >= 18))
    assert_holds f.img tree
}

@test "formatting again keeps the bad blocks, or says that it drops them" {
    seq 100 110 >bad
    platter mkfs -t fsfs -s 1M -O badblocks=bad f.img
    for target in f.img f.img::; do
        run -0 platter mkfs -t fsfs --force $target
        assert_output --partial 'list of 11 bad blocks'
        assert_equal "$(platter info --json f.img | jq .bad_blocks)" 11
    done
    cp f.img other.img
    run -0 platter mkfs -t mothfs --force other.img
    assert_output --partial '11 KiB of bad blocks'
    run -0 platter mkfs -t fsfs -s 105K --force f.img
    assert_output --partial 'drops 6'
    run -0 platter mkfs -t fsfs -O badblocks=/dev/null --force f.img
    assert_output --partial 'drops 5'
    assert_clean f.img
}

@test "a default ACL and a set-ID bit that are dropped are named" {
    need_tool python3
    python3 -c 'import tarfile
with tarfile.open("acl.tar", "w") as tar:
    info = tarfile.TarInfo("dir")
    info.type, info.mode = tarfile.DIRTYPE, 0o2755
    info.pax_headers = {"SCHILY.acl.default": "user::rwx,group::r-x,other::---"}
    tar.addfile(info)'
    run -0 platter mkfs -t fsfs -s 1M --from acl.tar f.img
    assert_output --partial 'default ACLs, set-ID and sticky bits'
}

@test "on-bad-block" {
    sample
    poke_le32 f.img "$LIST + 4" 1
    poke_le32 f.img "$LIST + 8" "$ONE / 1024 + 2"
    assert_problem_at f.img on-bad-block one
    assert_repairs f.img on-bad-block
    zero_sectors f.img "$ONE / 512 + 4" 2
    assert_holds f.img tree
}
