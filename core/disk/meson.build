sources += files(
  'add.c',
  'bad_blocks.c',
  'contents.c',
  'data_search.c',
  'disk.c',
  'edit.c',
  'host_file.c',
  'layout.c',
  'mount.c',
  'select.c',
  'sound_record.c',
)
