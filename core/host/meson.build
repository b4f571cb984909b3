sources += files(
  'folders.c',
  'listing.c',
  'operands.c',
  'sidecars.c',
  'sink.c',
  'source.c',
  'uaem.c',
)
