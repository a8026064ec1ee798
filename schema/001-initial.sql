-- Dates are seconds since 1970, UTC. Pins are 32-byte hashes, one after another.

-- Admin and noted entries. One row at most has a given (host, partition, source, report_only).
-- The daemon's index holds that rule and each row's id, and answers every query. An SQL index
-- as well would make each new host dirty a page of its own, where now a batch shares one.
CREATE TABLE entries (
    id                 INTEGER PRIMARY KEY,
    host               TEXT    NOT NULL, -- canonical
    partition          TEXT    NOT NULL, -- '' for none
    source             INTEGER NOT NULL, -- 0 admin, 2 noted
    include_subdomains INTEGER NOT NULL,
    report_only        INTEGER NOT NULL,
    exempt             INTEGER NOT NULL,
    pins               BLOB    NOT NULL,
    forbidden_pins     BLOB    NOT NULL,
    report_uri         TEXT    NOT NULL, -- '' for none
    pin_date           INTEGER NOT NULL,
    expiration_date    INTEGER,          -- NULL for never
    checksum           INTEGER NOT NULL  -- SQLite cannot see a flipped bit in a pin
) STRICT;

-- The most recent violations.
CREATE TABLE violations (
    id            INTEGER PRIMARY KEY AUTOINCREMENT,
    date          INTEGER NOT NULL,
    host          TEXT    NOT NULL,
    partition     TEXT    NOT NULL,
    outsider      INTEGER NOT NULL, -- outsiders have a share of their own
    details       TEXT    NOT NULL, -- JSON: the other fields of the interface's Violation
    report        TEXT    NOT NULL, -- what became of the report
    report_detail TEXT
) STRICT;
CREATE INDEX violations_by_share ON violations (outsider);

-- The outbox. A finished report stays for an hour, without its body, to hold back repeats.
CREATE TABLE reports (
    id          INTEGER PRIMARY KEY, -- that of its violation
    date        INTEGER NOT NULL,
    host        TEXT    NOT NULL,
    partition   TEXT    NOT NULL,
    outsider    INTEGER NOT NULL,
    digest      BLOB    NOT NULL,    -- equal for reports that differ only in their dates
    destination TEXT    NOT NULL,    -- the collector's host
    attempts    INTEGER NOT NULL,
    due_date    INTEGER NOT NULL,    -- the next attempt, or when a finished row may go
    size        INTEGER NOT NULL,    -- of the body; 0 once finished
    uri         TEXT,
    body        TEXT
) STRICT;
CREATE INDEX reports_by_digest ON reports (digest);
CREATE INDEX reports_by_destination ON reports (destination, outsider);
CREATE INDEX reports_by_size ON reports (size, due_date, outsider);

-- Collectors that asked for HSTS.
CREATE TABLE hsts (
    host               TEXT    PRIMARY KEY,
    include_subdomains INTEGER NOT NULL,
    expiration         TEXT    NOT NULL, -- as libcurl writes it
    date               INTEGER NOT NULL, -- when it was learnt, and
    partition          TEXT    NOT NULL  -- for whose report: what a clear selects by
) STRICT;

-- Has a row from the commit of a clear until the deleted text is out of the files.
CREATE TABLE pending_erasure (
    pending INTEGER PRIMARY KEY
) STRICT;

-- One row: when the wall clock had last run for an hour without a jump.
CREATE TABLE clock (
    trusted_date INTEGER NOT NULL
) STRICT;
INSERT INTO clock VALUES (unixepoch());
