sources += files(
  'deleted_source.c',
  'engine.c',
  'fill.c',
  'manifest.c',
  'placer.c',
  'volume_links.c',
  'volume_overwrite.c',
  'volume_sink.c',
  'volume_source.c',
)
