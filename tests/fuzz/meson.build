executable('fuzz', 'fuzz.c',
  c_args: ['-DFIXTURES="@0@"'.format(meson.project_source_root() / 'tests/fixtures')],
  dependencies: formats,
  link_args: '-fsanitize=fuzzer')
