pinstore(5)

# NAME

pinstore - the config dir of pinstored, and the format of entries

# DESCRIPTION

*pinstored*(8) reads /etc/pinstore, or a user's ~/.config/pinstore, at its start
and on *pinstore reload* or SIGHUP. Every part is optional. A load is all or
nothing: a bad file is named with its line, and then the earlier config stays,
or the daemon does not start.

Text may be UTF-8 or UTF-16, with any line ending. Hidden files, and the
leavings of editors and dpkg, are passed over. A file may be 64 MiB long and
nested 64 deep.

preload.d/
	Lists of pins, which come after the admin's and before noted ones. No host
	may be pinned twice. The project ships no list.

apps/_name_/
	An app's Android Network Security Configuration, laid out as in its source
	tree: res/xml/, res/raw/ and an optional AndroidManifest.xml.

user-ca/
	Certificates, in PEM or DER: what src="user" means in an app's policy.

bypass-ca/
	Certificates of an inspecting proxy. A validated chain that ends at one
	skips all pin checks, and nothing is noted or reported through it. It adds
	no trust.

# JSON LINES

Exports, and lists named \*.jsonl, have one entry to a line. Blank lines and
lines that start with # are passed over. An unknown field is an error.

```
{"host":"example.com","includeSubDomains":true,"pins":["...","..."]}
```

host
	The only field that is always needed.

pins, forbiddenPins
	A chain must hold one of the pins, if there are any, and none of the
	forbidden ones. Each list may have 128.

includeSubDomains
	true or false; by default false.

reportUri
	An http or https URI, or null.

effectivePinDate, effectiveExpirationDate
	RFC 3339. The first defaults to now, or in a list to the file's date. The
	second defaults to null, which is never; a noted entry must have one.

source
	admin, which is the default, noted or preload. In a list, every entry counts
	as preload, so an export can serve as one. An import skips preload entries.

partition
	For a noted entry: 1 to 255 bytes, or null. Not in a list.

exempt
	true, with no pins, for an exemption. In a list it is an exclusion, which
	lifts only that list's pins.

reportOnly
	true for admin pins that are being tried out. Not in a list.

# CHROMIUM'S FORMAT

_name_.json holds *pinsets* and *entries*, and may have // comment lines.
_name_.pins gives each key's name on one line, followed by a PEM certificate, a
PEM public key, or sha256/_base64_.

A pinset has *name*, *static_spki_hashes*, *bad_static_spki_hashes* and
*report_uri*. An entry has *name*, *pins*, and *include_subdomains* or
*include_subdomains_for_pinning*. An entry without *pins* is an exclusion if it
lies below a pinned one, and is otherwise passed over.

The list stops being enforced 70 days after the *PinsListTimestamp* in its .pins
file, and *pinstore status* says so. With no timestamp it loads with a warning,
and never goes stale.

# SEE ALSO

*pinstore*(1), *pinstored*(8)
