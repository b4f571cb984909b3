sources += files(
  'check.c',
  'check_dir.c',
  'check_file.c',
  'check_flips.c',
  'header.c',
  'node.c',
  'node_kind.c',
  'table.c',
  'tree.c',
  'volume.c',
  'volume_size.c',
)
