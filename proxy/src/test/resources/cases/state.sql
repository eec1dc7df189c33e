-- COPY gives all copies of a reference table one value of a STABLE default
CREATE FUNCTION scratch.utc_now() RETURNS timestamp LANGUAGE sql STABLE AS $$ SELECT now() AT TIME ZONE 'utc' $$;
CREATE TABLE scratch.r (id int PRIMARY KEY, at timestamp DEFAULT scratch.utc_now(), port int DEFAULT current_setting('port')::int);
SELECT create_reference_table('scratch.r');
COPY scratch.r (id) FROM STDIN;
1
\.
SELECT count(DISTINCT r.at::text || r.port || left(t.name, 0)) FROM tenants t, scratch.r;

-- ADD COLUMN and ALTER TYPE give all copies of a reference table one value of a STABLE expression
CREATE FUNCTION scratch.utc_now() RETURNS timestamp LANGUAGE sql STABLE AS $$ SELECT now() AT TIME ZONE 'utc' $$;
CREATE TABLE scratch.r AS SELECT 1 id;
SELECT create_reference_table('scratch.r');
ALTER TABLE scratch.r ADD at timestamp DEFAULT scratch.utc_now(), ADD port text DEFAULT current_setting('port');
ALTER TABLE scratch.r ALTER id TYPE text USING current_setting('port');
SELECT count(DISTINCT r.at::text || r.port || r.id || left(t.name, 0)) FROM tenants t, scratch.r;

-- the rows of a sharded table get one time from USING, and from a default's function
CREATE FUNCTION scratch.utc_now() RETURNS timestamp LANGUAGE sql STABLE AS $$ SELECT now() AT TIME ZONE 'utc' $$;
CREATE TABLE scratch.g (k int, at timestamp);
SELECT create_distributed_table('scratch.g', 'k');
INSERT INTO scratch.g SELECT generate_series(1, 9);
BEGIN;
ALTER TABLE scratch.g ALTER at TYPE timestamptz USING coalesce(at, now());
SELECT count(*) FROM scratch.g WHERE at = current_timestamp;
COMMIT;
ALTER TABLE scratch.g ADD seen timestamp DEFAULT scratch.utc_now();
SELECT count(DISTINCT at), count(DISTINCT seen) FROM scratch.g;

-- a prepared statement keeps the times that its literals had when it was prepared
SET TIME ZONE 'America/Los_Angeles';
SET DateStyle = 'ISO, DMY';
PREPARE p AS SELECT count(*) FROM orders WHERE placed_at < '2024-03-01';
PREPARE q (int) AS SELECT timestamptz '2024-03-01 10:00', '01/02/2024'::date, '01/02/2024' || name, format('%s', '2024-03-01'), '{2024-03-01}'::timestamptz[] FROM tenants WHERE id = $1;
SET TIME ZONE 'Asia/Seoul';
SET DateStyle = 'MDY';
EXECUTE p;
EXECUTE q (3);
BEGIN;
SET LOCAL TIME ZONE 'UTC';
EXECUTE q (2);
COMMIT;

-- a DateStyle that names one of its two parts keeps the other
SET DateStyle = 'DMY';
SET DateStyle = 'ISO';
SELECT DISTINCT '01/02/2024'::date, current_setting('DateStyle') FROM tenants;
SET DateStyle = German;
SET DateStyle = SQL;
SHOW DateStyle;
BEGIN;
SET LOCAL DateStyle = Postgres, YMD;
SET DateStyle = US;
SELECT current_setting('DateStyle') FROM tenants WHERE id = 3;
COMMIT;
SHOW DateStyle;

-- a setting that a role was allowed to make outlives that role
DROP ROLE IF EXISTS state_person, state_boss;
CREATE ROLE state_boss SUPERUSER;
CREATE ROLE state_person IN ROLE state_boss;
SET SESSION AUTHORIZATION state_person;
SET ROLE state_boss;
SET log_min_duration_statement = 100000;
RESET ROLE;
BEGIN;
SET LOCAL ROLE state_boss;
SET deadlock_timeout = '2s';
COMMIT;
SELECT current_user, current_setting('log_min_duration_statement'), current_setting('deadlock_timeout');
SET log_min_duration_statement = 5;

-- set_config of the session's user holds for the session
SELECT set_config('session_authorization', 'pg_monitor', false);
SELECT session_user;

-- a session leaves a connection that has used a temporary table
CREATE TEMP TABLE filler AS SELECT 1 AS a;
DROP TABLE filler;

