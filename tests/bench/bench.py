"""What is measured. tests/bench/run starts this; README.md explains the method."""

import argparse
import os
import random
import shutil
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Callable

from measure import Job, against, heading, medians, peak_mib, row, seconds, shell

MIB = 1 << 20
SIZE_OF_TREE = {"mcfs": "640M"}  # its clusters are 32 KiB
ROOMY = {"mcfs": "4G", "pfs3": "1G"}
UNTARGETED = {"ofs"}  # reported only: each of its data blocks has a header and a checksum


@dataclass
class Bench:
    types: list[str]
    runs: int
    disk: Path

    def compare(self, work: str, peer: str, target: float | None, base: Job,
                ours: Callable[[str], Job], runs: int | None = None) -> None:
        times = medians({peer: base} | {kind: ours(kind) for kind in self.types}, runs or self.runs)
        ratios = [against(times[kind] / times[peer], None if kind in UNTARGETED else target)
                  for kind in self.types]
        row(work, f"{peer}, {seconds(times[peer])}", f"{target:g}" if target else "", *ratios)

    def open_table(self) -> None:
        heading("Work", "Compared with", "Target", *self.types)


def make_tree(name: str, files: int, per_directory: int, largest: int) -> None:
    """Names are 8.3 capitals, which every file system takes as they are."""
    if Path(name).exists():
        return
    numbers = random.Random(1)
    noise = numbers.randbytes(MIB + largest)
    for number in range(files):
        folder = Path(name, f"D{number // per_directory:04}")
        folder.mkdir(parents=True, exist_ok=True)
        start = numbers.randrange(MIB)
        (folder / f"F{number:06}.DAT").write_bytes(noise[start : start + numbers.randint(0, largest)])


def make_sources() -> None:
    make_tree("tree", 10_000, 100, 40 * 1024)
    if not Path("huge").exists():
        shell("mkdir huge && head -c 256M /dev/urandom >huge/BIG.DAT")
        shell("tar cf tree.tar -C tree . && tar cf huge.tar -C huge .")
        shell("mkfs.fat -F 32 -s 8 -C fat.img 327680 && mcopy -s -i fat.img tree/* ::")


def mkfs(kind: str, image: str, source: str = "", size: str = "") -> str:
    size = size or SIZE_OF_TREE.get(kind, "320M")
    return f"platter mkfs --no-sync -t {kind} -s {size} {image}" + (f" --from {source}" if source else "")


def holds(image: str, source: str) -> str:
    return (f"platter fsck {image} && rm -rf out && platter cp -r {image}:: out 2>/dev/null"
            f" && diff -r {source} out")


def pack(kind: str, source: str, size: str = "") -> Job:
    return Job(mkfs(kind, "new.img", source, size), "rm -f new.img", holds("new.img", source))


def extract(image: str, source: str) -> Job:
    return Job(f"platter cp -r {image}:: out", "rm -rf out", f"diff -r {source} out")


def filled(kind: str, source: str, size: str = "") -> str:
    image = f"{source}.{kind}"
    if not Path(image).exists():
        shell(mkfs(kind, image, source, size) + " 2>/dev/null")
    return image


def tar_c(source: str) -> Job:
    return Job(f"tar cf new.tar -C {source} .", "rm -f new.tar")


def tar_x(source: str) -> Job:
    return Job(f"tar xf {source}.tar -C out", "rm -rf out; mkdir out", f"diff -r {source} out")


def import_tree(kind: str) -> Job:
    return Job("platter import --no-sync tree.tar new.img", "rm -f new.img; " + mkfs(kind, "new.img"),
               holds("new.img", "tree"))


def export_tree(kind: str) -> Job:
    return Job(f"platter export --no-sync {filled(kind, 'tree')} new.tar", "rm -f new.tar",
               "rm -rf out; mkdir out; tar xf new.tar -C out && diff -r tree out")


def copying(bench: Bench) -> None:
    make_sources()
    bench.open_table()
    for source, what in (("tree", "10,000 files"), ("huge", "one 256 MiB file")):
        bench.compare(f"mkfs --from, {what}", "`tar c`", 1.0, tar_c(source),
                      lambda kind: pack(kind, source))
        bench.compare(f"extract {what}", "`tar x`", 1.0, tar_x(source),
                      lambda kind: extract(filled(kind, source), source))
    bench.compare("import the tree", "`tar x`", 1.2, tar_x("tree"), import_tree)
    bench.compare("export the tree", "`tar c`", 1.2, tar_c("tree"), export_tree)
    bench.compare("fsck of the tree", "`fsck.fat -n`", 1.0, Job("fsck.fat -n fat.img"),
                  lambda kind: Job(f"platter fsck {filled(kind, 'tree')}"), 3 * bench.runs)


