pinstore(1)

# NAME

pinstore - see, set and enforce public-key pins

# SYNOPSIS

*pinstore* _command_ [_argument_]... [_option_]...

# DESCRIPTION

*pinstore* is the command-line client of *pinstored*(8), which keeps the
public-key pins (RFC 7469) of every program on a machine. A pin is base64 of the
SHA-256 of a public key. A pinned host must show a valid chain that holds one of
its pins.

An _entry_ is one host's pins, with their dates and settings. It has one of
three sources: _admin_ (made with *set* or *exempt*), _preload_ (read from a
list in the config dir; see *pinstore*(5)), or _noted_ (stored from the site's
Public-Key-Pins header). The first of these sources that has a match applies.
Within a source the exact host wins, else the nearest superdomain with
includeSubDomains. Expired entries are ignored. The port plays no part, and an
IP address is never pinned.

A _violation_ is a chain that fails the pins. The daemon logs it, and sends a
_report_ if the entry has a report URI. A noted entry lasts no longer than the
daemon's _max-age cap_, 60 days by default. Partitions and apps are described
under *OPTIONS*, and who may do what in *pinstored*(8).

# ARGUMENTS

_host_
	A host name, with a port or a path if you like, or a URL. Case and a trailing
	dot do not matter, and an international name may be in Unicode or in its xn--
	form.

