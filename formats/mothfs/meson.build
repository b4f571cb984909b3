sources += files(
  'check.c',
  'node.c',
  'table.c',
  'tree.c',
  'volume.c',
)
