sources += files(
  'data_first.c',
  'formats.c',
  'metadata.c',
  'sink.c',
  'unpack.c',
  'zip_end.c',
  'zip_notes.c',
)