_pin_
	Base64, alone or as sha256/..., sha256//... or pin-sha256="...". It may be
	unpadded, URL-safe or quoted. One *--pin* may hold several pins, with what
	curl, a browser, a scanner, OkHttp, a plist or an XML file puts round them.
	These are errors: a piece of a pin, a pin in a comment, another digest, hex
	digits (usually a certificate's fingerprint), and the SHA-256 of empty input
	(47DEQpj8...), which a broken openssl pipeline prints. A pin is shown with
	its name: the subject from its key file, the chain or the system's CAs.

_value_
	A Public-Key-Pins header: its value alone, with its name, a response as
	*curl -v* or *curl -I* prints it, or a line of nginx's or Apache's config.
	The name Public-Key-Pins-Report-Only implies *--report-only*. If both headers
	are there, *--report-only* chooses between them.

_file_
	Certificates, keys and PKCS#7 bundles (.p7b, .p7c) may be PEM or DER. Text
	may be UTF-8 or UTF-16, with any line ending. *-* is standard input.

_when_
	A span: 90m, 1h30m, 30 days, 2w, 6mo or 1y. A month is 30 days and a year is
	365. For *--since* and *--until* it counts back, and may end in "ago". Or a
	date: 2030-01-31, "2030-01-31 12:00 +0100", RFC 3339, or what
	*openssl x509 -enddate* prints. A date with no zone is in UTC. 01/02/2030, 6M
	and zone names other than UTC and GMT are refused as ambiguous.

# COMMANDS

*lookup* _host_
	Shows which entry applies, why, and what it overrides; and any of the admin's own pins or
	pin-set that have lapsed. Exits 1 if the host is not pinned.

*check* _host_ *--chain* _file_ [*--port* _n_]
	Checks a chain against the host's pins. The file is taken to be a validated
	chain, and is not verified again. It is put in order from leaf to root, and
	missing issuers are added from the system's CAs, which *SSL_CERT_FILE* and
	*SSL_CERT_DIR* move. A violation is logged and reported, and exits 1. If the
	chain still lacks its root and meets no pin, the command names the missing
	issuer, logs nothing and exits 2.

*note* _host_ *--header* _value_ *--chain* _file_ [*--report-only* [*--port* _n_]]
	Notes a Public-Key-Pins header that came over a connection with the
	validated chain in _file_. Exits 1, with the reason, if the header is
	ignored. With *--report-only* the value is a Public-Key-Pins-Report-Only
	header, which is not stored: the chain is checked against it, a violation is
	reported, and the command exits 1 unless the chain passes. The chain is
	completed as for *check*. If it still lacks its root, and meets none of the
	header's pins or none of those in force, the command exits 2.

*expire* _host_ | *--due*
	Ends the host's own noted entry now, and exits 1 if it has none. *--due*
	purges every entry that is past its date, and shows the lapsed admin pins
	among them.

*fetch* _url_ [*--cacert* _file_] [*--resolve* _host_:_port_:_address_]... [*--proxy* _url_] [*-L* | *--location*] [*-o* _file_ | *--output* _file_]
	Gets a URL as a user agent that enforces, notes and reports. It prints the
	body; with *--json*, a summary instead. *-L* follows redirects. *--cacert*,
	or else *SSL_CERT_FILE*, replaces the system's CAs. Exits 1 if the pins or
	the app's policy refuse a connection, and 0 for any HTTP status.

*run* [*--with java*] -- _program_ [_argument_]...
	Runs a program, and its children, with the pins enforced and reported.
	*--with java* takes in Java's own TLS.
	Nothing is noted. The exit code is the program's. Not every program is
	covered: see "Unmodified programs" in /usr/share/doc/pinstore/programs.md.gz
	(docs/programs.md in the source).

*enable* [*--openssl-only*] [*--with* java|firefox]... [*--except* _program_]... | *--refresh*
	Makes every program that starts from now on, for every user, obey the admin
	and preload entries of the system's store, even while the daemon is down.
	It needs root. It makes /etc/pinstore-guard, and names that in one line each
	of the system's openssl.cnf and /etc/ld.so.preload. It first tries each
	adapter with real handshakes in a child process, and changes nothing if that
	fails. It then lists the running processes that need a restart, warns of what it cannot cover, and sums up
	*coverage*.
	*--openssl-only* leaves /etc/ld.so.preload as it is, which leaves out
	programs on GnuTLS. Run it again after you rename the section that
	*openssl_conf* names, or replace openssl.cnf. "The whole machine" in
	programs.md has the details.

	On Debian, /etc/ssl/openssl.cnf stays as it is, so that no update of OpenSSL
	stops at a prompt: the link /usr/lib/ssl/openssl.cnf is diverted, and a file
	that includes both takes its place. If something else has diverted or replaced
	that link, the line goes into the config itself. *--refresh* brings an earlier
	release's work up to date in this way, and the package runs it on each upgrade.
	Under *--openssl-only* it leaves the line where it is, since a Node with its own
	OpenSSL reads only /etc/ssl/openssl.cnf.

	*--with java* takes in Java's own TLS, and *--with firefox* Firefox ESR, which
	then notes pins too. Each run of *enable* drops the one that it leaves out. It
	tries each installation in the usual places, and warns of any that fails.
	*--refresh* tries those that have changed or failed. See runtimes.md.

	*--except* leaves one executable unguarded, by both routes. Its children and
	its copies stay guarded, and so does the program itself under *run*. Each run
	of *enable* names all the exceptions, 64 at most, and drops those that it
	leaves out. An upgrade of pinstore, or of the program at the same path, keeps
	them. A running program keeps the state that it started in.

	_program_ is a path, or a name in *PATH*. Links are followed once, by
	*enable*, and the file that they lead to is excepted under all of its names.
	A script cannot be excepted: its interpreter can, with all of its scripts.
	Nor can the dynamic loader, or pinstore.

	An exception holds for everyone if only root can change the file and the
	folders above it. If one other account can, it holds only for that account's
	processes, and not when they are setuid or otherwise gain privilege. If more
	can, it is refused. Below a sticky folder such as /tmp, an exception ends
	when the file or folder that is directly in it is replaced. Run *enable*
	again after you change who may write to an excepted path.

	An exception does not hold in a user namespace that lacks root's account,
	nor for a program that is started through the loader or Valgrind.

	With *--json*, _exceptions_ and _droppedExceptions_ have for each program its
	_path_, the _uid_ that it is limited to or null, and whether the file is
	_missing_. In a path, control characters and bytes that are not UTF-8 are
	written as \\xNN. _restart_ has the processes that need a restart to be
	guarded, and _restartExcepted_ those that need one to be excepted.

*disable*
	Takes out what *enable* put in, exceptions included, and keeps any other
	edits to the two files. It needs root, and neither a daemon nor sound
	published files. Running programs stop refusing at once. It lists those that
	do not, since they still run the guard of an earlier release, or are in a
	chroot while the daemon is out of their reach.

*coverage* [_program_]...
	Lists each running program that has a TLS library, by systemd unit, with its
	state and what to do about it. Where a unit's sandbox is in the way, it prints
	the drop-in that cures it. It looks in /proc, and needs root to see every
	process. Exits 1 unless all are guarded or excepted; else 2 if some process is
	closed to it.

[[ *guarded*
:[ It obeys the pins, and can tell the daemon of a violation.
|  *needs-restart*
:  It began before *enable*, a change of exceptions or an upgrade that it needs.
|  *cannot-report*
:  It enforces, but cannot reach the daemon. It tells syslog, or else stderr.
|  *no-pins*
:  It cannot see the published files, and runs unguarded.
|  *not-covered*
:  All or some of its TLS is out of a guard's reach: Go, rustls, Erlang, Chromium, Java or Firefox without *--with*, a container, or a plug-in with a library of its own.
|  *excepted*
:  By *enable --except*.

	A library is known by its file's name, or by text in its constants. One that is
	packed, unknown or not yet loaded is missed, and a program is listed even if it
	makes no connection, but for postfix's tlsmgr. One that finds GnuTLS with *dlsym*() passes for guarded if
	another of its libraries is linked with GnuTLS.

	Given programs, as paths or names in *PATH*, it says what would become of them,
	or before *enable* what that would do. A script stands for its interpreter,
	and a shell script counts as not covered. It lists their libraries as *ldd*(1) does, and under
	*--with java* runs a JDK that has had no trial, so name only files that you trust.

	*--json* prints a line for each, with _program_, _path_, _unit_, _pids_, _state_,
	_reason_ and _dropIn_; and for a user's service, _userUnit_.

*pause* *--for* _when_
	Makes every admin and preload pin act as a trial, at once and in running
	programs too: violations are logged and reported, and nothing is refused for
	them. It ends at _when_, at most 31 days off, even with no daemon. Noted pins
	and apps' policies still hold, but a host with paused pins is neither noted
	nor held to its own trial. It warns of each program that goes on refusing, as
	*disable* does.

*resume*
	Ends a pause now.

*learn* [*--for* _when_ | *--stop*]
	*--for* has every guarded program, and every caller of the daemon's Check,
	tell of the valid chains that it accepts, until _when_, which is at most 366
	days off. No handshake waits for that. Alone, *learn* prints the record: for
	each host its chains, and by which program and user each was seen, on which
	port, how often, first and last. With *--json* that is a line for each,
	whose _port_ is 0 if it is unknown.

	The record is browsing history. Only admins can read it, and it stays until
	*clear* erases it. It holds 5,000 lines for a user, 20,000 for all outsiders,
	and 20,000 for everyone else; past that, *learn* and *suggest* warn. They also
	name the programs that named no host, as postfix and nginx do by default; see
	fallbacks.md. The record lacks those connections, resumed handshakes, and chains
	that lead to no CA of the program's or the system's.

*suggest* [_target_... | *--confirm* | *--renew* _file_] [*--expires* _when_|never] [_live option_]...
	Prints an entry for each host in the record of *learn*, in the format of
	*export*; or for live servers (see *LIVE SERVERS*), with no daemon. An entry
	pins the roots that were seen, and any that cross-sign them. Its backups are
	the other unexpired roots of the same operator among the system's CAs and
	*--cacert*; a cross-signer's are not. It has every port that was seen, but for those
	that seem to be FTP's for one transfer, and
	expires in a year by default.

	Standard error names each host that has no backup, or was seen under several
	CAs, or whose port or its protocol is unknown; and each backup that is in doubt,
	and left out. A root or port that only outsiders saw is left out if anyone else
	saw the host; otherwise the root is marked UNCONFIRMED, in its name too, up to
	8 for a host. *--confirm* asks each such host, on the ports where it was seen,
	and what it shows counts as seen. There *--starttls* is for ports that imply
	no protocol. Chains that end at a bypass CA, or at the
	hash of empty input, are left out. Exits 1 if the record is empty, and 2 if a
	server is left out or stays unconfirmed, because it is not trusted or an
	address could not be asked.

	*--renew* prints a file of entries again, and asks no server or daemon. Each
	entry gains the roots of its _operators_ that it lacks, and standard error names
	them. An entry without that field is given the operators of its roots, so write
	"operators":[] to keep one to its keys. An entry then lasts a year from now,
	unless it already lasts longer or *--expires* is given. Comments, exemptions and
	noted entries are copied. Write the result to another file, since the shell
	empties its target first.

*operators* [_name_]...
	Lists the operators that have a root among the system's CAs, with their other
	names. Given names, it shows their roots too. *--json* prints a line for each,
	with _name_, _aliases_ and _roots_. It needs no daemon, and exits 1 if there are
	none. See *OPERATORS* in *pinstore*(5).

*apply* _file_ [*--dry-run* | *--check*] [*--report-only*] [*--prune*]
	Makes the admin entries match a file in the format of *export*, whole or not
	at all, and shows the difference. An entry that is already so keeps its date.
	Noted entries in the file are passed over, and pins that have lapsed are an
	error. *--dry-run* only shows. So does *--check*, which exits 1 if anything
	would change. *--report-only* applies the pins as trials,
	and leaves what is enforced alone; a later *apply* without it ends the trials
	of the file's hosts. That, in a dry run too, warns of each host whose trial
	logged violations that the pins still refuse, and of the running programs that
	the trial could not hear. So does *set*.

	*--prune* removes the admin pins and trials that the file lacks, or with
	*--report-only* only the trials. It refuses a file with no admin entries.
	*apply* never removes an exemption, since that could lock programs out, but
	warns of those that stay. *--json* prints how many entries were _added_,
	_changed_ and _removed_; a trial that enforced pins end is not counted.

*verify* (_target_... | *--all* [*--at* _target_]...) [*--warn* _when_] [*--format* text|json|prometheus] [*--app* _name_|_path_] [_live option_]... [*--variant* _name_] [*--debuggable*] [*--target-api* _n_]
	Asks live servers (see *LIVE SERVERS*), and gives for each chain the
	verdict that a guarded program would get. A _target_ with no port or protocol
	is asked on its entry's ports. Nothing is noted, logged, reported
	or learned. Exits 1 if any chain would be refused or there is a warning;
	else 2 if an address could not be asked; else 0. A host that is not pinned
	passes, and any fault of its certificate is shown. Report-only pins show
	what they would refuse.

	The program is taken to verify certificates. If a chain leads to no trusted
	CA, and the admin has pinned the server's own key or a CA that it sends, the
	server passes, marked as passing only for programs that verify nothing or
	trust its certificate.

	It warns when the system's CAs have a root of one of an entry's _operators_
	that the pins lack. *--warn* adds a warning for each of these:

	- By _when_ an entry lapses, or it has lapsed already.
	- By _when_ the last valid path to a pin ends, as when a cross-certificate runs
	  out. Unless they carry the pin, the server's own certificate and an issuer that
	  outlasts it are expected to be renewed.
	- A CA certificate on that path expires a day or more before the server's own,
	  however far off that is.
	- By _when_ an exemption ends over pins that refuse the server.
	- Report-only pins would refuse the server.
	- An entry without _operators_ lacks a root of an operator of which it pins
	  several. Where it pins just one, the other must be newer than the entry, or it
	  gets only a note.

	*--all* is each host that the admin has pinned, enforced, report-only or
	lapsed, or has exempted from pins; it warns if those pins refuse the server.
	It includes the admin's own preload lists, as *pinstore*(5) defines them.
	With *--app* it is each domain that has a pin-set. A host is asked on its
	entry's ports and those that *--resolve* gives for it, else on 443.
	A target given with *--at* is asked in the place of its entry's host: use it
	for names below an includeSubDomains entry.
	A _path_, *--variant*, *--debuggable* and *--target-api* are as for *policy*.
	With a _path_ and no daemon, the app's policy alone is applied.
	*--cacert* stands for an app's system anchors too.

	Without *--app*, *--all* also exits 1, and says why on standard error, if less
	is enforced than the admin has set: during a pause; with a stale preload list,
	a bad config dir or a displaced database; and on an enabled machine, if a route
	or the guard's files are gone, damaged or closed to other users, or the published files
	are missing, damaged or out of date.

	*--json* prints a line for each target, with the fields of *pin* but _keys_,
	and _host_, _port_, _warnings_ and _verdict_: pass, unpinned, violation or
	unreachable. Each chain has a _verdict_, a _reason_ and _byPinAlone_. Any of
	_entry_, _appEntry_, _reportOnlyEntry_ and _entryAfterExemption_ that the
	target has is in each chain too, with its own _verdict_, the key that is
	its _match_, and _pathEnd_, when the last path to one of its pins ends.

	Prometheus's format has, each after pinstore_verify\_: success,
	timestamp_seconds and faults; and by host and port, verdict, warnings, errors,
	pins_expiry_timestamp_seconds, path_expiry_timestamp_seconds and
	certificate_expiry_timestamp_seconds. With no daemon, success is 0.

	*systemctl enable --now pinstore-verify.timer* runs *verify --all --warn 30d*
	daily. Any exit code but 0 fails pinstore-verify.service.

*list* [*--domain* _domain_] [*--source* admin|preload|noted|app]... [*--expiring* _when_]
	Lists the entries in force, in every partition unless *--partition* names
	one. *--app* adds that app's pin-sets. With *--expiring* it lists only those
	that expire by _when_, with every app's pin-sets and with the admin's own pins, in
	preload lists too, and the pin-sets that have lapsed already, and exits 1 if there are none. Lapsed
	admin pins stay until they are replaced, unset, pruned or purged.

*set* _host_ (*--operator* _name_ | *--pin* _pin_ | *--key* _file_)... [*--port* _n_[/_protocol_]]... [*--starttls* _protocol_] [*--include-subdomains*] [*--expires* _when_|never] [*--report-uri* _uri_|keep] [*--report-only*]
	Replaces the host's admin pins, for every port, and ends its exemption. It
	says on standard error what that drops. The max-age cap does not apply, and
	the default is *--expires never*. *--report-uri keep* keeps the host's present
	one. *--key* pins every certificate or key in the file. It warns if all the
	keys are in one chain, and so none is a backup; and if the pins cover their
	own HTTPS report URI.

	*--operator* pins all the unexpired roots that a CA's operator has among the
	system's CAs, such as letsencrypt, amazon or sectigo; see *operators*. Case and
	punctuation do not matter. *--operator none* says that the other pins are meant as
	they are, so that *verify* asks for no more roots.

	*--port* says where *verify* asks the host, as does a port or scheme in _host_.
	The pins hold on every port. With none given, the host keeps the ports that it
	had. *--starttls* is the protocol of each port that names none. A scheme is
	that of each port that is not well known.

	With *--report-only* the pins are a _trial_, beside the entry that applies:
	their violations are logged and reported but not blocked, and the entry that
	applies is still enforced.

*exempt* _host_ [*--include-subdomains*] [*--expires* _when_|never]
	Turns the store's pins off for the host, and stops its headers from being
	noted. The host's admin pins are kept, and apply again when this _exemption_
	ends.

*unset* _host_ [*--report-only*] [*--exemption*]
	Removes the host's admin pins, trial and exemption, and shows them. With an
	option it removes only the trial, or only the exemption. Exits 1 if there are
	none.

*clear* (*--domain* _domain_ | *--since* _when_ | *--all*)
	Erases the noted entries, log lines, queued reports and lines of the record
	of *learn* that meet every filter given. A domain includes its subdomains. *--partition* is a filter
	too, and may stand alone. When the command returns, the erased host names
	are in none of the daemon's files, unless an entry that remains holds them.

	A member of the client group may clear a partition, or a domain or period in
	one, but not *--all*. The log lines and reports of admin, preload and app
	pins then stay, with their host names.

*import* _file_
	Loads an export, Wget2's store, or Firefox's SiteSecurityServiceState.txt,
	whole or not at all. Dates are kept, but noted entries are cut to the
	max-age cap. An imported entry replaces a stored one only if its pin date
	(when it was set or noted) is later, and an exemption is passed over if the
	host's pins have been set since. Standard error names each admin entry that
	it changes or removes, and each exemption that it adds.

	Firefox's origin attributes, which separate its containers, become
	partitions. Firefox keeps no pin date, so
	the day of last access is used. Other noted entries go into *--partition*,
	if that is given.

*export* [*--format* jsonl|jsonl-1|jsonl-2|wget2]
	Writes one snapshot of the admin and noted entries. JSON Lines, described in
	*pinstore*(5), is the format for backups. Wget2's format has no report URIs,
	and entries that it cannot express, such as exemptions, report-only pins and
	those in a partition, are left out with a warning.

	jsonl-2 is what a release with database format 2 can import. It has no ports
	or operators. jsonl-1, for format 1, has no names
	of pins either, and leaves out, with a warning, pins that an exemption suspends.

*recover* [*--keep* | *--discard*]
	A daemon that finds its database gone takes the admin entries from the
	published files, and *status* warns of them; see *A LOST DATABASE* in
	*pinstored*(8). Alone, *recover* shows those that no *set*, *import* or *apply*
	has confirmed. *--keep* confirms them, and *--discard* removes them. Exits 1
	if there are none.

*pin* _file_ | _target_ [_live option_]...
	Prints the pin of each certificate, key or signing request in a file, or of
	each key on any valid path of a live server. Subjects and expiry dates are
	added for a server, or on a terminal. It needs no daemon. A file that exists
	wins over a host of the same name. For a _target_, see *LIVE SERVERS*.

	Where there are several chains, a heading for each goes to standard error. Each key of
	a chain that is self-signed, or ends at a private root that the server
	sends, is marked NOT TRUSTED: anybody could have sent it. The command exits
	2, after printing what it got, if an address could not be asked, if a
	chain's CA is unknown (NOT TRUSTED too), or if a trusted CA's certificate
	has expired or is for another name (NOT VALID).

	With *--json*, _keys_ has each key once, and _chains_ has for each chain its
	_keyType_, _addresses_, _keys_, _trusted_, _selfSigned_, _fault_ and _trust_
	(valid, invalid, self-signed, private-ca or unknown-ca). _errors_ and
	_notes_ tell of the addresses that were not asked. A chain under an unknown CA
	has _missingIssuer_: the _subject_ that it lacks, and any _url_ that it gives for that.

*lint* [_host_] *--header* _value_ [*--chain* _file_] [*--report-only*]
	Says whether a client would accept a Public-Key-Pins header, and how to fix
	it. It warns of the hash of empty input, and of an HTTPS report URI that the
	pins cover, on _host_ or else on the names in the chain's leaf. Exits 1 if
	the header would be ignored, or if the chain fails the pins of a Report-Only
	header. The chain is completed as for *check*; if it still lacks its root and
	meets no pin, the command exits 2. It needs no daemon.

*policy* _host_ *--app* _name_|_path_ [*--variant* _name_] [*--debuggable*] [*--target-api* _n_]
	Shows an app's effective policy, and the line that each setting comes from.
	A _path_ needs no daemon. It is an Android project, a module, its src/, a
	source set such as src/main or src/full, or an XML file. Source sets overlay
	src/main as in a release build, and a warning names each file that is passed
	over and could change the policy.

	With a _path_, *--variant* chooses the flavors, the build type or both, as in
	fullRelease. *--debuggable* makes the app debuggable, and chooses the debug
	build type unless another is named. *--target-api* overrides the target API
	of the build script and the manifest, and so chooses among folders such as
	res/xml-v24/.

*log* [_host_] [*--domain* _domain_] [*--since* _when_] [*--until* _when_ | *--follow*]
	Shows recent violations, oldest first: when, which host, which program, the
	keys, the cause if it was not the keys, and what became of the report.
	Repeats are one line with a count. A domain includes its subdomains, and
	*--partition* is a filter too. Standard error says how many lines were
	dropped since the last *clear --all*. Where the guard could not tell the
	server's port, the line says "port unknown", and with *--json* _port_ is 0.

	*--follow* goes on until it is interrupted. Twice a second it shows the lines
	that are new or were repeated. It says when the daemon goes away, and waits.

*status* [*--format* text|json|prometheus]
	Shows your role (admin, client or outsider), whether the machine is guarded
	and by which routes, the number of entries from each source, how many admin
	entries are enforced, on trial and exempt, the next pins to lapse, versions, paths, the outbox of reports waiting to be sent, the
	preload lists, the apps, the bypass CAs in force and any warnings about the
	config dir, such as a reload that failed. It lists the programs that
	*enable* has excepted, and marks one whose file is gone; in JSON they are
	_exceptions_, as for *enable*. It warns of each file or folder that a guard
	needs and other users cannot read; in JSON they are the _guard_'s _closed_. It
	also loads the guard as an ordinary account, and warns if that fails (_loadError_). _with_ lists
	what *enable --with* has named.
	On an enabled machine it sums up *coverage*; in JSON, _coverage_ has a count for
	each state, and for the _unseen_ processes.

	Prometheus's format has pinstore_entries, pinstore_admin_entries,
	pinstore_programs, pinstore_guard_faults, pinstore_lapsed_entries,
	pinstore_violations_total, pinstore_nearest_expiry_timestamp_seconds and
	pinstore_config_errors, among others. With no daemon it prints pinstore_up 0,
	and exits 2.

*reload*
	Loads the config dir again. If a file is bad, the error names it and the
	earlier config stays in force.

# LIVE SERVERS

*pin*, *suggest* and *verify* ask a _target_: _host_, _host_:_port_,
_host_/_path_, or a URL. With no scheme, a port in this table implies its
protocol, and any other begins TLS at once.

[[ *Scheme, protocol*
:[ *Port*
:[ *With TLS at once*
|  https
:  
:  443
|  smtp
:  25; submission, 587
:  smtps, 465
|  imap
:  143
:  imaps, 993
|  pop3
:  110
:  pop3s, 995
|  ftp
:  21
:  ftps, 990
|  ldap
:  389
:  ldaps, 636
|  xmpp
:  5222; xmpp-server, 5269
:  xmpps, 5223
|  mysql, mariadb
:  3306
:  
|  postgres
:  5432
:  

Every address of the host is asked, for its ECDSA and its RSA chain, since a
client may get any of them: *each chain needs a pinned key*. A server that cuts
such a connection off is taken to lack that chain only if it then still answers
the usual offer; otherwise the command says that it cannot tell. An IPv6 address
that this machine has no route to is left out with a note. No SRV or MX record is
followed.

No application data is sent, and no guard sees the handshakes. So they are lenient:
TLS 1.0, weak ciphers and a lack of secure renegotiation will do. MySQL counts each
as a failed connection, and blocks a machine after max_connect_errors of those with
no login between.

At most three connections are open to a port, and six to an address or a proxy. A
port that has timed out under three names, and answered none, is not asked again.

The live options are:

*--cacert* _file_
	Replaces the system's CAs, as does *SSL_CERT_FILE*.

*--resolve* _host_:_port_:_address_[,_address_]...
	Gives the addresses to ask. It may be repeated.

*--proxy* _url_
	Else *https_proxy* (not for STARTTLS) or *all_proxy*; *no_proxy* is obeyed. A
	proxy chooses one address itself.

*--starttls* smtp|imap|pop3|ftp|ldap|mysql|postgres|xmpp|xmpp-server|none
	What to speak before TLS.

*--ehlo* _name_
	This machine's name, for SMTP's EHLO and for xmpp-server. By default SMTP is
	given its address.

*-4*, *--ipv4*, *-6*, *--ipv6*
	Asks the addresses of one family alone.

*--timeout* _span_
	For each connection, as 30 or 2m. By default it has 10 seconds, or 30 for SMTP.

*--retries* _n_
	Tries a failed lookup or address again after a second, up to 10 times. The
	default is 0.

# OPTIONS

A command's *--help* shows which of *--partition*, *--app* and *--json* it
takes. *expire*, *export*, *lint*, *log*, *pin*, *policy*, *reload*, *run* and
*status* pass over the others with a warning. The remaining commands refuse
them, since they would not keep to that partition or app. A command pays no
heed to a default in the environment that it has no use for.

*--socket* _path_
	The daemon's socket. Without this option or *--user*, the command uses
	*PINSTORE_SOCKET* if that is set, else the system's socket if /etc/pinstore-guard,
	or for root the system's database, or /run/pinstore
	exists, else your own. If that daemon does not answer, no other is tried.

*--user*
	Uses your own store, not the system's.

*--partition* _name_
	A separate set of noted entries, such as one browser profile. Admin and
	preload entries apply in every partition. *PINSTORE_PARTITION* is the
	default for the commands that act on one host or connection.

*--app* _name_
	Applies that app's policy, the Android network security config in the config
	dir's apps/_name_/, as well as the store's pins. *PINSTORE_APP* is the
	default. An unknown app is an error.

*--json*
	Prints JSON: the daemon's reply, or for *list* and *log* one item a line.
	Errors still go to standard error as text.

*--help*, *--version*
	With a command, *--help* shows its usage and an example.

# EXIT STATUS

0 for yes: pinned, noted, removed or allowed. 1 for no: not pinned, ignored or
a violation. 2 for trouble: bad usage or input, no daemon, or permission denied.

# EXAMPLES

From nothing to enforced pins, on a machine after *enable*:

```
pinstore learn --for 7d
pinstore suggest > pins.jsonl
pinstore apply pins.jsonl --report-only
pinstore apply pins.jsonl --prune
pinstore verify --all --warn 30d
```

Pin a host and all below it to its CA, and run curl under that pin:

```
pinstore pin https://example.com
pinstore set example.com --include-subdomains --operator letsencrypt
pinstore run -- curl https://www.example.com/
```

# SEE ALSO

*libpinstore*(3), *pinstore*(5), *pinstored*(8)
