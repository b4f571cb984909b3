# For the OFS/FFS suites: a sample volume, and ways to damage one whose blocks have 512 bytes.
# shellcheck disable=SC2034 # the suites use these

ROOT=880 BITMAP=881
TYPE=0 COUNT=8 FIRST_DATA=16 SUM=20 TABLE=24 FIRST_SLOT=308 PAGES=316 DATE=420 NAME=432 NEXT=496
PARENT=500 EXTENSION=504
CHAIN_SLOT=$((TABLE + 4 * 56)) # of file_1a, file_24 and file_5u

# For setup_file: makes the tree $SAMPLE, in which `big` has two extension blocks.
make_sample_tree() {
    export SAMPLE=$BATS_FILE_TMPDIR/sample
    local name
    for name in file_1a file_24 file_5u dir/inner dir/sub/deep; do
        make_file "$SAMPLE/$name" 2000
    done
    make_file "$SAMPLE/big" 100000
    : >"$SAMPLE/empty"
}

# sample TYPE [MKFS-OPTION...]: makes a.adf from the sample, and a copy of the sample in `want`.
sample() {
    platter mkfs -t "$1" -s dd "${@:2}" --from "$SAMPLE" a.adf
    cp -R "$SAMPLE" want
}

# header NAME [IMAGE]: prints the number of the first header block that has this name.
header() {
    LC_ALL=C grep -obUaP "$(printf '\\x%02x' ${#1})\\Q$1\\E" "${2:-a.adf}" |
        awk -F : '$1 % 512 == 432 || $1 % 512 == 328 { print int($1 / 512); found = 1; exit }
            END { exit !found }'
}

# field BLOCK OFFSET: prints a long of a.adf.
field() {
    peek_be32 a.adf "($1) * 512 + $2"
}

# set_field BLOCK OFFSET VALUE: changes a long of a.adf, and the checksum with it.
set_field() {
    poke_be32 a.adf "($1) * 512 + $2" "$3"
    fix_sum_be32 a.adf "($1) * 512" 512 "$SUM"
}

# set_bytes BLOCK OFFSET HEX
set_bytes() {
    poke a.adf "($1) * 512 + $2" "$3"
    fix_sum_be32 a.adf "($1) * 512" 512 "$SUM"
}

# scribble BLOCK [COUNT]: overwrites sectors of a.adf with text.
scribble() {
    yes 'not what it was' | dd of=a.adf bs=512 seek=$(($1)) count="${2:-1}" iflag=fullblock \
        conv=notrunc status=none
}

# mark BLOCK free|used: sets a bit in a floppy's bitmap.
mark() {
    local at=$((4 + 4 * (($1 - 2) / 32))) bit=$((1 << ($1 - 2) % 32)) word
    word=$(($(field "$BITMAP" "$at") & ~bit))
    [[ $2 == used ]] || word=$((word | bit))
    poke_be32 a.adf "$BITMAP * 512 + $at" "$word"
    fix_sum_be32 a.adf "$BITMAP * 512" 512 0
}

# assert_tree [IMAGE]: the volume holds exactly what the directory `want` does.
assert_tree() {
    rm -rf got
    mkdir got
    platter cp -r "${1:-a.adf}::/." got
    diff -r --no-dereference want got
}

# info_of IMAGE KEY
info_of() {
    platter info --json "$1" | jq -r ".$2"
}

# age IMAGE: fills a volume from a new directory `want`, then removes, overwrites and moves files
# in both, so that free space is in pieces and hash chains have been cut and joined.
age() {
    local n
    for n in 0 1 2 3; do
        make_file "want/d$n/all" $((15 * (488 + n * 2011)))
        split -d -n 15 "want/d$n/all" "want/d$n/f"
        rm "want/d$n/all"
    done
    make_file want/Grüße 40000
    platter cp -r want/. "$1::"
    platter rm "$1::d1/*" "$1::d2/f?[13579]"
    rm want/d1/* want/d2/f?[13579]
    make_file new/d0/f04 75000
    make_file new/d1/filler 150000
    make_file new/Grüße 100
    for n in 1a 24 5u; do
        make_file "new/d3/file_$n" 3000
    done
    platter cp -r new/. "$1::"
    cp -R new/. want
    platter rm "$1::d3/file_24"
    platter mv "$1::d3" "$1::d0/moved"
    rm -r new want/d3/file_24
    mv want/d3 want/d0/moved
}
