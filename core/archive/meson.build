sources += files(
  'data_first.c',
  'decompress.c',
  'lha_header.c',
  'libarchive.c',
  'metadata.c',
  'output.c',
  'sink.c',
  'source.c',
  'stream.c',
  'unpack_lha.c',
  'unpack_libarchive.c',
  'zip_notes.c',
)
