"""Turns operations into the packets that the agent sends."""
import enum
import os
import shlex
import struct
from collections.abc import Callable, Iterable, Iterator
from typing import Any

CHUNK = 65536
PFS_MAGIC = 0x50465302

Argument = int | tuple[str, int | bytes]  # a plain number, or a kind and its value
Partition = tuple[str, tuple[int, ...]]  # the drive name and the DosEnvec


class Action(enum.IntEnum):
    """DOS packet types; the negative ones are the agent's own."""
    LOCATE_OBJECT = 8
    RENAME_DISK = 9
    FREE_LOCK = 15
    DELETE_OBJECT = 16
    RENAME_OBJECT = 17
    SET_PROTECT = 21
    CREATE_DIR = 22
    DISK_INFO = 25
    FLUSH = 27
    SET_COMMENT = 28
    INHIBIT = 31
    SET_DATE = 34
    OPEN_UPDATE = 1004
    OPEN_NEW = 1006
    CLOSE = 1007
    SEEK = 1008
    FORMAT = 1020
    MAKE_LINK = 1021
    SET_FILE_SIZE = 1022
    SET_OWNER = 1036
    PFS_ROLLOVER = 2205
    PFS_IDENTIFY = 2211
    PFS_SET_DELDIR = 2221
    PFS_SET_NAME_SIZE = 2222
    AGENT_MOUNT = -1
    AGENT_SELECT = -2
    AGENT_WALK = -3


class SetupError(Exception):
    pass


def longs(*values: int) -> bytes:
    return struct.pack(">%dI" % len(values), *(v & 0xFFFFFFFF for v in values))


