sources += files(
  'folders.c',
  'listing.c',
  'sidecars.c',
  'sink.c',
  'source.c',
  'uaem.c',
)
