sources += files(
  'folders.c',
  'listing.c',
  'make.c',
  'operands.c',
  'sidecars.c',
  'sink.c',
  'source.c',
  'uaem.c',
  'writer.c',
)