def pattern(tag: str, start: int, size: int) -> bytes:
    """Text in 512-byte pieces, each naming its tag and its offset."""
    first = start // 512
    pieces = (("%s @%010d " % (tag, 512 * i)).encode()[-511:].ljust(511, b".") + b"\n"
              for i in range(first, (start + size + 511) // 512))
    return b"".join(pieces)[start - 512 * first:][:size]


def bstr(text: str) -> Argument:
    raw = text.encode("latin-1")
    if len(raw) > 255:
        raise SetupError("more than 255 characters: " + text)
    return ("b", bytes([len(raw)]) + raw + b"\0")


def cstr(text: str) -> Argument:
    return ("a", text.encode("latin-1") + b"\0")


class Program:
    """The packets to send. Each op_ method is one script operation."""
    FILE, HANDLE = ("f", 0), ("h", 0)

    def __init__(self, partitions: list[Partition], have_pfs: bool) -> None:
        self.commands: list[list[Any]] = []
        self.labels: list[tuple[str, bool]] = []
        self.sizes: dict[str, int] = {}
        self.mounted: set[int] = set()
        self.partitions, self.have_pfs = partitions, have_pfs
        self.begin("mount")

    def begin(self, label: str, must_fail: bool = False) -> None:
        self.labels.append((label, must_fail))

    def send(self, op: int, *args: Argument, slot: int = 0, fail: int = 0) -> int:
        self.commands.append([len(self.labels) - 1, op, slot, 0, fail, args])
        return len(self.commands) - 1

    def guard(self, index: int) -> None:
        """If command `index` fails, skip all that have been added after it."""
        self.commands[index][3] = len(self.commands) - 1 - index

    def encode(self) -> Iterator[bytes]:
        for *head, args in self.commands:
            fields, blobs = [], []
            for arg in (*args, 0, 0, 0, 0, 0)[:5]:
                kind, value = arg if isinstance(arg, tuple) else ("i", arg)
                if isinstance(value, bytes):
                    blobs.append(value)
                    value = len(value)
                fields += [ord(kind), value]
            yield longs(*head, *fields) + b"".join(blobs)

    def with_lock(self, path: str, body: Callable[[Argument], object], base: Argument = 0,
                  slot: int = 1) -> None:
        at = self.send(Action.LOCATE_OBJECT, base, bstr(path), -2, slot=slot)
        body(("s", slot))
        self.send(Action.FREE_LOCK, ("s", slot), fail=1)
        self.guard(at)

    def store(self, path: str, data: bytes, mode: Action = Action.OPEN_NEW,
              seek: tuple[int, int] | None = None, base: Argument = 0) -> None:
        at = self.send(mode, self.FILE, base, bstr(path))
        if seek:
            self.send(Action.SEEK, self.HANDLE, *seek, fail=-1)
        for i in range(0, len(data), CHUNK):
            piece = data[i:i + CHUNK]
            self.send(ord("W"), self.HANDLE, ("a", piece), len(piece))
        self.send(Action.CLOSE, self.HANDLE)
        self.guard(at)

    def op_part(self, which: str) -> None:
        index = next((i for i, (name, _) in enumerate(self.partitions)
                      if which.upper() in (str(i), name.upper())), None)
        if index is None:
            raise SetupError("no partition " + which)
        env = self.partitions[index][1]
        self.dostype = env[16]
        pfs = self.dostype >> 8 != 0x444F53
        if pfs and not self.have_pfs:
            raise SetupError("PFS3 needs --handler or $PFS3_HANDLER")
        self.op_flush()
        if index in self.mounted:
            self.send(Action.AGENT_SELECT, ("s", 256 + index))
        else:
            self.send(Action.AGENT_MOUNT, ("a", longs(*env)), int(pfs), slot=256 + index)
        self.mounted.add(index)

    def op_format(self, name: str) -> None:
        self.send(Action.INHIBIT, -1)
        self.send(Action.FORMAT, bstr(name), self.dostype)
        self.send(Action.INHIBIT, 0)

    def op_flush(self) -> None:
        if self.commands:
            self.send(Action.FLUSH, fail=1)

    def finish(self) -> None:
        """The ROM's handler keeps dirty blocks until its volume is inhibited."""
        self.begin("unmount")
        for index in sorted(self.mounted):
            self.op_part(str(index))
            self.op_flush()
            if self.dostype >> 8 == 0x444F53:
                self.send(Action.INHIBIT, -1, fail=1)

    def op_info(self) -> None:
        self.send(Action.PFS_IDENTIFY, PFS_MAGIC, fail=1)
        self.send(Action.DISK_INFO, ("b", bytes(36)))

    def op_list(self, path: str = "") -> None:
        self.with_lock(path, lambda lock: self.send(Action.AGENT_WALK, lock))

    def op_relabel(self, name: str) -> None:
        self.send(Action.RENAME_DISK, bstr(name))

    def op_mkdir(self, path: str) -> None:
        at = self.send(Action.CREATE_DIR, 0, bstr(path), slot=1)
        self.send(Action.FREE_LOCK, ("s", 1), fail=1)
        self.guard(at)

    def op_put(self, path: str, source: str) -> None:
        with open(source, "rb") as f:
            self.store(path, f.read())

    def op_write(self, path: str, size: str, tag: str | None = None) -> None:
        self.sizes[path] = int(size)
        self.store(path, pattern(tag or path, 0, int(size)))

    def op_append(self, path: str, size: str, tag: str | None = None) -> None:
        start = self.sizes.get(path, 0)
        self.sizes[path] = start + int(size)
        self.store(path, pattern(tag or path, start, int(size)),
                   Action.OPEN_UPDATE, (0, 1))

    def op_patch(self, path: str, offset: str, size: str, tag: str | None = None) -> None:
        self.store(path, pattern(tag or path, int(offset), int(size)),
                   Action.OPEN_UPDATE, (int(offset), -1))

    def op_setsize(self, path: str, size: str) -> None:
        self.sizes[path] = int(size)
        at = self.send(Action.OPEN_UPDATE, self.FILE, 0, bstr(path))
        self.send(Action.SET_FILE_SIZE, self.HANDLE, int(size), -1, fail=-1)
        self.send(Action.CLOSE, self.HANDLE)
        self.guard(at)

    def op_delete(self, path: str) -> None:
        self.sizes.pop(path, None)
        self.send(Action.DELETE_OBJECT, 0, bstr(path))

    def op_rename(self, old: str, new: str) -> None:
        self.sizes[new] = self.sizes.pop(old, 0)
        self.send(Action.RENAME_OBJECT, 0, bstr(old), 0, bstr(new))

    def op_comment(self, path: str, text: str) -> None:
        self.send(Action.SET_COMMENT, 0, 0, bstr(path), bstr(text))

    def op_protect(self, path: str, bits: str) -> None:
        self.send(Action.SET_PROTECT, 0, 0, bstr(path), int(bits, 16))

    def op_owner(self, path: str, uid: str, gid: str) -> None:
        self.send(Action.SET_OWNER, 0, 0, bstr(path), int(uid) << 16 | int(gid))

    def op_date(self, path: str, days: str | int, minutes: str | int, ticks: str | int,
                base: Argument = 0) -> None:
        self.send(Action.SET_DATE, 0, base, bstr(path),
                  ("a", longs(int(days), int(minutes), int(ticks))))

    def op_hardlink(self, path: str, target: str) -> None:
        self.with_lock(target, lambda lock: self.send(Action.MAKE_LINK, 0, bstr(path), lock, 0))

    def op_softlink(self, path: str, text: str, base: Argument = 0) -> None:
        self.send(Action.MAKE_LINK, base, bstr(path), cstr(text), 1)

    def op_fnsize(self, size: str) -> None:
        self.send(Action.PFS_SET_NAME_SIZE, PFS_MAGIC, int(size))

    def op_deldir(self, blocks: str) -> None:
        self.send(Action.PFS_SET_DELDIR, PFS_MAGIC, int(blocks))

    def op_rollover(self, path: str, blocks: str) -> None:
        self.send(Action.PFS_ROLLOVER, PFS_MAGIC, 0, cstr(path), int(blocks))

    def script(self, lines: Iterable[str]) -> None:
        for number, line in enumerate(lines, 1):
            line = line.strip()
            words = shlex.split(line.lstrip("!"), comments=True)
            if not words:
                continue
            self.begin("line %d: %s" % (number, line), line.startswith("!"))
            try:
                getattr(self, "op_" + words[0])(*words[1:])
            except (AttributeError, TypeError, ValueError) as e:
                raise SetupError("line %d: %s: %s" % (number, line, e))

    def add_tree(self, source: str, base: Argument = 0, depth: int = 2) -> None:
        for entry in sorted(os.scandir(source), key=lambda e: e.name):
            self.begin("add " + entry.path)
            if entry.is_symlink():
                self.op_softlink(entry.name, os.readlink(entry.path), base)
                continue
            if entry.is_dir():
                at = self.send(Action.CREATE_DIR, base, bstr(entry.name), slot=depth)
                self.add_tree(entry.path, ("s", depth), depth + 1)
                self.send(Action.FREE_LOCK, ("s", depth), fail=1)
                self.guard(at)
            else:
                with open(entry.path, "rb") as f:
                    self.store(entry.name, f.read(), base=base)
            self.begin("set date of " + entry.path)
            ticks = max(0, int((entry.stat().st_mtime - 252460800) * 50))
            self.op_date(entry.name, ticks // 4320000, ticks // 3000 % 1440, ticks % 3000, base)
