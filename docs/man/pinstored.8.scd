pinstored(8)

# NAME

pinstored - the daemon of the public-key pin store

# SYNOPSIS

*pinstored* [_option_]...

# DESCRIPTION

*pinstored* owns one SQLite database of Known Pinned Hosts (RFC 7469), serves it
over Varlink on a Unix socket, and sends violation reports. It runs in the
foreground, logs to standard error, and creates its own folders and database.

Under systemd, enable *pinstored.socket* for the system or for a user. The
daemon takes a passed socket, and signals readiness and reloads.

# OPTIONS

*--socket* _path_, *--database* _file_, *--config-dir* _dir_
	See *FILES* for the defaults, and *pinstore*(5) for the config dir.

*--user*
	Default to this user's folders, even as root.

*--client-group* _group_, *--admin-group* _group_
	A name or a number. See *ROLES*.

*--max-age-cap* _seconds_
	The longest that a newly noted pin lasts. The default is 5184000, 60 days.

*--max-entries* _n_
	Note no new host once the store has this many entries. The default is
	5000000.

*--max-hosts-per-domain* _n_
	Note no new host under a registrable domain that has this many, over all
	partitions. The default is 10000.

*--max-connections* _n_
	How many connections one user may hold. The default is 8192.

*--report-allow* _cidr_
	Let reports go to this network, though it is not global. It may be repeated.

*--no-reports*
	Send nothing. Violations are still logged.

*--log-hosts*
	Name the hosts of violations on standard error. *pinstore clear* cannot
	erase what is written there.

*--help*, *--version*
	Print, and exit.

# ROLES

What a peer may do follows from its user and groups, supplementary ones
included, when it connected.

root, the daemon's own user, and the admin group
	Everything.

The client group
	Look up, check, list, note and expire. It cannot alter an admin or preload
	entry. The daemon cannot see a client's TLS connection, so this group is
	trusted with noted entries, and shares one browsing history. For privacy from
	other users, run a daemon of your own.

Anyone else
	Look up and check against admin and preload entries and app policies, and so
	obey the admin's pins without being trusted with anything.

The system unit makes *pinstore* the client group.

# REPORTS

When a chain fails an entry that has a report URI, the daemon POSTs the JSON of
RFC 7469 section 3. An entry that never expires is reported as expiring in the
year 9999.

A remote site chooses the URI. So the daemon uses only http and https, with no
redirects, cookies, credentials or proxy, and connects only to global unicast
addresses, judged after resolution. An HTTPS collector must pass certificate
validation against OpenSSL's default store, its own pins, and HSTS. A failure
there is never itself reported.

A report that meets a network error, or the status 408, 429 or 5xx, is tried
again after 2 seconds, and then after three times as long each time up to an
hour, 12 times in all. One that is under way when the daemon stops may arrive
twice. *pinstore log* gives each report's fate:

none, disabled
	The entry has no report URI; or *--no-reports* is given.

queued, sent, failed
	It waits in the outbox; it arrived; or the daemon gave up.

duplicate
	The same report is queued, or finished less than an hour ago.

throttled
	30 reports to that host are queued or finished within the hour.

dropped
	The outbox is full, at 1000 reports or 16 MiB.

refused
	The collector's address is not global.

The log keeps the last 1000 violations. Users outside the groups share a tenth
of each of these limits, on top, and each may log 10 violations at once and then
one a minute.

# SIGNALS

*SIGHUP* reloads the config dir. *SIGTERM* and *SIGINT* finish the writes that
are queued, and stop.

# FILES

As root:

```
/run/pinstore/pinstore.sock
/var/lib/pinstore/pins.db
/etc/pinstore/
```

As any other user, or with *--user*:

```
$XDG_RUNTIME_DIR/pinstore/pinstore.sock   (else under ~/.local/state)
$XDG_STATE_HOME/pinstore/pins.db          (else under ~/.local/state)
$XDG_CONFIG_HOME/pinstore/                (else under ~/.config)
```

A default folder that another user can write to is refused. The socket and the
database each have a .lock file beside them while the daemon runs. The database
is locked against all other programs; back it up with *pinstore export*.

# EXIT STATUS

0 after a clean stop. 2 if it cannot start: a bad option or config file, another
daemon on the socket or the database, or a database that is damaged, from a
newer release or another program's. Such a database is left untouched. To
recover from damage, move it and its -wal file aside, start the daemon, and
*pinstore import* a backup.

# SEE ALSO

*pinstore*(1), *libpinstore*(3), *pinstore*(5)
