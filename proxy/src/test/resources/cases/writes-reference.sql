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
CREATE TABLE scratch.r (a int, b json);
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
