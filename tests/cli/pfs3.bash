# What the PFS3 suites share.

# make_tree: the directory `tree`, with several anode blocks' worth of files.
make_tree() {
    local i
    make_file tree/big 300000
    make_file tree/docs/Größe 513
    make_file tree/docs/deep/note 512
    make_file "tree/docs/$(printf 'long%.0s' {1..26})xx" 1
    mkdir tree/many tree/void
    : >tree/empty
    for i in {100..219}; do
        printf "%$((i * 7))s\n" "$i" >"tree/many/file-$i"
    done
    ln -s docs/Größe tree/soft
    find tree -exec touch -h -d @700000000 {} +
}

# make_pinned IMAGE SIZE: a reproducible volume that has seen every kind of change.
make_pinned() {
    local -x SOURCE_DATE_EPOCH=800000000 PLATTER_IMAGE=$1
    platter mkfs --no-sync -t pfs3 -s "$2" -L Pinned --from tree "$1"
    platter attr --no-sync --comment 'a nöte' --protect -s--rw-d --owner 7:9 ::big
    platter ln --no-sync ::big ::docs/hard
    platter ln --no-sync ::big ::void/harder
    platter ln --no-sync ::docs/deep ::shortcut
    platter mv --no-sync ::docs/deep ::void/deeper
    platter rm --no-sync '::many/file-1[0-6]?' ::big
    platter cp --no-sync tree/big ::many/file-200
}

# Prints a hash of the parts of a pinned volume that are in use; all the rest is a hole.
pinned_hash() {
    local used
    used=$(platter info --json "$1" |
        jq '(.reserved_blocks - .reserved_free + 32) * .reserved_block_size')
    {
        head -c "$used" "$1"
        dd if="$1" bs=512 skip=$(($(peek_be32 "$1" ROOT+0x34) + 1)) count=4096 status=none
    } | sha256sum | cut -d ' ' -f 1
}

# listing VOLUME: what amiga-run's manifest also tells, less the contents.
listing() {
    platter ls -R --json "$1" | jq -r '
        (.mtime | sub("T"; " ") | sub("Z$"; "") | if test("\\.") then . else . + ".00" end) as $date
        | (if .hardlink then "hardlink-" + .type elif .type == "symlink" then "softlink" else .type end) as $type
        | [.path, $type, .size, .protection_bits, $date, .comment, .target // ""] | map(tostring) | join("\t")' |
        LC_ALL=C sort
}

# assert_matches_manifest VOLUME MANIFEST: names, attributes, links, contents and free space.
assert_matches_manifest() {
    local copy
    listing "$1" | diff - <(awk -F '\t' -v OFS='\t' '!/^#/ {
            for (bits = i = 0; i++ < 8;) bits = bits * 16 + index("123456789abcdef", substr($5, i, 1))
            print $1, ($2 == "rollover" ? "file" : $2), $3, sprintf("%.0f", bits), $6, $7, $8
        }' "$2" | LC_ALL=C sort)
    assert_equal \
        "$(platter info --json "$1" | jq -r '"total=\(.total_bytes / 512) free=\(.free_bytes / 512)"')" \
        "$(awk -F '\t' '$1 == "# blocks" { print $2, $4 }' "$2")"

    awk -F '\t' '!/^#/ && $4 != "-" { print $4 "  ./" $1 }' "$2" >"$BATS_TEST_TMPDIR/sums"
    [[ -s $BATS_TEST_TMPDIR/sums ]] || return 0
    copy=$(mktemp -d "$BATS_TEST_TMPDIR/manifest.XXXXXX")
    platter cp -r "$1/." "$copy"
    chmod -R u+rwX "$copy"
    (cd "$copy" && sha256sum --quiet --check ../sums)
    rm -rf "$copy"
}

# fact IMAGE KEY
fact() {
    platter info --json "$1" | jq -r ".$2"
}

# The rest prints byte offsets in `image`: a volume in small mode, with blocks of 512 bytes.

# shellcheck disable=SC2034 # it is used in arithmetic
ROOT=1024

# follow OFFSET: where the pointer at OFFSET leads.
follow() {
    echo $(($(peek_be32 image "$1") * 512))
}

extension() {
    follow ROOT+0x58
}

# anode_block SEQUENCE
anode_block() {
    follow "$(follow ROOT+0x74) + 12 + 4 * $1"
}

# anode NUMBER
anode() {
    echo $(($(anode_block $(($1 >> 16))) + 16 + 12 * ($1 & 0xFFFF)))
}

# entry NAME: the first directory entry whose name begins so.
entry() {
    echo $(($(head -c 2M image | LC_ALL=C grep -abo -m 1 -F -- "$1" | head -n 1 | cut -d : -f 1) - 18))
}

# number_of NAME: its first anode's number.
number_of() {
    peek_be32 image "$(entry "$1") + 2"
}

anode_of() {
    anode "$(number_of "$1")"
}

# block_of NAME: a directory's first block, or a file's.
block_of() {
    follow "$(anode_of "$1") + 4"
}
