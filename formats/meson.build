formats_sources = files(
  'android/anchors.c',
  'android/android.c',
  'android/config.c',
  'android/loader.c',
  'android/manifest.c',
  'android/pins.c',
  'android/policy.c',
  'android/xml.c',
  'chromium.c',
  'chromium_keys.c',
  'file.c',
  'firefox.c',
  'idna.c',
  'import.c',
  'json_text.c',
  'jsonl.c',
  'keys.c',
  'lines.c',
  'preload.c',
  'sink.c',
  'stray.c',
  'warning.c',
  'wget2.c',
)

formats_needs = [common, dependency('libidn2'), dependency('expat')]
formats = declare_dependency(dependencies: formats_needs,
  link_with: static_library('formats', formats_sources, dependencies: formats_needs))
