sources += files(
  'add.c',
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
