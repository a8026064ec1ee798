formats_sources = files(
  'android.c',
  'android_anchors.c',
  'android_config.c',
  'android_loader.c',
  'android_manifest.c',
  'android_pins.c',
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
  'policy.c',
  'preload.c',
  'sink.c',
  'warning.c',
  'wget2.c',
  'xml.c',
)

formats_needs = [common, dependency('libidn2'), dependency('expat')]
formats = declare_dependency(dependencies: formats_needs,
  link_with: static_library('formats', formats_sources, dependencies: formats_needs))