-- the next session can still set temp_buffers, until it uses a temporary table itself
SET temp_buffers = '64MB';
SELECT DISTINCT current_setting('temp_buffers') FROM tenants;
CREATE TEMP TABLE filler AS SELECT 1 AS a;
SET temp_buffers = '32MB';

-- a transaction can set temp_buffers for itself
BEGIN;
SET LOCAL temp_buffers = '16MB';
SHOW temp_buffers;
COMMIT;

-- PostgreSQL's other names of encodings are known
SET client_encoding = 'WIN932';
SHOW client_encoding;
SET client_encoding = 'Windows-950';
SET client_encoding = 'VSCII';
SHOW client_encoding;

-- rows that predate NOT VALID constraints change their nodes
CREATE DOMAIN scratch.amount AS int;
CREATE TABLE scratch.kinds (id int PRIMARY KEY);
SELECT create_reference_table('scratch.kinds');
CREATE TABLE scratch.t (k int, v int, a scratch.amount);
INSERT INTO scratch.t SELECT n, -n, -n FROM generate_series(1, 9) n;
ALTER TABLE scratch.t ADD CONSTRAINT positive CHECK (v > 0) NOT VALID, ADD FOREIGN KEY (v) REFERENCES scratch.kinds NOT VALID;
ALTER DOMAIN scratch.amount ADD CHECK (VALUE > 0) NOT VALID;
COMMENT ON CONSTRAINT positive ON scratch.t IS 'since March';
SELECT create_distributed_table('scratch.t', 'k');
SELECT count(*) FROM scratch.t;
INSERT INTO scratch.t VALUES (3, -1);
SELECT undistribute_table('scratch.t');
SELECT create_reference_table('scratch.t');
SELECT k, v FROM scratch.t;
SELECT conname, pg_get_constraintdef(oid), obj_description(oid) FROM pg_constraint WHERE connamespace = 'scratch'::regnamespace AND NOT convalidated;

-- COPY reads a time key with the session's zone abbreviations
CREATE TABLE scratch.ticks (at timestamptz PRIMARY KEY);
SELECT create_distributed_table('scratch.ticks', 'at', 'range', bounds => '{"2024-01-01 00:00+00"}');
SET timezone_abbreviations = 'Australia';
COPY scratch.ticks FROM STDIN;
2024-01-01 05:00 EST
\.
SELECT count(*) FROM scratch.ticks WHERE at = '2023-12-31 19:00+00';

-- a transaction that wrote on several nodes commits after it has turned read-only
BEGIN;
UPDATE products SET price = price + 1;
SET TRANSACTION READ ONLY;
SHOW transaction_read_only;
SAVEPOINT a;
DELETE FROM products;
ROLLBACK TO a;
COMMIT;
BEGIN;
UPDATE products SET price = price + 1;
SAVEPOINT a;
SET TRANSACTION READ ONLY;
SAVEPOINT a;
COMMIT;
SELECT sum(price) FROM products;

-- the end of a savepoint makes a transaction writable again, and its commit atomic
CREATE TABLE scratch.t (k int UNIQUE DEFERRABLE INITIALLY DEFERRED);
SELECT create_distributed_table('scratch.t', 'k');
BEGIN;
SAVEPOINT a;
SET TRANSACTION READ ONLY;
RELEASE a;
INSERT INTO scratch.t VALUES (1), (2), (3), (3), (4), (5), (11);
COMMIT;
TABLE scratch.t;

-- a transaction that drew from a temporary sequence commits on several nodes
CREATE TEMP SEQUENCE counter;
BEGIN;
SELECT nextval('counter');
UPDATE products SET price = price;
COMMIT;

-- a transaction that repeats its session's advisory lock commits on several nodes
SELECT pg_advisory_lock(1);
BEGIN;
SELECT pg_advisory_xact_lock(1);
UPDATE products SET price = price;
COMMIT;

-- a column named end or case does not change where BEGIN ATOMIC closes
CREATE TABLE scratch.spans ("end" int, "case" int);
CREATE FUNCTION scratch.last_end() RETURNS int LANGUAGE sql BEGIN ATOMIC SELECT s.end FROM scratch.spans s; SELECT s.case AS end FROM scratch.spans s; END;
DO $$ BEGIN CREATE FUNCTION scratch.one() RETURNS int LANGUAGE sql BEGIN ATOMIC SELECT 1 AS end; SELECT CASE WHEN true THEN 1 END; END; END $$;
SELECT scratch.last_end(), scratch.one();
