"""Random cp, mv, ln and import commands between two volumes and the host, held against a model.

usage: copy_model.py FIRST-SEED LAST-SEED, in an empty directory and with platter on the PATH.
"""

import io
import os
import random
import shutil
import subprocess
import sys
import tarfile
from dataclasses import dataclass, field

TYPES = ["ofs", "ffs", "ffs+intl", "ffs+dircache", "pfs3", "fsfs", "mothfs", "mcfs"]
NAMES = ["d", "d", "d", "D", "e", "e", "f", "f", "f", "F", "g", "g", "ä", "Ä"]
COMMANDS_PER_SEED = 25

Path = tuple[str, ...]


@dataclass(frozen=True)
class Item:
    kind: str  # "file", "link" or "dir"
    data: bytes = b""
    object: object = field(default=None, compare=False)  # the same for a file's hard links


Tree = dict[Path, Item]


def platter(*arguments: str) -> subprocess.CompletedProcess:
    done = subprocess.run(["platter", *arguments], capture_output=True, check=False)
    assert done.returncode in (0, 1), f"{arguments}: status {done.returncode}: {done.stderr!r}"
    return done


def read_tar(data: bytes) -> Tree:
    tree: Tree = {}
    with tarfile.open(fileobj=io.BytesIO(data)) as archive:
        for member in archive:
            path = tuple(name for name in member.name.split("/") if name != ".")
            if member.islnk():
                tree[path] = tree[tuple(member.linkname.removeprefix("./").split("/"))]
            elif member.issym():
                tree[path] = Item("link", member.linkname.encode())
            elif member.isfile():
                tree[path] = Item("file", archive.extractfile(member).read(), path)
            elif path:
                tree[path] = Item("dir")
    return tree


def tar_of(folder: str, names: list[str]) -> bytes:
    data = io.BytesIO()
    with tarfile.open(fileobj=data, mode="w") as archive:
        for name in names:
            archive.add(os.path.join(folder, name), name)
    return data.getvalue()


class Host:
    name = "host"

    def operand(self, path: Path) -> str:
        return "/".join((self.name, *path))

    def fold(self, path: Path) -> Path:
        return path

    def read(self) -> Tree:
        return read_tar(tar_of(self.name, sorted(os.listdir(self.name))))


class Volume:
    def __init__(self, name: str, fs_type: str):
        self.name = name
        self.bytes, self.tree = b"", {}
        assert platter("mkfs", "--force", "-t", fs_type, "-s", "2M", name).returncode == 0
        self.folds = {
            small: platter("mkdir", "--dry-run", "-i", name, small, small.upper()).returncode != 0
            for small in "aä"
        }

    def operand(self, path: Path) -> str:
        return f"{self.name}::{'/'.join(path)}"

    def fold(self, path: Path) -> Path:
        return tuple(name.lower() if self.folds["a" if name.isascii() else "ä"] else name
                     for name in path)

    def read(self) -> Tree:
        with open(self.name, "rb") as image:
            now = image.read()
        if now != self.bytes:
            done = platter("export", self.operand(()), "-")
            assert done.returncode == 0, done.stderr
            self.bytes, self.tree = now, read_tar(done.stdout)
        return self.tree


Place = Host | Volume
Spot = tuple[Place, Path]
State = dict[Spot, Item]  # by folded path


@dataclass
class Command:
    arguments: list[str]
    deliveries: list[tuple[Spot | None, Spot, Item]]  # from where, to where, what


