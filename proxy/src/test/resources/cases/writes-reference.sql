-- every form of write
INSERT INTO countries VALUES ('XA', 'A'), ('XB', 'B') RETURNING *;
INSERT INTO countries SELECT 'Y' || id, name FROM tenants WHERE id BETWEEN 1 AND 5;
INSERT INTO countries AS c VALUES ('XA', 'again'), ('XC', 'C') ON CONFLICT (code) DO UPDATE SET code = excluded.code, name = c.name || excluded.name RETURNING name;
INSERT INTO countries VALUES ('XA', 'never'), ('XD', 'D') ON CONFLICT DO NOTHING;
UPDATE countries c SET region = (SELECT count(*) FROM tenants WHERE country = c.code) RETURNING *;
UPDATE countries SET code = lower(code) WHERE code LIKE 'X%' RETURNING *;
UPDATE countries SET name = body FROM notes WHERE notes.id = 1 AND code = 'AQ';
DELETE FROM countries WHERE code NOT IN (SELECT country FROM tenants WHERE country IS NOT NULL) AND code LIKE 'Y%' RETURNING code;
MERGE INTO countries c USING (SELECT DISTINCT substr(plan, 1, 2) AS code FROM tenants WHERE plan IS NOT NULL UNION SELECT 'JP') s ON c.code = s.code
  WHEN MATCHED THEN UPDATE SET region = 'merged' WHEN NOT MATCHED THEN INSERT VALUES (s.code, 'plan');
SELECT c.* FROM countries c, tenants t WHERE t.id = 1;
SELECT c.* FROM countries c, tenants t WHERE t.id = 3;

-- a table without a key, with equal rows
CREATE TABLE scratch.r (a int, b json, count int, places int);
SELECT create_reference_table('scratch.r');
INSERT INTO scratch.r VALUES (1, '{}'), (1, '{}'), (1, '{}'), (2, NULL), (NULL, NULL);
UPDATE scratch.r SET a = 5 WHERE ctid = (SELECT min(ctid) FROM scratch.r WHERE a = 1) RETURNING *;
DELETE FROM scratch.r WHERE ctid = (SELECT min(ctid) FROM scratch.r WHERE a = 1) OR a IS NULL;
UPDATE scratch.r SET a = a + 1;
SELECT r.* FROM scratch.r, tenants t WHERE t.id = 3;

-- sequences, volatile defaults and triggers run once
CREATE TABLE scratch.r (id int GENERATED ALWAYS AS IDENTITY PRIMARY KEY, token uuid DEFAULT gen_random_uuid(), changed timestamptz, v int);
CREATE TABLE scratch.log (id int);
SELECT create_reference_table('scratch.r');
CREATE FUNCTION scratch.stamp() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN NEW.changed := clock_timestamp(); INSERT INTO scratch.log VALUES (NEW.id); RETURN NEW; END';
CREATE TRIGGER stamp BEFORE INSERT OR UPDATE ON scratch.r FOR EACH ROW EXECUTE FUNCTION scratch.stamp();
INSERT INTO scratch.r (v) VALUES (1), (2) RETURNING id;
UPDATE scratch.r SET v = v + 1 WHERE id = 2;
SELECT count(DISTINCT r::text) FROM scratch.r, tenants;
SELECT * FROM scratch.log;

-- a change cascades to every shard
CREATE TABLE scratch.kinds (id int PRIMARY KEY);
CREATE TABLE scratch.things (k int, kind int);
SELECT create_reference_table('scratch.kinds');
SELECT create_distributed_table('scratch.things', 'k');
ALTER TABLE scratch.things ADD FOREIGN KEY (kind) REFERENCES scratch.kinds ON UPDATE CASCADE ON DELETE CASCADE;
BEGIN;
INSERT INTO scratch.kinds VALUES (0), (1), (2);
INSERT INTO scratch.things SELECT n, n % 3 FROM generate_series(1, 20) n;
UPDATE scratch.kinds SET id = 7 WHERE id = 1;
DELETE FROM scratch.kinds WHERE id = 2;
COMMIT;
SELECT * FROM scratch.things;

