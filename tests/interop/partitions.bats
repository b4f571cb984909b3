#!/usr/bin/env bats
# Our partition tables as parted, the Linux kernel and amitools' rdbtool see them.
# Install amitools, or set $AMITOOLS to a checkout. $PFS3_HANDLER may name a real handler to embed.

load ../cli/helpers
load ../cli/part

# Prints "FIRST-SECTOR SECTORS" for each volume.
our_ranges() {
    platter part "$1" list --json | jq -r '"\(.offset / 512) \(.size / 512)"'
}

parted_ranges() {
    parted -sm "$1" unit s print | tr -d s | awk -F : -v skip="${2:-0}" '$1 + 0 > 0 && $1 != skip { print $2, $4 }'
}

# The kernel lists an extended partition with 2 sectors.
kernel_ranges() {
    cat >ranges.sh <<'END'
grep -q ' /sys ' /proc/mounts || { mkdir -p /sys && mount -t sysfs sys /sys; }
for part in /sys/block/vda/vda*; do echo $(cat $part/start $part/size); done >ranges
END
    "$TESTS_DIR/interop/linux-affs" run "$1" ranges.sh 1 >/dev/null
    platter cat "$1::1:ranges" | grep -v ' 2$'
}

rdbtool() {
    PYTHONPATH=${AMITOOLS:-} python3 -m amitools.tools.rdbtool "$@"
}

# make_disk TABLE SIZE COUNT: hd.hdf, whose last partition takes the rest.
make_disk() {
    platter part hd.hdf init --table "$1" -s "$2"
    for _ in $(seq 2 "$3"); do
        platter part hd.hdf add -s 5000K
    done
    platter part hd.hdf add
}

@test "parted agrees with our RDBs and MBRs" {
    need_tool parted
    local size
    for size in 64M 1023M 4G 64G; do
        make_disk rdb $size 3
        assert_equal "$(parted_ranges hd.hdf)" "$(our_ranges hd.hdf)"
        rm hd.hdf
        make_disk mbr $size 7
        platter part hd.hdf rm 4
        platter part hd.hdf rm 5
        assert_equal "$(parted_ranges hd.hdf 4)" "$(our_ranges hd.hdf)"
        rm hd.hdf
    done
}

@test "we agree with parted's RDBs and MBRs, and it with our additions to them" {
    need_tool parted
    truncate -s 100M hd.hdf sd.img
    parted -s hd.hdf mklabel amiga mkpart DH0 affs3 2MiB 20MiB mkpart DH1 affs3 20MiB 50MiB
    parted -s sd.img mklabel msdos mkpart primary 1MiB 9MiB mkpart extended 9MiB 100% \
        mkpart logical 10MiB 20MiB mkpart logical 21MiB 30MiB
    local image
    for image in hd.hdf:0 sd.img:2; do
        assert_clean "${image%:*}"
        platter part "${image%:*}" add
        assert_equal "$(parted_ranges "${image%:*}" "${image#*:}")" "$(our_ranges "${image%:*}")"
    done
}

@test "the kernel agrees with our RDBs and MBRs, and reads the partitions" {
    need_tool qemu-system-x86_64 busybox cpio
    local disk number
    for disk in rdb:64M rdb:1023M rdb:4G rdb:64G mbr:64M mbr:64G; do
        make_disk "${disk%:*}" "${disk#*:}" 6
        fill hd.hdf 6
        assert_equal "$(kernel_ranges hd.hdf)" "$(our_ranges hd.hdf)"
        [[ $disk == rdb:* ]] && number=6 || number=7
        "$TESTS_DIR/interop/linux-affs" extract hd.hdf out "$number"
        cmp out/FILE files/6
        rm -r hd.hdf out
    done
}

@test "an embedded handler comes back byte for byte through rdbtool, and through us from it" {
    PYTHONPATH=${AMITOOLS:-} python3 -c 'import amitools' 2>/dev/null || skip "amitools is not installed"
    make_disk rdb 64M 2
    make_handler handler "pfs3 19.2" 59532
    [[ -z ${PFS3_HANDLER:-} ]] || cp "$PFS3_HANDLER" handler
    platter part hd.hdf driver add handler
    rdbtool hd.hdf fsget 0 back
    cmp handler back
    run -0 rdbtool hd.hdf info
    assert_output --regexp 'PFS3.*version=19\.2'

    rdbtool theirs.hdf create size=20Mi + init rdb_cyls=20 + add size=5MiB + fsadd handler fs=PFS3
    assert_clean theirs.hdf
    platter part theirs.hdf driver get PFS3 | cmp - handler
}