def floppy(kind: str) -> str:
    make_tree("floppy", 20, 20, 30 * 1024)
    return filled(kind, "floppy", "880K")


def check_floppies(kind: str) -> Job:
    Path(kind).mkdir(exist_ok=True)
    copies = [shutil.copy(floppy(kind), f"{kind}/{number}") for number in range(1000)]
    return Job("platter fsck " + " ".join(copies))


def add_small_file(image: str) -> Job:
    return Job(f"platter cp --no-sync small {image}::SMALL", f"platter rm -f --no-sync {image}::SMALL",
               f"platter cat {image}::SMALL | cmp - small && platter fsck {image}")


def add_to_full_volume(kind: str) -> float:
    """The volume is 4 GiB, and its files leave room for 1 to 2 MiB more."""
    shell(f"""free() {{ platter info --json full.img | sed 's/.*"free_bytes":\\([0-9]*\\).*/\\1/'; }}
              {mkfs(kind, "full.img", "tree", "4G")} 2>/dev/null
              cp -al tree full && truncate -s $(($(free) * 327 / 1000)) full/A full/B full/C
              rm full.img && {mkfs(kind, "full.img", "full", "4G")} 2>/dev/null && rm -r full
              while [ $(free) -ge {2 * MIB} ]; do
                  truncate -s $(($(free) / 2)) filler
                  platter cp --no-sync filler full.img::F$(($(free) / {MIB})) 2>/dev/null || break
              done""")
    times = medians({"full": add_small_file("full.img"), "floppy": add_small_file(floppy(kind))}, 60)
    shell("rm full.img filler")
    return times["full"] / times["floppy"]


def small(bench: Bench) -> None:
    bench.open_table()
    floppy(bench.types[0])
    Path("small").write_bytes(b"small\n" * 100)
    shell("mkfs.fat -C floppy.fat 1440 && mcopy -s -i floppy.fat floppy/* ::")
    bench.compare("ls of a floppy", "`mdir`", 0.8, Job("mdir -i floppy.fat ::D0000"),
                  lambda kind: Job(f"platter ls -l {floppy(kind)}::D0000"), 300)
    same_files = check_floppies(bench.types[0]).command.replace("platter fsck", "cat")
    bench.compare("fsck of 1,000 floppies", "`cat`", 1.0, Job(same_files), check_floppies)
    shell("rm -r " + " ".join(bench.types))
    make_sources()
    row("add a file to a full 4 GiB", "the same on a floppy", "2",
        *["" if kind in UNTARGETED else against(add_to_full_volume(kind), 2) for kind in bench.types])


def repeated(bench: Bench) -> None:
    """Each volume is the smallest that holds the tree, about 1 GB. Only the first write checks it."""
    make_tree("gigabyte", 40_000, 100, 48 * 1024)
    Path("small").write_bytes(b"small\n" * 100)
    shell("mkfs.fat -F 32 -s 8 -C gigabyte.fat 1075000 && mcopy -s -i gigabyte.fat gigabyte/* ::")
    mcopy = Job("mcopy -i gigabyte.fat small ::SMALL", "mdel -i gigabyte.fat ::SMALL || true",
                "mtype -i gigabyte.fat ::SMALL | cmp - small")
    bench.open_table()
    bench.compare("add a file to a full 1 GB of 40,000 files, again", "`mcopy`", 1.0, mcopy,
                  lambda kind: add_small_file(filled(kind, "gigabyte", "auto")), 90)
    shell("rm -r gigabyte gigabyte.*")


def crowded(kind: str, source: str) -> Job:
    return pack(kind, source, ROOMY.get(kind, "640M"))


def make_crowds() -> None:
    for name, files, per_directory in (("few", 10_000, 100), ("many", 100_000, 100),
                                       ("flat", 100_000, 100_000)):
        make_tree(name, files, per_directory, 100)


def scaling(bench: Bench) -> None:
    make_crowds()
    bench.open_table()
    times = [medians({source: crowded(kind, source) for source in ("few", "many", "flat")}, 3)
             for kind in bench.types]
    for source, work in (("many", "pack 100,000 files"), ("flat", "the same in one directory")):
        row(work, "10,000 files", "12", *[against(time[source] / time["few"], None if kind in UNTARGETED else 12, 1)
                                          for kind, time in zip(bench.types, times)])


