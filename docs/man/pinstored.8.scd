pinstored(8)

# NAME

pinstored - the daemon of the public-key pin store

# SYNOPSIS

*pinstored* [_option_]...

# DESCRIPTION

*pinstored* owns one SQLite database of Known Pinned Hosts (RFC 7469), serves it
over Varlink on a Unix socket, and sends violation reports. It runs in the
foreground, logs to standard error, and creates its own folders and database.

An _entry_ is one host's pins. Its source is _admin_ (made with *pinstore set*),
_preload_ (read from a list in the config dir) or _noted_ (stored from the
site's Public-Key-Pins header). A _violation_ is a certificate chain that fails
the pins.

Under systemd, enable *pinstored.socket* for the system or for a user. The
daemon accepts the socket that systemd passes to it, and tells systemd when it
is ready and when it reloads. The socket stays up through any number of restarts
and through an upgrade of the package, and new calls wait for the daemon. If the
daemon cannot start, the waiting calls fail and the next call starts it again,
at most once a second.

# OPTIONS

*--socket* _path_, *--database* _file_, *--config-dir* _dir_
	See *FILES* for the defaults, and *pinstore*(5) for the config dir.

*--publish-dir* _dir_
	Where to keep the _published files_: the admin and preload entries, with
	exemptions, report-only pins and bypass CAs, readable by every account.
	They never hold noted entries or report URIs. After *pinstore enable*, every
	program obeys those in /var/lib/pinstore-public, which is the default for a
	daemon with the system's socket or database. Other daemons publish nothing
	by default. A write that cannot be published is refused. A file that is
	removed or altered is written again within 15 seconds, and a folder that has
	been closed to other accounts is opened again.

*--user*
	Use the per-user default paths under *FILES*, even when run as root.

*--client-group* _group_, *--admin-group* _group_
	The group, by name or number, whose members get the client or the admin
	role. See *ROLES*.

*--max-age-cap* _seconds_
	The longest that a newly noted pin lasts. The default is 5184000, 60 days.

*--max-entries* _n_
	Note no new host once the store has this many entries. The default is
	5000000.

*--max-hosts-per-domain* _n_
	Note no new host under a registrable domain, such as example.com or
	example.co.uk, that already has this many noted hosts. The count covers all
	partitions (separate sets of noted entries, such as browser profiles). The
	default is 10000.

*--max-connections* _n_
	How many connections one user may hold. The default is 8192.

*--report-allow* _cidr_
	Let reports go to this network, such as 10.0.0.0/8, though its addresses are
	not global (public), or this machine is attached to it. It may be repeated.

*--no-reports*
	Send no reports. Violations are still logged.

*--log-hosts*
	Name noted hosts too on standard error. *pinstore clear* cannot
	erase what is written there.

*--check*
	Read the config dir, print any warnings, change nothing, and exit: 0 if it is
	sound, and else 2, naming the file and line.

*--repair*
	Save what is sound in a damaged database, and exit. See *DAMAGE*.

*--help*, *--version*
	Print, and exit.

# ROLES

A process has one of three roles, which *pinstore status* shows. The role
follows from the user and groups, supplementary ones included, that the process
had when it connected.

A daemon that publishes its pins also listens on an abstract socket, for guards
in a chroot. Every caller there is an outsider. Any user can take its name while
the daemon is down: guards then neither believe nor tell that user, and
*pinstore status* warns.

admin: root, the daemon's own user, and the admin group
	May do everything.

client: members of the client group
	May look up, check, list, note, expire, and clear a partition. A client
	cannot alter an admin or preload entry, or erase the log of its violations.
	Each user's clears get a tenth of the daemon's time for writes, and wait
	their turn beyond that.

	The daemon cannot see a client's TLS connection, so this group is trusted
	with noted entries, and each member can see the hosts that the others have
	noted, which are browsing history. For privacy from other users, run a daemon
	of your own. Members see every report URI, with any password or token in it.

outsider: anyone else
	May look up and check against admin and preload entries and app policies. An
	outsider's programs can thus obey the admin's pins, but cannot see noted
	entries or report URIs, or change any entry. What they tell *pinstore learn* is marked as an
	outsider's.

The system's systemd unit makes the group *pinstore* the client group.

# REPORTS

When a chain fails an entry that has a report URI, the daemon POSTs the JSON of
RFC 7469 section 3. An entry that never expires is reported as expiring in the
year 9999. The port is 0 if the client did not know it.

A noted entry's report URI is chosen by a remote site. So the daemon uses only
http and https, with no redirects, cookies, credentials or proxy, and connects
only to global unicast addresses, checked after the name is resolved. It refuses
this machine's own addresses, the subnets of its interfaces, and whatever has a
route with no gateway, unless that route is wider than /8 (in IPv6, /16). It
asks the kernel over netlink, and sends nothing if it cannot. The server that
the URI names is the _collector_. An HTTPS collector must pass certificate
validation against OpenSSL's default CAs, and any pins that the store has for
it, with noted pins taken from the violation's partition. The daemon also obeys
a collector's Strict-Transport-Security (HSTS) header. A collector that fails
these checks causes no further report.

A report that meets a network error, or the status 408, 429 or 5xx, is tried
again after 2 seconds, and then after three times as long each time up to an
hour, 12 times in all. One that is under way when the daemon stops may arrive
twice. *pinstore log* shows what became of each report:

none, disabled
	The entry has no report URI; or *--no-reports* is given. A refusal for a TLS
	error is reported only for an admin entry.

queued, sent, failed
	The report waits in the _outbox_, the daemon's queue of unsent reports; it
	arrived; or the daemon gave up.

duplicate
	The same report is queued, or finished less than an hour ago, for another
	line of the log.

throttled
	The report was not queued, because 30 reports to the collector's host are
	already queued or finished less than an hour ago. All the reports of another
	site (a registrable domain, such as example.co.uk) count as one, and for
	admin, preload and app pins so do another account's.

dropped
	The report was not queued, because the outbox is full, at 1000 reports or 16
	MiB; or because the site has a tenth of that in it.

refused
	The collector's address is not global, or is on this machine's own networks,
	and no *--report-allow* covers it; or a sandbox forbids netlink.

Those two limits apply separately to three sources: admin, preload and app pins;
noted pins; and Report-Only headers. The log keeps 1000 lines. Violations that
differ only in their date and process id share a line, with a count. When the log
is full, it drops the oldest line of the site with the most, in the source with
the most. Of the lines about admin, preload and app pins, it drops one of the
account with the most.

Violations in outsiders' programs (see *ROLES*) are counted separately, so that
they cannot push out those of admins and clients. All outsiders together get a
further 100 lines in the log, 100 reports or 1.6 MiB in the outbox, and 3
reports an hour to each collector's host. The line that is dropped is one of the
account with the most, and all the reports of another account count as one. Each
outsider may log 10 different lines at once and then one a minute. Past that
rate the connection is still refused, but the violation is only counted as
dropped.

An account's first violation of each admin or app entry is logged whatever the
rate, as are the first 1,000 of preload entries, and its first at each of 100
subdomains of an admin entry, or of all preload entries together. Its latest line about each such entry is
never dropped to make room; the log holds 10,000 of those besides.

# THE DAEMON'S LOG

Standard error, which under systemd is the journal, gets a line for each change
that an admin makes, up to 100 for a call. The login uid is who ran sudo:

```
pinstored: change: pinstore (pid 812, uid 0, login uid 1000) set the pins of example.com, with no end
```

It also gets a line for each violation of an admin, preload or app pin, which
begins with "refused" or "trial". An account has 100 at once, and then one a
minute. *pinstore clear* cannot erase these lines. Noted hosts are not named.

```
pinstored: refused: example.com in curl (pid 907, uid 33) failed the admin pins of example.com
```

# SIGNALS

*SIGHUP* reloads the config dir. *SIGTERM* and *SIGINT* finish the writes that
are queued, answer the calls that have been sent, and stop.

# FILES

As root:

```
/etc/default/pinstore
	Under systemd: *PINSTORED_OPTIONS* has further options for the daemon. For the
	daily *pinstore verify --all*, *PINSTORE_VERIFY_WARN* is its *--warn*, and
	*PINSTORE_VERIFY_OPTIONS* has the rest.

/run/pinstore/pinstore.sock
/var/lib/pinstore/pins.db
/var/lib/pinstore-public/
/etc/pinstore/
```

As any other user, or with *--user*:

```
$XDG_RUNTIME_DIR/pinstore/pinstore.sock   (else under ~/.local/state)
$XDG_STATE_HOME/pinstore/pins.db          (else under ~/.local/state)
$XDG_CONFIG_HOME/pinstore/                (else under ~/.config)
```

The daemon refuses to use a default folder that another user can write to. The
socket and the database each have a .lock file beside them while the daemon
runs. The database is locked against all other programs; back it up with
*pinstore export*. Beside it, pins.db.last-good-config is a copy of the config
in force; see *pinstore*(5).

While the daemon runs, and after a crash, the database has two more files.
Recent writes are in the -wal file, and the -receipt file says how many of them
were acknowledged. To restore a copy of a stopped daemon's database, stop the
daemon, remove any -wal and -receipt file, and put the copy in place. The daemon does not
start from a database beside a -wal file that was written for another.

If the database or its -wal file is moved, removed, replaced or written over
while the daemon runs, writes fail and *pinstore status* warns. Lookups and
*pinstore export* go on. A restart goes on with whatever then has the database's
name. If that is a copy of the very file, the writes in the -wal file still
count, so stop the daemon before a restore. A -wal file that does not belong to
it is kept as pins.db.damaged-1-wal; see *DAMAGE*.

If the disk is read-only, or out of space, inodes or quota, the daemon still
starts from an existing database and answers lookups. Writes fail until the disk
takes them again, and need no restart.

*pinstore clear* rewrites the database if the disk has room for a copy, and what
remains is at most 32 MiB or half of the file. Otherwise it erases in place, and
needs free space only for the pages that hold what it removes. With less, it
changes nothing.

# DAMAGE

The daemon does not start if the database is damaged, or if its -wal file has
lost acknowledged writes. It names the damage and leaves the files untouched. A
read that fails, or a lack of memory, is not damage: the daemon says to try
again.

With the daemon stopped, run:

```
pinstored --repair --database /var/lib/pinstore/pins.db
```

This makes a new database of every entry whose checksum holds, and of what can
be read of the log, the outbox and the record of *learn*. It needs memory and free space
of about twice the database's size. A sound database is left as it is.

It prints what was lost: admin entries by name, and noted entries by count, or
by name with *--log-hosts*. Entries in a destroyed page, and changes in a
destroyed part of the -wal file, cannot be named, and a lost change may be a
removal. Compare *pinstore list* with a backup then.

The original is kept as pins.db.damaged-1, with its -wal file, or under the next
free number. *pinstore clear* cannot erase names from such a copy. Until you
remove it, *clear* does the rest of its work, and then fails and names the copy.

To start afresh instead, move the database and its -wal file aside, start the
daemon, and *pinstore import* a backup.

# A LOST DATABASE

A daemon that has to make a new database, or starts from one in which *--repair*
lost anything, takes from the published files each admin entry that it lacks or
has an earlier version of, and ends each exemption that they lack. If it cannot
write that, it does not start. These _recovered_ entries stay in force. Report
URIs and noted entries cannot be recovered. The daemon and *pinstore status*
warn until each entry is confirmed or removed:

*pinstore import* or *pinstore apply*
	Confirms those that the file has, with their report URIs. *import* passes
	over an earlier version.

*pinstore recover --keep*
	Confirms the rest.

*pinstore recover --discard*
	Removes the rest.

A database that is restored from a copy has the last word instead. At that start
the daemon names each admin entry in which the copy and the published files
differ, and *pinstore status* warns until the next.

# GOING BACK

A release opens the databases of earlier ones, and migrates them. It cannot open
a later one's, so going back takes an export. The log, the outbox and the record
of *learn* stay behind. As root, while the later release is still installed:

```
pinstore disable
pinstore export --format jsonl-2 > pins.jsonl
systemctl stop pinstored.socket pinstored.service
mv /var/lib/pinstore /var/lib/pinstore.later
rm -r /var/lib/pinstore-public
```

*disable* comes first because only the release that guarded the machine knows all
that it put there. Take any ports, starttls and operators out of the lists in
preload.d. For the first release, whose *pinstore status* shows format 1,
export with *--format jsonl-1*, and take out any pinNames too. Install the earlier release, and then:

```
systemctl start pinstored.socket
pinstore import pins.jsonl
```

Run *pinstore enable* again, if that release has it. /var/lib/pinstore.later
holds browsing history that *clear* cannot reach, so remove it once all is well.

# EXIT STATUS

0 after a clean stop. 2 if it cannot start: a bad option, a bad config file with
no last good config to fall back on, another daemon on the socket or the
database, or a database that is unreadable, damaged, from a newer release or
another program's. Such a database is left untouched.

With *--repair*: 0 if nothing was lost, 1 if anything was or may have been, and
2 if it could not repair.

# SEE ALSO

*pinstore*(1), *libpinstore*(3), *pinstore*(5)
