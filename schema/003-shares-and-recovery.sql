-- A sighting is found by its whole key, however many chains are claimed for one host.
DROP INDEX sightings_by_host;
CREATE INDEX sightings_by_key ON sightings (host, uid, program, port, partition, outsider, chain);
-- JSON: the pins at which the chain's other valid paths end; or NULL.
ALTER TABLE sightings ADD COLUMN other_roots TEXT;

-- Format 1 had two shares, so its lines and reports about noted pins came to be in the admin's.
UPDATE violations SET quota = iif(details ->> 'source' = 'noted', 2, 3)
    WHERE quota = 0 AND iif(json_valid(details), ifnull(details ->> 'source', 'noted'), '') = 'noted';
UPDATE reports SET quota = violations.quota
    FROM violations WHERE reports.quota = 0 AND violations.report_id = reports.id;
-- A report can outlast its line. It is then taken for a noted entry's if one covers its host.
UPDATE reports SET quota = 2
    WHERE quota = 0 AND id NOT IN (SELECT report_id FROM violations)
    AND (partition, iif(json_valid(body), body ->> 'noted-hostname', host)) IN
        (SELECT partition, host FROM entries WHERE source = 2);

-- Whose program it was, so that no account pushes out another's lines or holds back its reports.
ALTER TABLE violations ADD COLUMN uid INTEGER NOT NULL DEFAULT 0;
ALTER TABLE reports    ADD COLUMN uid INTEGER NOT NULL DEFAULT 0;
UPDATE violations SET uid = ifnull(CAST(details ->> 'uid' AS INTEGER), 0) WHERE json_valid(details);

-- An admin entry that was taken from the published files, and that the admin has yet to confirm.
-- The checksum covers it unless it is 0.
ALTER TABLE entries ADD COLUMN recovered INTEGER NOT NULL DEFAULT 0;

-- Where verify asks, as in '443 2525/smtp'; and the operators whose roots the pins are meant to be, a
-- line each. The checksum covers them unless both are ''.
ALTER TABLE entries ADD COLUMN ports     TEXT NOT NULL DEFAULT '';
ALTER TABLE entries ADD COLUMN operators TEXT NOT NULL DEFAULT '';

-- On an account's latest line about a pinned host: that host, and whether it was a trial. Such a
-- line is not dropped to make room.
ALTER TABLE violations ADD COLUMN latest_of TEXT;
CREATE INDEX violations_latest ON violations (uid, latest_of) WHERE latest_of IS NOT NULL;
DROP INDEX violations_by_share;
CREATE INDEX violations_by_share ON violations (latest_of, quota, uid);
