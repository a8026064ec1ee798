executable('bench', 'handshake.c', 'in_process.c', 'main.c', 'roles.c', 'servers.c', 'sockets.c',
  'workload.c',
  dependencies: [pinstore_dep, jansson, threads, dependency('sqlite3'), dependency('lmdb'),
    dependency('libwget', include_type: 'system')])
executable('client', 'client.c', dependencies: [libssl, libcrypto, dependency('gnutls')])
executable('stopwatch', 'stopwatch.c')
shared_library('empty', 'empty.c')