-- a reference table without columns
CREATE TABLE scratch.bare ();
SELECT create_reference_table('scratch.bare');
INSERT INTO scratch.bare DEFAULT VALUES;
SELECT count(*) FROM scratch.bare, tenants;

-- a trigger changes the primary key
CREATE TABLE scratch.r (code text PRIMARY KEY, name text);
SELECT create_reference_table('scratch.r');
CREATE FUNCTION scratch.rekey() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN NEW.code := upper(NEW.name); RETURN NEW; END';
CREATE TRIGGER rekey BEFORE INSERT OR UPDATE ON scratch.r FOR EACH ROW EXECUTE FUNCTION scratch.rekey();
INSERT INTO scratch.r (name) VALUES ('a'), ('b');
UPDATE scratch.r SET name = 'x' WHERE code = 'A' RETURNING *;
SELECT t.id, r.* FROM tenants t, scratch.r r;

-- upserts on a generated unique column, and of the conflicting column
CREATE TABLE scratch.r (name text, folded text GENERATED ALWAYS AS (lower(name)) STORED UNIQUE, n int DEFAULT 0);
SELECT create_reference_table('scratch.r');
INSERT INTO scratch.r VALUES ('a'), ('b');
INSERT INTO scratch.r VALUES ('A'), ('c') ON CONFLICT (folded) DO UPDATE SET name = 'z', n = r.n + 1;
INSERT INTO scratch.r VALUES ('B'), ('b') ON CONFLICT (folded) DO UPDATE SET name = 'y';
SELECT t.id, r.* FROM tenants t, scratch.r r WHERE t.id < 6;

-- views, MERGE and COPY, with volatile values and triggers
CREATE TABLE scratch.r (id serial PRIMARY KEY, token float8 DEFAULT random(), pid int DEFAULT pg_backend_pid(), at timestamptz, v int);
CREATE TABLE scratch.log (op text);
SELECT create_reference_table('scratch.r');
CREATE FUNCTION scratch.note() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN NEW.at := clock_timestamp(); INSERT INTO scratch.log VALUES (TG_OP || TG_LEVEL); RETURN NEW; END';
CREATE TRIGGER each_row BEFORE INSERT OR UPDATE ON scratch.r FOR EACH ROW EXECUTE FUNCTION scratch.note();
CREATE VIEW scratch.small AS SELECT v AS w FROM scratch.r WHERE v < 10 WITH CHECK OPTION;
INSERT INTO scratch.small VALUES (1), (2), (3);
INSERT INTO scratch.small VALUES (11);
UPDATE scratch.small SET w = w + 1 RETURNING *;
DELETE FROM scratch.small WHERE w = 2;
MERGE INTO scratch.r USING (SELECT id FROM tenants WHERE id BETWEEN 3 AND 6) s ON v = s.id
  WHEN MATCHED AND v = 3 THEN DELETE WHEN MATCHED THEN UPDATE SET token = random() WHEN NOT MATCHED THEN INSERT (v) VALUES (s.id);
SELECT count(DISTINCT r::text) FROM scratch.r, tenants;
SELECT * FROM scratch.log;

-- unique values shift and swap, and keys are made anew
CREATE TABLE scratch.r (id int GENERATED ALWAYS AS IDENTITY PRIMARY KEY, place int UNIQUE, seat int UNIQUE DEFERRABLE);
CREATE TABLE scratch.s (k int, id int);
SELECT create_reference_table('scratch.r'), create_distributed_table('scratch.s', 'k');
ALTER TABLE scratch.s ADD FOREIGN KEY (id) REFERENCES scratch.r ON UPDATE CASCADE;
INSERT INTO scratch.r (place, seat) SELECT 7 - n, n FROM generate_series(1, 6) n;
INSERT INTO scratch.s SELECT n, n FROM generate_series(1, 6) n;
UPDATE scratch.r SET place = place + 1;
UPDATE scratch.r SET seat = 7 - seat;
UPDATE scratch.r SET id = DEFAULT WHERE id < 4;
SELECT * FROM scratch.s JOIN scratch.r USING (id);
UPDATE scratch.r SET id = 1;

