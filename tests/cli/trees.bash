# What the suites about host files and archives share; `load trees` after `load helpers`.

# new_image [IMAGE [MKFS OPTION...]]: an empty FFS floppy, by default i.adf.
new_image() {
    platter mkfs --force --no-sync -t ffs+intl -s dd "${@:2}" "${1:-i.adf}"
}

# paths LOC: everything below it, on one line.
paths() {
    platter ls -R --json "$1" | jq -r .path | LC_ALL=C sort | paste -sd ' '
}

# field VOLUME PATH KEY: one value from the listing, or nothing.
field() {
    platter ls -R --json "$1" | jq -r --arg path "$2" "select(.path == \$path) | .$3 // empty"
}

# assert_field VOLUME PATH KEY VALUE
assert_field() {
    assert_equal "$(field "$1" "$2" "$3")" "$4"
}

# describe VOLUME: all that a round trip must keep, an entry a line.
describe() {
    platter ls -R --json "$1" |
        jq -c '{path, type, size, mtime, protection, comment, mode, target, hardlink}'
}

# amiga_volume IMAGE: a floppy with one of everything.
amiga_volume() {
    local tree=$BATS_TEST_TMPDIR/amiga-tree
    rm -rf "$tree"
    make_file "$tree/S/Startup-Sequence" 700
    make_file "$tree/Größe/big" 300000
    mkdir "$tree/Empty"
    : >"$tree/nothing"
    ln "$tree/S/Startup-Sequence" "$tree/twin"
    ln -s ../S/Startup-Sequence "$tree/Größe/soft"
    ln -s Work:Tools/More "$tree/device"
    find "$tree" -exec touch -h -d '1994-01-31 12:00:00.90 UTC' {} +
    new_image "$1" --from "$tree"
    platter attr --protect=-s--rw-d --comment 'café 100% "ok"?' "$1::S/Startup-Sequence"
    platter attr --protect=h-par--- --comment 'a drawer' --date '1992-02-29 01:02:03' "$1::Größe"
}

# tar_of ARCHIVE: a pax archive, from Python statements that call add(NAME, DATA, field=VALUE...).
tar_of() {
    python3 -c '
import io, sys, tarfile
from tarfile import DIRTYPE, FIFOTYPE, LNKTYPE, SYMTYPE
with tarfile.open(sys.argv[1], "w", format=tarfile.PAX_FORMAT, encoding="utf-8") as archive:
    def add(name, data=b"", xattrs={}, **fields):
        info = tarfile.TarInfo(name)
        info.size, info.mtime = len(data), 760000000
        info.pax_headers = {"SCHILY.xattr." + key: value for key, value in xattrs.items()}
        for key, value in fields.items():
            setattr(info, key, value)
        archive.addfile(info, io.BytesIO(data))
    exec(sys.stdin.buffer.read())
' "$1"
}

# flip FILE OFFSET: inverts one byte. A negative OFFSET counts from the end.
flip() {
    local at=$(($2 < 0 ? $(wc -c <"$1") + $2 : $2))
    poke "$1" "$at" "$(printf %02x $((16#$(peek "$1" "$at" 1) ^ 255)))"
}

# unprivileged COMMAND...: runs it without root's power to ignore modes.
unprivileged() {
    if ((EUID == 0)); then
        setpriv --bounding-set=-dac_override,-dac_read_search,-fowner "$@"
    else
        "$@"
    fi
}
