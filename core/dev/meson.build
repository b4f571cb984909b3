sources += files(
  'dev.c',
  'overlay.c',
  'reader.c',
  'write_queue.c',
)
