"""A second implementation of Anvil regions and of MCFS in them, for tests/cli/world.bats.

usage: world.py COMMAND REGION-FOLDER ARGUMENT...    where COMMAND is a do_ function below
"""
import gzip
import json
import random
import struct
import sys
import zlib
from pathlib import Path

BYTE, INT, LONG, BYTES, STRING, LIST, COMPOUND, LONGS = 1, 3, 4, 7, 8, 9, 10, 12
NUMBERS = {1: ">b", 2: ">h", 3: ">i", 4: ">q", 5: ">f", 6: ">d"}
ARRAYS = {7: "B", 11: "I", 12: "Q"}
COLOURS = """white orange magenta light_blue yellow lime pink gray light_gray cyan purple blue brown
green red black""".split()
WOOL = {f"minecraft:{colour}_wool": value for value, colour in enumerate(COLOURS)}
CLUSTER = 32768

# A compound is {name: (type, value)}, and a list is (element type, [value]).


def parse(data, at, kind):
    if kind in NUMBERS:
        return struct.unpack_from(NUMBERS[kind], data, at)[0], at + struct.calcsize(NUMBERS[kind])
    if kind in ARRAYS:
        count, at = parse(data, at, INT)
        form = f">{count}{ARRAYS[kind]}"
        return struct.unpack_from(form, data, at), at + struct.calcsize(form)
    if kind == STRING:
        end = at + 2 + int.from_bytes(data[at : at + 2], "big")
        return data[at + 2 : end].decode(), end
    if kind == LIST:
        element, values = data[at], []
        count, at = parse(data, at + 1, INT)
        for _ in range(count):
            value, at = parse(data, at, element)
            values.append(value)
        return (element if values else 0, values), at
    members = {}
    while member := data[at]:
        name, at = parse(data, at + 1, STRING)
        assert name not in members, f"{name} is there twice"
        value, at = parse(data, at, member)
        members[name] = (member, value)
    return members, at + 1


def build(kind, value):
    if kind in NUMBERS:
        return struct.pack(NUMBERS[kind], value)
    if kind in ARRAYS:
        return struct.pack(f">i{len(value)}{ARRAYS[kind]}", len(value), *value)
    if kind == STRING:
        return struct.pack(">H", len(value.encode())) + value.encode()
    if kind == LIST:
        return struct.pack(">bi", value[0], len(value[1])) + b"".join(
            build(value[0], each) for each in value[1]
        )
    members = (bytes([t]) + build(STRING, name) + build(t, v) for name, (t, v) in value.items())
    return b"".join(members) + b"\0"


def plain(kind, value):
    if kind == COMPOUND:
        return {name: plain(*member) for name, member in value.items()}
    if kind == LIST:
        return [plain(value[0], each) for each in value[1]]
    return len(value) if kind in ARRAYS else value


def records(path):
    """The stored form of each chunk by slot, after checking that no two share a sector."""
    data = path.read_bytes() if path.exists() else b""
    assert len(data) % 4096 == 0, f"{path} is not whole sectors"
    found, used = {}, {0, 1}
    for slot in range(1024 if data else 0):
        sector, count = divmod(struct.unpack_from(">I", data, 4 * slot)[0], 256)
        if count:
            assert used.isdisjoint(range(sector, sector + count)), f"{path}: chunks overlap"
            used.update(range(sector, sector + count))
            length, at = parse(data, sector * 4096, INT)
            assert length + 4 <= count * 4096
            found[slot] = data[at : at + length]
    return found


