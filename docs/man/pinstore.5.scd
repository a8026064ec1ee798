pinstore(5)

# NAME

pinstore - the config dir of pinstored, and the format of entries

# DESCRIPTION

*pinstored*(8) reads its config dir, /etc/pinstore or a user's
~/.config/pinstore, at its start and on *pinstore reload* or SIGHUP. Every part
is optional. A load is all or nothing: if a file is bad, the error names the
file and line, and the last good config stays in force (see *A BAD FILE*).

An _entry_ is one host's pins. Its source is _admin_ (made with *pinstore set*),
_preload_ (read from a list here) or _noted_ (stored from the site's
Public-Key-Pins header).

Text may be UTF-8 or UTF-16, with any line ending. A file may be 64 MiB long,
and its XML or JSON may be nested 64 deep.

preload.d/
	Preload lists, in either format below. An admin entry overrides a preload
	entry, and a preload entry overrides a noted one. No host may be pinned
	twice, in one list or across lists. The project ships no list.

	A list in JSON Lines with up to 1,000 entries is the admin's _own_, and so is
	any entry with ports. *pinstore verify --all* asks those hosts, and *status*
	counts their lapse. Any other list is taken for a browser's.

operators.txt
	The admin's additions to the table of *OPERATORS*. The *pinstore* command reads
	it, and the daemon does not.

apps/_name_/
	An app's Android Network Security Configuration, laid out as in its source
	tree: res/xml/, res/raw/ and an optional AndroidManifest.xml. It may also be
	a whole module or project. Its release build is then read, unless the file
	apps/_name_/variant names another, such as fullRelease.

user-ca/
	Certificates, in PEM or DER: what src="user" means in an app's policy.

bypass-ca/
	The CA certificates of a proxy that inspects TLS. A validated chain that
	ends at one skips all pin checks, and nothing is noted or reported for that
	connection. A CA here is not made trusted: the program must already trust
	it. *pinstore status* lists those in force.

# WHAT IS IGNORED

In each of these folders, and in an app's res/raw/, names that start with . or #
are ignored, and so are backups. A backup has one of these endings, in either
case, perhaps followed by a number or a date:

editors and patch
	~ ,v .save .sav .swa to .swp .kate-swp .autosave .tmp .temp .part .orig .rej

package tools
	.dpkg-\* .ucf-\* .rpmnew .rpmsave .rpmorig .pacnew .pacsave .pacorig
	.apk-new .distUpgrade .cfsaved

admins
	.bak .bk .bkp .backup .old .original .prev .copy .new .dist .sample
	.disabled .off

The ending is what counts: proxy.pem.old is ignored, and proxy.old.pem is
loaded. These are ignored with a warning:

- A link that leads nowhere, and a folder that is named like a backup.
- In preload.d/, a file that is not named \*.jsonl, \*.json or \*.pins.
- In apps/, a file, or a folder with neither a manifest nor
  res/xml/network_security_config.xml.
- A certificate's name (\*.pem, \*.crt, \*.cer, \*.cert or \*.der) with more
  after it, such as proxy.pem.1 or proxy.pem-retired.
- In user-ca/ and bypass-ca/, a folder, a README, a \*.md, and any other file
  that yields no certificate. A file with a certificate's name must hold one, or
  it is a bad file.

# A BAD FILE

*pinstored --check* reads the config dir and changes nothing. If a file is bad,
it names the file and line, and exits 2.

The daemon keeps a copy of each config that it loads, beside its database, as
_database_.last-good-config. A bad file then fails a reload, but not a start:
the last good config stays in force whole, in the published files too. No other
change to the config dir takes effect, not even the removal of a bypass CA.
Until a reload succeeds, *pinstore status* names the file in a warning, and with
*--json* in *configError* too.

With a bad file and no sound copy, as on a first start, the daemon exits 2. It
does not run on a part of its config, and leaves the published files as they
are.

If the copy cannot be written, the config is loaded even so, with a warning. An
older copy is removed, since it could lack pins. On a read-only disk it has to
stay, and the warning says that a bad file would bring it back. Reload once the
disk is mended.

# JSON LINES

Exports, the files of *suggest* and *apply*, and preload lists named \*.jsonl
have one entry to a line. Blank lines and lines that start with # are ignored.
An unknown field is an error.

```
{"host":"example.com","includeSubDomains":true,"pins":["...","..."]}
```

host
	The host name. It is the only field that is always needed.

pins, forbiddenPins
	A chain must hold one of the pins, if there are any, and none of the
	forbidden ones. Each of the two arrays may hold 128 pins.