-- cascades between reference tables, and on into shards
CREATE TABLE scratch.a (id int PRIMARY KEY, up int REFERENCES scratch.a ON UPDATE CASCADE ON DELETE CASCADE);
CREATE TABLE scratch.b (id int PRIMARY KEY, a int REFERENCES scratch.a ON UPDATE CASCADE ON DELETE CASCADE, note text, token float8);
CREATE TABLE scratch.c (a int REFERENCES scratch.a ON UPDATE CASCADE ON DELETE SET NULL, token float8);
CREATE TABLE scratch.s (k int, b int);
SELECT create_reference_table('scratch.a'), create_reference_table('scratch.b'), create_reference_table('scratch.c'), create_distributed_table('scratch.s', 'k');
ALTER TABLE scratch.s ADD FOREIGN KEY (b) REFERENCES scratch.b ON DELETE CASCADE;
CREATE FUNCTION scratch.roll() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN NEW.token := random(); RETURN NEW; END';
CREATE TRIGGER roll BEFORE UPDATE ON scratch.b FOR EACH ROW EXECUTE FUNCTION scratch.roll();
CREATE TRIGGER roll BEFORE UPDATE ON scratch.c FOR EACH ROW EXECUTE FUNCTION scratch.roll();
WITH b AS (INSERT INTO scratch.b SELECT n, n, '"(,' || n FROM generate_series(1, 4) n) INSERT INTO scratch.a VALUES (4, 3), (3, 2), (2, NULL), (1, 1);
INSERT INTO scratch.c VALUES (3), (3), (4);
INSERT INTO scratch.s SELECT n, 1 + n % 4 FROM generate_series(1, 12) n;
UPDATE scratch.a SET id = id + 1;
SELECT t.id, a.* FROM tenants t, scratch.a WHERE t.id < 6;
SELECT count(DISTINCT b::text), count(DISTINCT c::text) FROM scratch.b, scratch.c, tenants;
DELETE FROM scratch.a WHERE id = 4;
SELECT count(DISTINCT b::text), count(DISTINCT c::text) FROM scratch.b, scratch.c, tenants;
SELECT * FROM scratch.s;

-- a row that changes its partition takes its children along
CREATE TABLE scratch.r (id int PRIMARY KEY, name text) PARTITION BY RANGE (id);
CREATE TABLE scratch.low PARTITION OF scratch.r FOR VALUES FROM (0) TO (10);
CREATE TABLE scratch.s (k int, id int);
SELECT create_reference_table('scratch.r'), create_distributed_table('scratch.s', 'k');
CREATE TABLE scratch.high (name text, id int NOT NULL);
ALTER TABLE scratch.r ATTACH PARTITION scratch.high FOR VALUES FROM (10) TO (20);
ALTER TABLE scratch.s ADD FOREIGN KEY (id) REFERENCES scratch.r ON UPDATE CASCADE ON DELETE CASCADE;
INSERT INTO scratch.r VALUES (1, 'a'), (2, 'b'), (3, 'c'), (11, 'd');
INSERT INTO scratch.high VALUES ('e', 12);
INSERT INTO scratch.s SELECT n, 1 + n % 3 FROM generate_series(1, 12) n;
UPDATE scratch.r SET id = id + 14 WHERE id = 1;
MERGE INTO scratch.r USING (VALUES (2), (18), (3)) v (id) ON r.id = v.id
  WHEN MATCHED AND r.id = 2 THEN DELETE WHEN MATCHED THEN UPDATE SET id = 17 WHEN NOT MATCHED THEN INSERT VALUES (v.id, 'new');
UPDATE scratch.high SET name = upper(name);
SELECT * FROM scratch.s;
SELECT t.id, r.* FROM tenants t, scratch.r r WHERE t.id < 6;