def all_records(folder):
    found = {}
    for path in folder.glob("r.*.mca"):
        x, z = (32 * int(part) for part in path.name.split(".")[1:3])
        found |= {(x + s % 32, z + s // 32): record for s, record in records(path).items()}
    return found


def region_path(folder, x, z):
    return folder / f"r.{x >> 5}.{z >> 5}.mca"


def unpack(folder, x, z, record):
    packed = (folder / f"c.{x}.{z}.mcc").read_bytes() if record[0] & 128 else record[1:]
    data = {1: gzip.decompress, 2: zlib.decompress, 3: bytes}[record[0] & 127](packed)
    chunk, end = parse(data, 3, COMPOUND)
    assert end == len(data)
    return chunk


def load(folder, x, z):
    return unpack(folder, x, z, records(region_path(folder, x, z))[x % 32 + z % 32 * 32])


def put_record(folder, x, z, record):
    folder.mkdir(parents=True, exist_ok=True)
    found = records(region_path(folder, x, z)) | {x % 32 + z % 32 * 32: record}
    data = bytearray(8192)
    for slot, each in found.items():
        if each:
            stored = build(INT, len(each)) + each + bytes(-(len(each) + 4) % 4096)
            struct.pack_into(">I", data, 4 * slot, len(data) // 16 + len(stored) // 4096)
            data += stored
    region_path(folder, x, z).write_bytes(data)


def store(folder, x, z, chunk, compression=2):
    pack = {1: gzip.compress, 2: zlib.compress}.get(compression & 127, bytes)
    packed = pack(b"\x0a\0\0" + build(COMPOUND, chunk))
    if compression & 128:
        folder.mkdir(parents=True, exist_ok=True)
        (folder / f"c.{x}.{z}.mcc").write_bytes(packed)
    put_record(folder, x, z, bytes([compression]) + (b"" if compression & 128 else packed))


def sections(chunk):
    return {each["Y"][1]: each for each in chunk["sections"][1][1] if "block_states" in each}


def state_of(entry):
    """A palette's entry of any form, as {Name, Properties}."""
    if isinstance(entry, str):
        return {"Name": (STRING, entry)}
    keys = {"": "Name", "id": "Name", "properties": "Properties"}
    return {keys.get(key, key): value for key, value in entry.items()}


def form_of(section):
    kind, entries = section["block_states"][1]["palette"][1]
    return {"string"} if kind == STRING else {"+".join(entry) or "wrapped" for entry in entries}


def palette_of(names, version):
    """As the game writes it. Of these blocks only the chest has properties."""
    facing = (COMPOUND, {"facing": (STRING, "east")})
    if version < 5006:
        keys, bare = ("Name", "Properties"), "Name"
    elif "minecraft:chest" in names:
        keys, bare = ("id", "properties"), ""
    else:
        return STRING, names
    return COMPOUND, [
        dict(zip(keys, ((STRING, name), facing))) if "chest" in name else {bare: (STRING, name)}
        for name in names
    ]


def states(section):
    palette = [state_of(entry) for entry in section["block_states"][1]["palette"][1][1]]
    if len(palette) == 1:
        return palette * 4096
    bits = max(4, (len(palette) - 1).bit_length())
    longs = section["block_states"][1]["data"][1]
    assert len(longs) == -(-4096 // (64 // bits))
    shifts = range(0, 64 - bits + 1, bits)
    return [palette[word >> shift & (1 << bits) - 1] for word in longs for shift in shifts][:4096]


def block_states(blocks, version):
    names = list(dict.fromkeys(blocks))
    members = {"palette": (LIST, palette_of(names, version))}
    if len(names) > 1:
        bits = max(4, (len(names) - 1).bit_length())
        groups = (blocks[at : at + 64 // bits] for at in range(0, 4096, 64 // bits))
        longs = [sum(names.index(b) << bits * i for i, b in enumerate(group)) for group in groups]
        members["data"] = (LONGS, longs)
    return (COMPOUND, members)


def column(chunk):
    """Every layer's block states, by Y."""
    layers = {}
    for y, section in sections(chunk).items():
        blocks = states(section)
        layers |= {16 * y + n: blocks[256 * n : 256 * n + 256] for n in range(16)}
    return layers


def chunk_of(x, z, cluster):
    even = [sum((value >> 2 * i & 1) << i for i in range(16)) for value in (cluster, cluster >> 1)]
    return x + even[0], z + even[1]


def do_terrain(folder, x, z, ground=6, compression=2, version=3955, ballast=0, floor=-64):
    """Twenty kinds of rock below `ground`, a chest in the lowest layer, and tags of every type."""
    noise = random.Random(f"{x} {z}")
    parts = [{"Y": (BYTE, floor // 16 - 1), "SkyLight": (BYTES, bytes(2048))}]
    for y in range(floor // 16, 20 if floor else 16):
        rock = [f"mod:rock{noise.randrange(20)}" for _ in range(256 * min(16, ground - 16 * y))]
        if y == (ground - 1) // 16:
            rock[(ground - 1) % 16 * 256] = "minecraft:chest"
        parts.append(
            {
                "Y": (BYTE, y),
                "block_states": block_states((rock + ["minecraft:air"] * 4096)[:4096], version),
                "biomes": (COMPOUND, {"palette": (LIST, (STRING, ["minecraft:swamp"]))}),
                "BlockLight": (BYTES, bytes(2048)),
                "mod:heat": (5, 0.5),
            }
        )
    chests = [{"x": (INT, 16 * x), "y": (INT, y), "z": (INT, 16 * z)} for y in (floor, ground - 1)]
    unknown = {"short": (2, -2), "double": (6, 0.1), "ints": (11, [1, 2]), "text": (STRING, "é")}
    chunk = {
        "DataVersion": (INT, version),
        "xPos": (INT, x),
        "yPos": (INT, floor // 16),
        "zPos": (INT, z),
        "Status": (STRING, "minecraft:features"),
        "isLightOn": (BYTE, 1),
        "Heightmaps": (COMPOUND, {"WORLD_SURFACE": (LONGS, [0] * 37)}),
        "sections": (LIST, (COMPOUND, parts)),
        "block_entities": (LIST, (COMPOUND, chests)),
        "mod:data": (COMPOUND, unknown | {"ballast": (BYTES, noise.randbytes(ballast))}),
    }
    store(folder, x, z, chunk, compression)


def do_set(folder, x, y, z, name, count=1):
    chunk = load(folder, x >> 4, z >> 4)
    section = sections(chunk)[y >> 4]
    blocks = [state["Name"][1] for state in states(section)]
    first = y % 16 * 256 + z % 16 * 16 + x % 16
    blocks[first : first + count] = [f"minecraft:{name}"] * count
    section["block_states"] = block_states(blocks, chunk["DataVersion"][1])
    store(folder, x >> 4, z >> 4, chunk)


def do_stamp(folder, x, z, version, key=None):
    """Changes the version alone; with a key, gives the palettes a form that nobody knows."""
    chunk = load(folder, x, z) | {"DataVersion": (INT, version)}
    for section in sections(chunk).values() if key else ():
        states_tag = section["block_states"][1]
        entries = [{key: state_of(each)["Name"]} for each in states_tag["palette"][1][1]]
        states_tag["palette"] = (LIST, (COMPOUND, entries))
    store(folder, x, z, chunk)


def do_forms(folder, x, z):
    chunk = load(folder, x, z)
    print(chunk["DataVersion"][1], *sorted(set().union(*map(form_of, sections(chunk).values()))))


def do_get(folder, x, y, z):
    print(column(load(folder, x >> 4, z >> 4))[y][z % 16 * 16 + x % 16]["Name"][1])


def do_drop(folder, x, z):
    put_record(folder, x, z, None)


def do_garble(folder, x, z):
    put_record(folder, x, z, b"\x02 is not zlib")


def do_show(folder, x, z):
    print(json.dumps(plain(COMPOUND, load(folder, x, z))))


def do_count(folder):
    print(len(all_records(folder)))


def used_clusters(folder, x, z, bottom):
    found = all_records(folder)

    def read(cluster):
        place = chunk_of(x, z, cluster)
        layers = column(unpack(folder, *place, found[place]))
        values = [WOOL[state["Name"][1]] for y in range(256) for state in layers[bottom + y]]
        return bytes(high << 4 | low for high, low in zip(values[::2], values[1::2]))

    count = parse(read(0), 12, INT)[0]
    start = b"".join(read(cluster) for cluster in range((16 + 4 * count) // CLUSTER + 1))
    links = struct.unpack_from(f">{count}I", start, 16)
    return count, {cluster: read for cluster, link in enumerate(links) if link}


def do_extract(folder, x, z, bottom, image):
    """Makes an image file of the volume. Every block of a used cluster must be wool."""
    count, clusters = used_clusters(folder, x, z, bottom)
    with open(image, "wb") as out:
        out.truncate(count * CLUSTER)
        for cluster, read in clusters.items():
            out.seek(cluster * CLUSTER)
            out.write(read(cluster))


def do_compare(folder, x, z, bottom, original):
    """Nothing but the volume's used clusters differs from the original, and those are loadable."""
    built = {chunk_of(x, z, cluster) for cluster in used_clusters(folder, x, z, bottom)[1]}
    before, after = all_records(Path(original)), all_records(folder)
    assert after.keys() == before.keys() | built
    for place in before.keys() - built:
        assert after[place] == before[place], f"chunk {place} has changed"
    for place in built:
        new = unpack(folder, *place, after[place])
        assert new["Status"][1] in ("full", "minecraft:full")
        assert new["isLightOn"][1] == 0 and not new["Heightmaps"][1]
        assert (new["xPos"][1], new["zPos"][1]) == place
        assert not any("Light" in name for each in new["sections"][1][1] for name in each)
        if place in before:
            compare_chunks(unpack(Path(original), *place, before[place]), new, bottom)


def compare_chunks(old, new, bottom):
    inside = range(bottom, bottom + 256)
    for name, (kind, value) in old.items():
        if name in ("block_entities", "block_ticks", "fluid_ticks"):
            assert new[name][1][1] == [each for each in value[1] if each["y"][1] not in inside]
        elif name not in ("Status", "isLightOn", "Heightmaps", "sections"):
            assert new[name] == (kind, value), f"{name} has changed"
    layers = column(new)
    assert all(layers[y] == blocks for y, blocks in column(old).items() if y not in inside)
    for y, section in sections(old).items():
        kept = section.keys() - {"block_states", "SkyLight", "BlockLight"}
        assert all(sections(new)[y][name] == section[name] for name in kept)


def argument(text):
    return int(text) if text.lstrip("-").isdigit() else text


if __name__ == "__main__":
    pairs = [each.split("=") for each in sys.argv[3:] if "=" in each]
    globals()["do_" + sys.argv[1]](
        Path(sys.argv[2]),
        *(argument(each) for each in sys.argv[3:] if "=" not in each),
        **{key: argument(value) for key, value in pairs},
    )