pinNames
	An object from pin to name, for people. A name is cut at 200 bytes, and the
	store keeps 4 KiB of them for an entry. *set* and *suggest* fill it in.

ports, starttls
	Where *pinstore verify* asks the host: up to 32 port numbers. The pins hold on
	every port. *starttls* is an object from port to what is spoken there before
	TLS, as in {"2525":"smtp"}, with the names of *--starttls* in *pinstore*(1).
	A port that it lacks has its usual protocol.

operators
	The names of the operators whose roots the pins are meant to be; see
	*OPERATORS*. Only the pins are enforced, and *verify* warns when they fall behind.
	An empty list says that the pins are meant as they are.

includeSubDomains
	true or false; by default false.

reportUri
	Where reports of violations are sent: an http or https URI, or null.

effectivePinDate, effectiveExpirationDate
	When the entry was made and when it expires, as RFC 3339 dates. The time,
	its seconds, its zone and the zone's colon may be left out: 2030-01-31 is
	that day's start in UTC. The first
	defaults to now, or in a preload list to the file's date. The second
	defaults to null, which is never; a noted entry must have one.

source
	admin, which is the default, noted or preload. In a preload list every entry
	counts as preload, whatever this field says, so an export can serve as a
	list if it has no partitions or report-only pins. An import skips preload
	entries.

partition
	The name of the separate set that a noted entry belongs to, such as one
	browser profile's: 1 to 255 bytes, or null. Not allowed in a preload list.

exempt
	true, with no pins, for an exemption, which turns the store's pins off for
	the host. In a preload list it is an _exclusion_, which lifts only that
	list's pins: a list can pin example.com with its subdomains, and exclude
	old.example.com. If several lists cover a host, each must exclude it.
	A list's own pins for that very host stay in force, unless the exclusion is
	the line just before them, as an export writes pins that are suspended.

reportOnly
	true for admin pins that are being tried out: violations are logged and
	reported, and nothing is blocked. Not allowed in a preload list.

# CHROMIUM'S FORMAT

A preload list in Chromium's format is two files in preload.d/. _name_.json
holds *pinsets* and *entries*, and may have // comment lines. _name_.pins gives
each key's name on one line, followed by a PEM certificate, a PEM public key, or
sha256/_base64_.

A pinset has *name*, *static_spki_hashes*, *bad_static_spki_hashes* and
*report_uri*. An entry has *name*, *pins*, and *include_subdomains* or
*include_subdomains_for_pinning*. An entry without *pins* is an exclusion if its
host is a subdomain of a pinned one, and is otherwise ignored.

The list stops being enforced 70 days after the *PinsListTimestamp* in its .pins
file, and *pinstore status* says so. With no timestamp the list loads with a
warning, and never goes stale: it is enforced with no end date.

# OPERATORS

An _operator_ is the company that runs some root CAs, and moves its customers
between them. A root is taken to belong to the operator that its O= names, less
any legal form such as "Inc.", unless a table says more. Names are compared by
their letters and digits alone, in either case.

*pinstore* reads these tables in order, and a later line wins:
/usr/share/pinstore/operators.txt, which an upgrade replaces and of which the
command has a copy built in; /etc/pinstore/operators.txt; with *--user*,
~/.config/pinstore/operators.txt; and the file that *PINSTORE_OPERATORS* names.
A # begins a comment. Each line has an operator, a kind and a value:

```
acme  org   Acme Trust Services, Inc.
acme  key   Sf+smlB5v3+pK3c1UDNkIJKx9b8FA5py0zgl22uA3ag=
acme  name  acmetls
?     org   Bygone Roots Ltd
```

org
	Roots with this O= are the operator's.

key
	The root with this pin is the operator's, whatever its O=.

name
	People call the operator so too.

With ? for the operator, the roots are _in doubt_: they are pinned if they are
seen, and otherwise left out with a warning. That suits a name whose roots were
sold to several companies, such as O=GlobalSign, and a root that should stay out
of its operator's pins.

The installed table follows the owners that the Common CA Database gave in June
2026, in its report of the roots included in Mozilla's store
(IncludedCACertificateWithPEMReport; see https://www.ccadb.org/resources). To
bring it up to date, group that report's roots by Owner, and compare the groups with
what *pinstore operators --json* prints when *SSL_CERT_FILE* holds those roots. Add
an org line where an owner has a new name, and a key line where a root has been sold.

# SEE ALSO

*pinstore*(1), *pinstored*(8)