def memory(bench: Bench) -> None:
    make_sources()
    make_crowds()
    heading("Peak memory in MiB: the most of pack, extract and fsck", "Target", *bench.types)
    for source, work, target in (("tree", "10,000 files", 32), ("huge", "one 256 MiB file", 32),
                                 ("flat", "100,000 files in one directory", 128)):
        peaks = []
        for kind in bench.types:
            packing = crowded(kind, source) if source == "flat" else pack(kind, source)
            peaks.append(max(map(peak_mib, (packing, extract("new.img", source), Job("platter fsck new.img")))))
        row(work, str(target), *[against(peak, target, 0) for peak in peaks])


def peers(bench: Bench) -> None:
    make_sources()
    image = filled("ffs", "tree")
    shell(f"ln -sf {image} tree.hdf")
    fresh = "rm -rf out; mkdir out"
    packers = {"mcopy": Job("mcopy -s -i new.fat tree ::", "rm -f new.fat; mkfs.fat -F 32 -s 8 -C new.fat 327680"),
               "xdftool": Job("xdftool new.hdf pack tree ffs size=320Mi", "rm -f new.hdf")}
    extractors = {"mcopy": Job("mcopy -s -i fat.img :: out", fresh, "diff -r tree out"),
                  "xdftool": Job("xdftool -r tree.hdf unpack out/tree", fresh, "diff -r tree out/tree"),
                  "unadf": Job("unadf -d out tree.hdf", fresh, "diff -r tree out")}
    heading("Other tools, 10,000 files", "Time", "Times platter's on FFS")
    for work, ours, others in (("pack", pack("ffs", "tree"), packers),
                               ("extract", extract(image, "tree"), extractors)):
        times = medians({"platter": ours} | {tool: job for tool, job in others.items() if shutil.which(tool)}, 3)
        for tool, time in times.items():
            row(f"{tool}: {work}", seconds(time), f"{time / times['platter']:.1f}")


def synced(bench: Bench) -> None:
    make_sources()
    bench.open_table()
    with tempfile.TemporaryDirectory(dir=bench.disk) as folder:
        image, archive = f"{folder}/new.img", f"{folder}/new.tar"
        tar = Job(f"sh -c 'tar cf {archive} -C tree . && sync {archive}'", f"rm -f {archive}")
        bench.compare("import the tree on disk, synced", "`tar c` and `sync`", None, tar,
                      lambda kind: Job(f"platter import tree.tar {image}", f"rm -f {image}; {mkfs(kind, image)}",
                                       holds(image, "tree")), 3)


def world(bench: Bench) -> None:
    shell("mkdir -p world-files && head -c 16M /dev/urandom >world-files/BIG.DAT")
    new_world = "rm -rf world; mkdir -p world/region; touch world/level.dat"
    times = medians({"write": Job(mkfs("mcfs", "world", "world-files", "32M") + " --force", new_world,
                                  holds("world", "world-files")),
                     "read": extract("world", "world-files")}, 3)
    heading("MCFS in a world, 16 MiB of random bytes", "MiB/s")
    for work, time in times.items():
        row(work, f"{16 / time:.0f}")


SECTIONS = {section.__name__: section
            for section in (copying, small, repeated, scaling, memory, peers, synced, world)}


def main() -> None:
    parser = argparse.ArgumentParser(prog="tests/bench/run")
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(SECTIONS))
    parser.add_argument("--runs", type=int, default=6, help="timings of each command")
    parser.add_argument("--dir", default="/dev/shm", help="a tmpfs with 10 GiB free")
    parser.add_argument("--disk", type=Path, default=Path("/var/tmp"), help="a folder on a real disk")
    parser.add_argument("--types", default="ffs,pfs3,mothfs,fsfs,mcfs,ofs")
    options = parser.parse_args()
    if unknown := set(options.sections) - set(SECTIONS):
        sys.exit(f"no section {', '.join(unknown)}; there are {', '.join(SECTIONS)}")
    bench = Bench(options.types.split(","), options.runs, options.disk.resolve())
    with tempfile.TemporaryDirectory(dir=options.dir, prefix="platter-bench-") as folder:
        os.chdir(folder)
        os.environ["XDG_CACHE_HOME"] = f"{folder}/cache"
        for name in options.sections or SECTIONS:
            SECTIONS[name](bench)


if __name__ == "__main__":
    main()
