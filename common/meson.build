common_core_sources = files(
  'app.c',
  'buffer.c',
  'date.c',
  'default_path.c',
  'entry.c',
  'entry_json.c',
  'error.c',
  'header.c',
  'host.c',
  'paths.c',
  'pin.c',
  'policy/policy.c',
  'policy/saved.c',
  'pool.c',
  'ports.c',
  'record.c',
  'rule.c',
  'shared/checksum.c',
  'shared/config_page.c',
  'shared/index.c',
  'shared/match.c',
  'shared/published.c',
  'text.c',
  'uri.c',
  'varlink.c',
  'verdict.c',
)
common_openssl_sources = files('openssl/certificate.c', 'openssl/search.c')
# Not for a guard.
system_cas_source = files('openssl/system_cas.c')
file_lock_source = files('file_lock.c')

common_needs = [libcrypto, jansson, threads]
common_archive = static_library('common', common_core_sources, common_openssl_sources,
  system_cas_source, file_lock_source, include_directories: root, implicit_include_directories: false,
  dependencies: common_needs, pic: true)
common = declare_dependency(link_with: common_archive, include_directories: root,
  dependencies: common_needs)
