sources += files(
  'bitset.c',
  'bytes.c',
  'calendar.c',
  'checksum.c',
  'context.c',
  'error.c',
  'losses.c',
  'map.c',
  'memory.c',
  'stamp.c',
  'text.c',
  'units.c',
)
