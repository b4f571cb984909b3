# What the suites for partition tables share.

export PLATTER_NO_SYNC=1

# entry IMAGE JQ-CONDITION KEY: the value in that line of `part list`.
entry() {
    platter part "$1" list --json | jq -r "select($2) | .$3"
}

# column IMAGE KEY: that value of every partition, on one line.
column() {
    platter part "$1" list --json | jq -r ".$2" | paste -sd ' '
}

# fill IMAGE VOLUME...: gives each volume a file of its own.
fill() {
    local volume
    for volume in "${@:2}"; do
        make_file "files/$volume" 20000
        platter cp "files/$volume" "$1::$volume:FILE"
    done
}

# assert_filled IMAGE VOLUME...
assert_filled() {
    local volume
    for volume in "${@:2}"; do
        platter cat "$1::$volume:FILE" | cmp - "files/$volume"
    done
}

# make_handler FILE VERSION-LINE SIZE: begins like an Amiga executable.
make_handler() {
    make_file "$1" "$3"
    poke "$1" 0 000003f3
    printf "\$VER: %s\0" "$2" | dd of="$1" bs=1 seek=100 conv=notrunc status=none
}

# three_in_rdb: hd.hdf, with A, B and C of 2 MiB in sectors 1 to 3, each with a file.
three_in_rdb() {
    local name
    platter part hd.hdf init -s 8M
    for name in A B C; do
        platter part hd.hdf add "$name" -s 2M
    done
    fill hd.hdf A B C
}

# rdb_put SECTOR FIELD VALUE: changes a field in hd.hdf, and keeps the checksum right.
rdb_put() {
    poke_be32 hd.hdf "$1 * 512 + $2" "$3"
    fix_sum_be32 hd.hdf "$1 * 512" "4 * $(peek_be32 hd.hdf "$1 * 512 + 4")" 8
}

rdb_get() {
    peek_be32 hd.hdf "$1 * 512 + $2"
}
