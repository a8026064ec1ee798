-- An admin's exemption now stands beside the host's pins, so `exempt` is part of an entry's key.

-- A line for each pin, or '' for no names at all. The checksum covers it unless it is ''.
ALTER TABLE entries ADD COLUMN names TEXT NOT NULL DEFAULT '';

-- Who can cause such a line or report: enum quota in daemon/reports/violation_log.h.
ALTER TABLE violations RENAME COLUMN outsider TO quota;
ALTER TABLE reports RENAME COLUMN outsider TO quota;

-- A line stands for `count` violations with one digest, from first_date to date.
ALTER TABLE violations ADD COLUMN count      INTEGER NOT NULL DEFAULT 1;
ALTER TABLE violations ADD COLUMN first_date INTEGER NOT NULL DEFAULT 0;
ALTER TABLE violations ADD COLUMN digest     BLOB;
ALTER TABLE violations ADD COLUMN report_id  INTEGER NOT NULL DEFAULT 0;
UPDATE violations SET first_date = date, report_id = id;
CREATE INDEX violations_by_digest ON violations (digest);

-- The record of `learn`: who saw which valid chain at which host.
CREATE TABLE sightings (
    id         INTEGER PRIMARY KEY,
    date       INTEGER NOT NULL, -- the last time
    first_date INTEGER NOT NULL,
    count      INTEGER NOT NULL,
    host       TEXT    NOT NULL,
    partition  TEXT    NOT NULL,
    port       INTEGER NOT NULL,
    uid        INTEGER NOT NULL,
    outsider   INTEGER NOT NULL,
    program    TEXT    NOT NULL,
    chain      TEXT    NOT NULL, -- JSON: the pins, from the leaf to the anchor
    names      TEXT    NOT NULL  -- JSON: from pin to subject
) STRICT;
CREATE INDEX sightings_by_host ON sightings (host, uid, program);
CREATE INDEX sightings_by_user ON sightings (outsider, uid);

-- Counters, and the date at which learning ends. One that has no row is 0.
CREATE TABLE numbers (
    name  TEXT    PRIMARY KEY,
    value INTEGER NOT NULL
) STRICT;
INSERT INTO numbers
    SELECT iif(details ->> 'reportOnly', 'report-only', 'refused') AS name, count(*)
    FROM violations WHERE json_valid(details) GROUP BY name;