class Game:
    def __init__(self, seed: int):
        self.random = random.Random(seed)
        self.serial = 0
        self.host = Host()
        self.types = [self.random.choice(TYPES) for _ in "ab"]
        self.volumes = [Volume(f"{name}.img", kind) for name, kind in zip("ab", self.types)]
        self.places: list[Place] = [self.host, *self.volumes]
        self.trees: dict[Place, Tree] = {}

    def grow(self, folder: str, count: int) -> None:
        """Fills a new host folder with files of a few sizes, links and directories."""
        shutil.rmtree(folder, ignore_errors=True)
        os.mkdir(folder)
        folders, files = [folder], []
        for _ in range(count):
            path = os.path.join(self.random.choice(folders), self.random.choice(NAMES))
            self.serial += 1
            if os.path.lexists(path):
                continue
            if path[-1] in "dDe" or (not path.isascii() and self.random.random() < 0.7):
                os.mkdir(path)
                folders.append(path)
            elif files and self.random.random() < 0.3:
                os.link(self.random.choice(files), path)
            elif self.random.random() < 0.08:
                os.symlink(f"to{self.serial}", path)
            else:
                with open(path, "w", encoding="ascii") as file:
                    file.write(f"{self.serial:06}" * self.random.choice([1, 1, 200]))
                files.append(path)

    def look(self) -> State:
        self.trees = {place: place.read() for place in self.places}
        return {(place, place.fold(path)): item
                for place, tree in self.trees.items() for path, item in tree.items()}

    def pick(self, place: Place, *kinds: str) -> Path:
        """The root if nothing else will do."""
        paths = [path for path, item in self.trees[place].items() if item.kind in kinds]
        return self.random.choice(paths or [()])

    def pick_directory(self, place: Place) -> Path:
        return () if self.random.random() < 0.4 else self.pick(place, "dir")

    def below(self, place: Place, top: Path, to: Place, as_path: Path) -> list:
        return [((place, place.fold(path)), (to, to.fold(as_path + path[len(top):])), item)
                for path, item in self.trees[place].items() if path[:len(top)] == top
                and (as_path or path != top)]

    def transfer(self, verb: str) -> Command:
        places = self.places if verb == "cp" else self.volumes
        to = self.random.choice(places)
        directory = self.pick_directory(to)
        command = Command([verb, "-r"] if verb == "cp" else [verb], [])
        for number in range(self.random.choice([1, 1, 2, 2, 3])):
            place = self.random.choice(self.volumes if to is self.host and number == 0 else places)
            path = self.pick(place, "dir", *self.random.choice([[], ["file", "link"]]))
            contents = not path or (verb == "cp" and self.trees[place][path].kind == "dir"
                                    and self.random.random() < 0.6)
            as_path = directory + path[-1:] * (not contents)
            if place is to and len(as_path) > len(path) and as_path[:len(path)] == path:
                continue  # a directory cannot go into itself
            deliveries = self.below(place, path, to, as_path)
            taken = {source for source, _, _ in command.deliveries}
            if verb == "mv" and any(source in taken for source, _, _ in deliveries):
                continue  # what has moved is no longer there to move
            command.arguments.append(place.operand(path + (".",) * contents))
            command.deliveries += deliveries
        if not command.deliveries:
            return self.unpack()
        command.arguments.append(to.operand(directory))
        return command

    def link(self) -> Command:
        volume = self.random.choice(self.volumes)
        target = self.pick(volume, "file")
        name = self.pick_directory(volume) + (self.random.choice("fFgg"),)
        return Command(["ln", "-fT", volume.operand(target), volume.operand(name)],
                       self.below(volume, target, volume, name))

    def unpack(self) -> Command:
        volume = self.random.choice(self.volumes)
        directory = self.pick_directory(volume)
        self.grow("packed", 7)
        data = tar_of("packed", sorted(os.listdir("packed")))
        with open("packed.tar", "wb") as archive:
            archive.write(data)
        return Command(["import", "packed.tar", volume.operand(directory)],
                       [(None, (volume, volume.fold(directory + path)), item)
                        for path, item in read_tar(data).items()])

    def choose(self) -> Command:
        verb = self.random.choice(["cp"] * 6 + ["mv"] * 2 + ["ln"] * 2 + ["import"] * 2)
        if verb in ("cp", "mv"):
            return self.transfer(verb)
        return self.link() if verb == "ln" else self.unpack()


def show(spot: Spot) -> str:
    return spot[0].operand(spot[1])


def judge(command: Command, succeeded: bool, before: State, after: State) -> None:
    verb = command.arguments[0]
    if not succeeded and verb != "cp":  # only cp goes on without a source
        assert after == before, "a failure changed something"
        return
    allowed: dict[Spot, list[Item | None]] = {spot: [item] for spot, item in before.items()}
    for source, spot, item in command.deliveries:
        allowed.setdefault(spot, [None]).append(item)
        old = before.get(spot)
        if verb == "cp" and old and old.kind == "file" and isinstance(spot[0], Volume):
            for other in before:  # it writes through hard links
                if other[0] is spot[0] and before[other].object == old.object:
                    allowed[other].append(item)
        arrived = after.get(spot) == item
        assert arrived or not succeeded, f"{show(spot)} lacks its source's contents"
        assert arrived or after.get(source) == item, f"the source {show(source)} is lost"
    if verb == "mv":
        targets = {spot for _, spot, _ in command.deliveries}
        allowed |= {source: [None] for source, _, _ in command.deliveries if source not in targets}
    for spot in allowed.keys() | after.keys():
        assert after.get(spot) in allowed.get(spot, []), f"{show(spot)} is wrong"


def play(seed: int) -> int:
    """Returns how many commands succeeded."""
    game = Game(seed)
    history, successes = [], 0
    try:
        for step in range(COMMANDS_PER_SEED):
            if step % 5 == 0:
                game.grow(game.host.name, 16)
            before = game.look()
            command = game.choose()
            done = platter(*command.arguments)
            history.append(f"platter {' '.join(command.arguments)}  # {done.returncode}")
            judge(command, done.returncode == 0, before, game.look())
            successes += done.returncode == 0
        assert platter("fsck", "a.img", "b.img").returncode == 0, "fsck finds damage"
    except AssertionError as error:
        sys.exit("\n".join([*history, f"seed {seed}, {' and '.join(game.types)}: {error}"]))
    return successes


def main() -> None:
    os.environ["PLATTER_NO_SYNC"] = "1"
    seeds = range(int(sys.argv[1]), int(sys.argv[2]) + 1)
    successes, total = sum(map(play, seeds)), len(seeds) * COMMANDS_PER_SEED
    print(f"{successes} of {total} commands succeeded")
    if successes < total // 3:
        sys.exit("too few, so little was tested")


main()
