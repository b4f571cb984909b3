sources += files(
  'bad_list.c',
  'check.c',
  'check_folder.c',
  'check_head.c',
  'evacuate.c',
  'folder.c',
  'head.c',
  'table.c',
  'tree.c',
  'volume.c',
)
