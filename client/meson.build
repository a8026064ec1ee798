base_sources = files('base/lock.c', 'base/marker.c', 'base/table.c', 'base/trouble.c',
  'base/unguarded.c')
store_sources = files(
  'store/ca_bundle.c',
  'store/der.c',
  'store/guard_mode.c',
  'store/handle.c',
  'store/host_pins.c',
  'store/index_backend.c',
  'store/link.c',
  'store/lookup.c',
  'store/map.c',
  'store/parameters.c',
  'store/policy.c',
  'store/policy_cache.c',
  'store/private_notes.c',
  'store/published_backend.c',
  'store/published_reader.c',
  'store/result.c',
  'store/socket_backend.c',
)
core_sources = base_sources + store_sources + files(
  'core/check.c',
  'core/decision.c',
  'core/evidence.c',
  'core/explain.c',
  'core/hosts.c',
  'core/judge.c',
  'core/names.c',
  'core/note.c',
  'core/private.c',
  'core/query.c',
  'core/record.c',
  'core/tls_peer.c',
)
openssl_sources = files(
  'openssl/anchors.c',
  'openssl/certificates.c',
  'openssl/connection.c',
  'openssl/context.c',
  'openssl/curl.c',
  'openssl/enforce.c',
  'openssl/ex_data.c',
  'openssl/name_check.c', 'openssl/shown.c',
  'openssl/raw_key.c',
  'openssl/response.c',
  'openssl/resumption.c',
  'openssl/server.c',
  'openssl/session.c',
  'openssl/verify.c',
  'openssl/witness.c',
)

# The command and the adapters link this archive, since they use more than the public header.
client_archive = static_library('client', core_sources, openssl_sources, 'openssl/validated.c',
  dependencies: [common, libssl], pic: true)
client = declare_dependency(link_with: client_archive, dependencies: [common, libssl])

# nodelete: OpenSSL keeps pointers to our callbacks for as long as the process lives.
libpinstore = shared_library('pinstore',
  link_whole: [client_archive, common_archive],
  dependencies: [libssl, common_needs],
  link_args: ['-Wl,--version-script=' + meson.current_source_dir() / 'libpinstore.map',
    '-Wl,-z,nodelete'],
  link_depends: 'libpinstore.map',
  version: '1.2.0',
  install: true)
install_headers('include/pinstore.h', 'include/pinstore-curl.h')

public_headers = include_directories('include')
pinstore_dep = declare_dependency(link_with: libpinstore, include_directories: public_headers,
  dependencies: [libssl, libcrypto])
meson.override_dependency('pinstore', pinstore_dep)

# The loader finds a library by itself only in /lib, /usr/lib and their per-architecture forms.
# Even /usr/local/lib needs ldconfig, so a program linked against any other folder gets an rpath.
fs = import('fs')
libdir = get_option('prefix') / get_option('libdir')
libdir_base = fs.name(libdir).contains('-linux-') ? fs.parent(libdir) : libdir
libdir_is_searched = (fs.parent(libdir_base) in ['/', '/usr'] and
  fs.name(libdir_base) in ['lib', 'lib32', 'lib64', 'libx32'])
import('pkgconfig').generate(
  name: 'pinstore',
  description: 'Client of pinstored, a shared store of public-key pins',
  libraries: ['-L${libdir}', libdir_is_searched ? [] : '-Wl,-rpath,${libdir}', '-lpinstore'],
  requires: ['libssl', 'libcrypto'])
