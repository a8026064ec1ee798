pinstore(1)

# NAME

pinstore - see, set and enforce public-key pins

# SYNOPSIS

*pinstore* _command_ [_argument_]... [_option_]...

# DESCRIPTION

*pinstore* is the command of *pinstored*(8), which keeps the public-key pins
(RFC 7469) of every program on a machine. A pin is base64 of the SHA-256 of a
public key. A pinned host must show a valid chain that holds one of its pins.

An entry comes from the _admin_, from a _preload_ list, or was _noted_ from a
site's header. The first of these sources that has a match applies. Within a
source the exact host wins, else the nearest superdomain with includeSubDomains.
Expired entries are passed over. The port plays no part, and an IP address is
never pinned.

# ARGUMENTS

_host_
	A name in any spelling, a name with a port, or a URL.

_pin_
	Bare, or as sha256/..., sha256//... or pin-sha256="...". Sixty-four hex
	digits are refused, since they are usually a certificate's fingerprint.

_file_
	Certificates and keys may be PEM or DER. Text may be UTF-8 or UTF-16, with
	any line ending. *-* is standard input.

_when_
	A span (30s, 90m, 12h, 30d, 2w, 1y), a day (2030-01-31, from midnight UTC),
	or an RFC 3339 date.

# COMMANDS

*lookup* _host_
	Shows which entry applies, why, and what it overrides. Exits 1 if the host
	is not pinned.

*check* _host_ *--chain* _file_ [*--port* _n_]
	Holds a chain against the host's pins. The file is taken to be the validated
	chain, from leaf to trust anchor, and is not verified again. A violation is
	logged and reported, and exits 1.

*note* _host_ *--header* _value_ *--chain* _file_ [*--report-only* [*--port* _n_]]
	Notes a Public-Key-Pins header that came over that chain. Exits 1, with the
	reason, if it is ignored. A Report-Only header is judged and reported, and
	exits 1 unless it passes.

*expire* _host_ | *--due*
	Ends the host's own noted entry now, and exits 1 if it has none. *--due*
	purges every entry that is past its date.

*fetch* _url_ [*--cacert* _file_] [*--resolve* _host_:_port_:_address_]... [*--proxy* _url_] [*-L* | *--location*] [*-o* _file_ | *--output* _file_]
	Gets a URL as a user agent that enforces, notes and reports. It prints the
	body; with *--json*, a summary instead. *-L* follows redirects. *--cacert*,
	or else *SSL_CERT_FILE*, replaces the system's CAs. Exits 1 if the pins or the
	app's policy refuse a connection, and 0 for any HTTP status.

*run* -- _program_ [_argument_]...
	Runs a program, and its children, with the pins enforced and reported.
	Nothing is noted. It covers programs that link OpenSSL 3 dynamically, and
	warns of one that evidently does not. The exit code is the program's.

*list* [*--domain* _domain_] [*--source* admin|preload|noted]... [*--expiring* _when_]
	Lists the entries in force, in every partition unless *--partition* names
	one. With *--expiring* it exits 1 if there are none.

*set* _host_ (*--pin* _pin_ | *--key* _file_)... [*--include-subdomains*] [*--expires* _when_] [*--report-uri* _uri_] [*--report-only*]
	Replaces the host's admin entry. It has no cap, and by default never
	expires. *--key* pins every certificate or key in the file. With
	*--report-only* the pins are tried out beside the entry that applies:
	failures are logged and reported, and nothing is blocked or weakened.

*exempt* _host_ [*--include-subdomains*] [*--expires* _when_]
	Turns the store's pins off for the host, and stops noting. It takes the
	place of the host's admin entry.

*unset* _host_ [*--report-only*]
	Removes the host's admin entry or exemption, and its report-only pins; with
	the option, only those. Exits 1 if there are none.

*clear* (*--domain* _domain_ | *--since* _when_ | *--all*)
	Erases the noted entries, log lines and queued reports that meet every
	filter given. A domain includes its subdomains. *--partition* is a filter
	too, and may stand alone. When it returns, the names are in none of the
	daemon's files, unless an entry that remains holds them.

*import* _file_
	Loads an export, Wget2's store, or Firefox's SiteSecurityServiceState.txt,
	whole or not at all. Dates are kept, and noted entries are capped. An entry
	replaces another only if it was pinned later. Firefox's origin attributes
	become partitions, and its day of last access stands in for the pin date.
	Other noted entries go into *--partition*, if that is given.

*export* [*--format* jsonl|wget2]
	Writes one snapshot of the admin and noted entries. JSON Lines, described in
	*pinstore*(5), is the backup. Wget2's format has no report URIs, and entries
	that it cannot express are left out with a warning.

*pin* _file_ | _url_ [*--cacert* _file_] [*--resolve* _host_:_port_:_address_]... [*--proxy* _url_]
	Prints the pin of each certificate, key or signing request in a file, or of
	each key in a live host's validated chain. Subjects and expiry dates are
	added for a URL, or on a terminal. It needs no daemon.

*lint* *--header* _value_ [*--chain* _file_] [*--report-only*]
	Says what a user agent would make of a header, and how to mend it. Exits 1
	if it would be ignored, or if a Report-Only one fails the chain. It needs no
	daemon.

*policy* _host_ *--app* _name_|_path_ [*--debuggable*] [*--target-api* _n_]
	Shows an app's effective policy, and the line that each setting comes from.
	A path to an XML file or a source folder needs no daemon; the two options
	then stand for what a Gradle build would set.

*log*
	Shows recent violations, oldest first: when, which host, which program, the
	keys, and what became of the report.

*status*
	Shows your role, counts by source, versions, paths, the outbox, the preload
	lists, the apps and any warnings about the config dir.

*reload*
	Loads the config dir again. A bad file is named, and the earlier config
	stays.

# OPTIONS

*--socket* _path_
	The daemon's socket. Without it or *--user*: *PINSTORE_SOCKET*; else the
	system's if /run/pinstore exists; else your own. If that daemon does not
	answer, no other is tried.

*--user*
	Your own store, not the system's.

*--partition* _name_
	A separate set of noted entries, such as one browser profile. Admin and
	preload entries apply in all. *PINSTORE_PARTITION* is the default for the
	commands that act on one host or connection.

*--app* _name_
	Applies that app's policy as well as the store's pins. *PINSTORE_APP* is the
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

Pin a host and all below it to its CA, and run curl under that pin:

```
pinstore pin https://example.com
pinstore set example.com --include-subdomains --key root.pem --key spare.pem
pinstore run -- curl https://www.example.com/
```

# SEE ALSO

*libpinstore*(3), *pinstore*(5), *pinstored*(8)
