#!/usr/bin/env bats
# A floppy made with --bootable starts in FS-UAE, on the AROS ROM that is built into it.

load ../cli/helpers

# boot IMAGE SECONDS: runs the emulator until a file `ran` appears in its volume HOST:.
boot() {
    mkdir -p host
    cat >run.fs-uae <<END
[fs-uae]
base_dir = $PWD/base
amiga_model = A1200/020
kickstart_file = internal
fast_memory = 8192
accuracy = -1
uae_cpu_speed = max
uae_gfx_framerate = 20
uae_sound_output = none
window_width = 160
window_height = 128
automatic_input_grab = 0
serial_port = none
floppy_drive_0 = $PWD/$1
floppy_drive_speed = 0
floppy_drive_volume = 0
uae_filesystem2 = rw,DH9:HOST:$PWD/host,-128
END
    HOME=$PWD ALSOFT_DRIVERS=null SDL_AUDIODRIVER=dummy LP_NUM_THREADS=0 \
        timeout -k 2 "$2" xvfb-run -a -s '-screen 0 320x256x24 -nolisten tcp' fs-uae run.fs-uae \
        </dev/null >emulator.log 2>&1 3>&- &
    local emulator=$!
    while [[ ! -s host/ran ]] && kill -0 $emulator 2>/dev/null; do
        sleep 0.2
    done
    kill $emulator 2>/dev/null || true
    wait $emulator || true
}

@test "a floppy runs its Startup-Sequence with --bootable, and not without" {
    need_tool fs-uae xvfb-run xauth
    mkdir -p tree/S
    echo 'Echo >HOST:ran "booted"' >tree/S/Startup-Sequence
    platter mkfs --bootable --from tree boots.adf
    platter mkfs --from tree plain.adf

    local start=$SECONDS
    boot boots.adf 90
    assert_equal "$(cat host/ran)" booted
    rm host/ran
    boot plain.adf $((2 * (SECONDS - start) + 2))
    assert [ ! -e host/ran ]
}