-- values arrive exactly whatever the session prints, and savepoints undo them
CREATE TABLE scratch.r (f float8, at timestamptz, span interval, spot point, doc xml, list text[], bytes bytea);
SELECT create_reference_table('scratch.r');
BEGIN;
SET LOCAL extra_float_digits = -10;
SET LOCAL DateStyle = 'SQL, DMY';
SET LOCAL IntervalStyle = sql_standard;
SET LOCAL TimeZone = 'Asia/Kolkata';
SET CONSTRAINTS ALL IMMEDIATE;
INSERT INTO scratch.r SELECT pi(), '2026-03-04 05:06', '-1 day -2 hours', point(pi(), 1), NULL, ARRAY[NULL, 'NULL', 'é"\'], '\x00ff' FROM generate_series(1, 3);
SAVEPOINT s;
DELETE FROM scratch.r;
ROLLBACK TO s;
SET LOCAL array_nulls = off;
UPDATE scratch.r SET f = f + 1e-12 WHERE ctid = (SELECT min(ctid) FROM scratch.r);
COMMIT;
SELECT t.id, r::text FROM tenants t, scratch.r r WHERE t.id < 6;

-- capture outlasts DISABLE TRIGGER, and a trigger's SET CONSTRAINTS
CREATE TABLE scratch.r (id int PRIMARY KEY);
SELECT create_reference_table('scratch.r');
ALTER TABLE scratch.r DISABLE TRIGGER USER;
INSERT INTO scratch.r VALUES (1);
CREATE FUNCTION scratch.hurry() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN SET CONSTRAINTS ALL IMMEDIATE; RETURN NULL; END';
CREATE TRIGGER z AFTER INSERT ON scratch.r FOR EACH ROW EXECUTE FUNCTION scratch.hurry();
INSERT INTO scratch.r VALUES (2), (3);
ALTER TABLE scratch.r ENABLE TRIGGER USER;
BEGIN;
SET LOCAL session_replication_role = replica;
INSERT INTO scratch.r VALUES (4);
COMMIT;
SELECT t.id, r.* FROM tenants t, scratch.r r WHERE t.id < 6;

-- a cursor over a referenced table
BEGIN;
DECLARE c CURSOR FOR SELECT * FROM countries ORDER BY code FOR UPDATE;
FETCH 2 FROM c;
UPDATE countries SET name = 'cur' WHERE CURRENT OF c RETURNING *;
FETCH 1 FROM c;
SELECT c.* FROM countries c, tenants t WHERE t.id = 3;
COMMIT;

-- locks of a table that shards refer to
SELECT * FROM countries ORDER BY code LIMIT 2 FOR UPDATE;
SELECT * FROM countries WHERE code = $1 FOR UPDATE; -- bind ["JP"]
SELECT * FROM tenants t JOIN countries c ON c.code = t.country WHERE t.id = 3 FOR UPDATE;
SELECT * FROM tenants t LEFT JOIN countries c ON c.code = t.country WHERE t.id = 3 FOR UPDATE OF t;
SELECT * FROM tenants t JOIN countries c ON c.code = t.country WHERE t.id = 3 FOR SHARE;
WITH l AS (SELECT code FROM countries WHERE code = 'JP' FOR UPDATE) UPDATE countries c SET name = 'l' FROM l WHERE l.code = c.code RETURNING *;
UPDATE notes SET body = (SELECT name FROM countries WHERE code = 'JP' FOR UPDATE) WHERE id = 1 RETURNING *;
UPDATE tenants SET name = (SELECT name FROM countries WHERE code = 'JP' FOR SHARE) WHERE id = 3 RETURNING *;
INSERT INTO notes SELECT 9999, 1, name FROM countries WHERE code = 'JP' FOR UPDATE;
SELECT * FROM countries WHERE code = 'JP' AND pg_try_advisory_xact_lock(5) FOR UPDATE;
DELETE FROM countries WHERE code = 'JP';
DELETE FROM countries WHERE code = 'AQ' RETURNING *;
