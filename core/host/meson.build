sources += files(
  'contents.c',
  'existing.c',
  'folders.c',
  'listing.c',
  'make.c',
  'operands.c',
  'placed.c',
  'sidecars.c',
  'sink.c',
  'source.c',
  'uaem.c',
  'writer.c',
)
