// Reads a volume's clusters from a world with prismarine-provider-anvil, and writes their bytes.
// usage: node prismarine.js VERSION REGION-FOLDER X Z BOTTOM CLUSTERS
const { Anvil } = require('prismarine-provider-anvil')

const colours = ('white orange magenta light_blue yellow lime pink gray light_gray cyan purple ' +
  'blue brown green red black').split(' ').map((colour) => `${colour}_wool`)

function evenBits (value) {
  return value === 0 ? 0 : (value & 1) | evenBits(value >> 2) << 1
}

async function main (version, folder, ...numbers) {
  const [x, z, bottom, clusters] = numbers.map(Number)
  const world = new (Anvil(version))(folder)
  const bytes = Buffer.alloc(clusters * 32768)
  for (let cluster = 0; cluster < clusters; cluster++) {
    const chunk = await world.load(x + evenBits(cluster), z + evenBits(cluster >> 1))
    const values = new Map()
    for (let n = 0; n < 65536; n++) {
      const place = { x: n & 15, z: n >> 4 & 15, y: bottom + (n >> 8) }
      const state = chunk.getBlockStateId(place)
      if (!values.has(state)) values.set(state, colours.indexOf(chunk.getBlock(place).name))
      if (values.get(state) < 0) throw new Error(`cluster ${cluster}: block ${n} is not wool`)
      bytes[cluster * 32768 + (n >> 1)] |= values.get(state) << (n & 1 ? 0 : 4)
    }
  }
  await world.close()
  process.stdout.write(bytes)
}

main(...process.argv.slice(2))
