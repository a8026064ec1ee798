shim_sources = files(
  'shim.c',
  'messages.c',
)
shim_map = meson.current_source_dir() / 'shim.map'
