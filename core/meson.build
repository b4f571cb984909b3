foreach part : ['base', 'dev', 'image', 'disk', 'fs', 'check', 'copy', 'host', 'archive']
  subdir(part)
endforeach
