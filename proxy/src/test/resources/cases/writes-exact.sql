-- a key that a shorter varchar trims is placed as it is stored
CREATE TABLE scratch.wide (k varchar(20));
CREATE TABLE scratch.slim (k varchar(4) PRIMARY KEY);
CREATE TABLE scratch.free (k text);
SELECT create_distributed_table('scratch.wide', 'k');
SELECT create_distributed_table('scratch.slim', 'k');
SELECT create_distributed_table('scratch.free', 'k');
INSERT INTO scratch.wide VALUES ('ijkl  '), ('mnop '), ('qrst  '), ('uvwx ');
INSERT INTO scratch.free SELECT upper(k) FROM scratch.wide;
INSERT INTO scratch.slim SELECT k FROM scratch.wide;
INSERT INTO scratch.slim SELECT k::varchar FROM scratch.free GROUP BY k;
MERGE INTO scratch.slim s USING (SELECT initcap(k) AS k FROM scratch.wide) w ON s.k = w.k WHEN NOT MATCHED THEN INSERT VALUES (w.k);
INSERT INTO scratch.slim SELECT k FROM scratch.slim ON CONFLICT DO NOTHING;
INSERT INTO scratch.slim SELECT unnest(ARRAY['ijkl', 'mnop', 'qrst', 'uvwx', 'IJKL', 'MNOP', 'QRST', 'UVWX', 'Ijkl', 'Mnop', 'Qrst', 'Uvwx']) ON CONFLICT DO NOTHING;

-- a volatile value in a view, a lateral entry or a sample is computed once for all nodes
CREATE VIEW scratch.batch AS SELECT gen_random_uuid() u;
CREATE VIEW scratch.tagged AS SELECT id, u FROM tenants, scratch.batch;
UPDATE tenants SET name = (SELECT u FROM scratch.batch);
SELECT count(DISTINCT name) FROM tenants;
UPDATE tenants SET name = u FROM scratch.batch;
SELECT count(DISTINCT name) FROM tenants;
UPDATE tenants t SET name = u FROM scratch.tagged v WHERE v.id = t.id;
SELECT count(DISTINCT name) FROM tenants;
UPDATE tenants SET name = l.u FROM countries c, LATERAL (SELECT gen_random_uuid() u, c.code OFFSET 0) l WHERE c.code = 'DE';
SELECT count(DISTINCT name) FROM tenants;
UPDATE tenants SET name = l.u || c.name FROM countries c JOIN LATERAL (SELECT gen_random_uuid() u, c.code OFFSET 0) l ON true WHERE c.code = 'DE' RETURNING l.code;
SELECT count(DISTINCT name) FROM tenants;
UPDATE tenants SET name = g FROM notes n, unnest(ARRAY[random() + n.id]) g WHERE n.id = 1;
SELECT count(DISTINCT name) FROM tenants;
UPDATE tenants t SET name = l.u FROM orders o, LATERAL (SELECT gen_random_uuid() u, o.id OFFSET 0) l WHERE o.tenant_id = t.id;
UPDATE tenants SET name = (SELECT string_agg(code, '' ORDER BY code) FROM countries TABLESAMPLE bernoulli (50));
SELECT count(DISTINCT coalesce(name, '')) FROM tenants;

-- values are assigned to their columns, and not cast
CREATE DOMAIN scratch.code AS varchar(3);
CREATE DOMAIN scratch.hours AS interval hour;
CREATE TYPE scratch.pair AS (code varchar(3), n int);
CREATE SEQUENCE scratch.q;
CREATE TABLE scratch.t (k int, codes scratch.code[], span interval hour, spent scratch.hours, pair scratch.pair);
SELECT create_distributed_table('scratch.t', 'k');
INSERT INTO scratch.t (k, span, spent) SELECT id + 100, '5', '6' FROM products WHERE id < 7 RETURNING *;
UPDATE scratch.t SET k = k + 10, codes = ARRAY['abcdef' || k];
UPDATE scratch.t SET k = k + 10, pair = ROW('abcdef' || k, 1);
UPDATE scratch.t SET k = k + 10, codes = ARRAY['' || k], pair = ROW('ab', 1.6), span = '7', spent = '8' RETURNING k, codes::text, pair::text, span, spent;
UPDATE scratch.t SET k = k + 10, codes = '{a,b}', pair = NULL RETURNING k, codes::text, pair;
INSERT INTO scratch.t (k, codes) VALUES (1, ARRAY['abcdef' || nextval('scratch.q')]), (3, NULL);
INSERT INTO products (id, name) SELECT id + 500, ROW (id, name) FROM tenants RETURNING id, name;
INSERT INTO notes (id, body) SELECT id + 500, ARRAY[ROW (id, name)] FROM tenants RETURNING id, body;

-- nextval is drawn only for the rows that reach it
CREATE SEQUENCE scratch.q;
UPDATE products SET weight = CASE WHEN id = 7 THEN nextval('scratch.q') ELSE weight END;
SELECT nextval('scratch.q');
UPDATE products SET weight = CASE id % 3 WHEN 0 THEN 0 WHEN 1 THEN CASE WHEN 9 / (id % 3) > id THEN nextval('scratch.q') END ELSE -nextval('scratch.q') END;
SELECT nextval('scratch.q'), count(DISTINCT weight) FROM products;
UPDATE products SET weight = coalesce(weight, nextval('scratch.q'));
SELECT nextval('scratch.q'), count(DISTINCT weight) FROM products;
MERGE INTO products p USING generate_series(1, 20) n ON p.id = n WHEN MATCHED AND n < 5 THEN DO NOTHING WHEN MATCHED AND n < 12 THEN UPDATE SET weight = nextval('scratch.q');
SELECT nextval('scratch.q');
UPDATE products SET weight = nextval('scratch.q') WHERE id IN (SELECT id FROM products WHERE id < 9 FOR UPDATE);
SELECT nextval('scratch.q');

-- a MERGE draws only for the rows that it inserts or updates
CREATE TABLE scratch.m (k int PRIMARY KEY, id serial, n bigint);
CREATE SEQUENCE scratch.q;
SELECT create_distributed_table('scratch.m', 'k');
INSERT INTO scratch.m (k) SELECT generate_series(1, 10);
MERGE INTO scratch.m USING generate_series(5, 14) s ON k = s WHEN MATCHED THEN UPDATE SET n = 1 WHEN NOT MATCHED THEN INSERT (k) VALUES (s);
SELECT nextval('scratch.m_id_seq'), count(DISTINCT id) FROM scratch.m;
MERGE INTO scratch.m USING generate_series(9, 30) s ON k = s WHEN MATCHED AND k > 12 THEN UPDATE SET n = nextval('scratch.q') WHEN NOT MATCHED AND s < 18 THEN DO NOTHING WHEN NOT MATCHED AND s < 24 THEN INSERT (k, n) VALUES (s, CASE WHEN s = 20 THEN nextval('scratch.q') END);
SELECT nextval('scratch.m_id_seq'), nextval('scratch.q'), count(DISTINCT id), count(DISTINCT n) FROM scratch.m;
WITH few AS (SELECT id FROM products WHERE id < 17) MERGE INTO scratch.m USING few ON k = few.id WHEN NOT MATCHED THEN INSERT (k) VALUES (few.id);
SELECT nextval('scratch.m_id_seq');
MERGE INTO scratch.m USING generate_series(3, 26) s ON k = s WHEN NOT MATCHED THEN INSERT (k) VALUES (s) WHEN NOT MATCHED BY SOURCE THEN UPDATE SET n = nextval('scratch.q');
SELECT nextval('scratch.m_id_seq'), nextval('scratch.q');

-- a shipped value keeps its domain
CREATE DOMAIN scratch.code AS int NOT NULL CHECK (VALUE > 0);
CREATE FUNCTION scratch.kind(int) RETURNS text IMMUTABLE RETURN 'int';
CREATE FUNCTION scratch.kind(scratch.code) RETURNS text IMMUTABLE RETURN 'code';
CREATE TABLE scratch.codes (k int, c scratch.code);
SELECT create_distributed_table('scratch.codes', 'k');
INSERT INTO scratch.codes SELECT n, n FROM generate_series(1, 5) n;
UPDATE orders o SET note = pg_typeof(c.c) FROM scratch.codes c WHERE c.c = o.product_id RETURNING note;
UPDATE orders o SET note = scratch.kind(s.c) FROM (SELECT p.id, c.c FROM products p LEFT JOIN scratch.codes c ON c.k = p.id + 1) s WHERE s.id = o.product_id RETURNING note, s.c;

-- a row that changes nodes returns its old values, from version 18
CREATE TABLE scratch.t (k int, v text, twice int GENERATED ALWAYS AS (2 * k) STORED);
SELECT create_distributed_table('scratch.t', 'k');
INSERT INTO scratch.t SELECT n, nullif('a "b", ' || n, 'a "b", 3') FROM generate_series(1, 9) n;
UPDATE scratch.t SET k = k + 100, v = v || '!' RETURNING old.*, new.k, old, old.k + k;
UPDATE scratch.t SET k = k + 100 RETURNING WITH (NEW AS old, OLD AS before) before.v, before.twice, old.k, *;
UPDATE scratch.t SET k = k + p.id FROM products p WHERE p.id = 4 RETURNING old.k, new.k;

-- a shipped table keeps its primary key and its system columns
UPDATE notes n SET body = (SELECT p.name || count(*) FROM products p JOIN orders o ON o.product_id = p.id WHERE p.id = n.id GROUP BY p.id) RETURNING *;
UPDATE notes n SET body = (SELECT category FROM products p WHERE p.id >= n.id GROUP BY (id) HAVING price > 0 ORDER BY weight, id LIMIT 1) RETURNING *;
UPDATE orders o SET note = p.tableoid::regclass FROM products p WHERE p.id = o.product_id;
SELECT note, count(*) FROM orders GROUP BY 1;
UPDATE orders o SET note = (SELECT tableoid::regclass FROM products WHERE id = o.product_id) RETURNING note;
UPDATE products SET price = price;
UPDATE notes n SET body = (SELECT xmin::text = p.xmin::text AND tableoid = 'products'::regclass FROM products p WHERE id = n.id) RETURNING *;

-- foreign keys are checked, and cascade, after all writes of a statement
WITH o AS (INSERT INTO orders (tenant_id, id) VALUES (120, 1), (121, 1), (122, 1), (123, 1) RETURNING tenant_id) INSERT INTO tenants (id) SELECT tenant_id FROM o RETURNING id;
WITH o AS (INSERT INTO orders (tenant_id, id) VALUES (130, 1)) INSERT INTO tenants (id) VALUES (133), (132), (131), (130) RETURNING id;
WITH o AS (INSERT INTO orders (tenant_id, id) VALUES (140, 1), (141, 1)) INSERT INTO tenants (id) VALUES (140), (142), (143);
WITH t AS (DELETE FROM tenants WHERE id % 5 = 0 RETURNING id) DELETE FROM orders WHERE tenant_id IN (SELECT id FROM t) RETURNING tenant_id, id;
WITH t AS (DELETE FROM tenants WHERE id % 5 = 1 RETURNING id, country), o AS (DELETE FROM orders USING t WHERE tenant_id = t.id), p AS (DELETE FROM orders WHERE tenant_id % 5 = 2 RETURNING amount) SELECT id, country, (SELECT sum(amount) FROM p) FROM t;
WITH t AS (DELETE FROM tenants WHERE id % 5 = 3), o AS (DELETE FROM orders WHERE tenant_id % 5 = 3 RETURNING 1) SELECT count(*) FROM o;
CREATE TABLE scratch.orgs (id int PRIMARY KEY);
CREATE TABLE scratch.t (org_id int, n serial);
SELECT create_distributed_table('scratch.orgs', 'id');
SELECT create_distributed_table('scratch.t', 'org_id');
ALTER TABLE scratch.t ADD FOREIGN KEY (org_id) REFERENCES scratch.orgs;
WITH c AS (INSERT INTO scratch.t VALUES (1), (2), (3), (3) RETURNING *) INSERT INTO scratch.orgs SELECT DISTINCT org_id FROM c;
SELECT * FROM scratch.t;
WITH o AS (DELETE FROM scratch.orgs RETURNING id) DELETE FROM scratch.t WHERE org_id IN (SELECT id FROM o) AND n < 4;
WITH o AS (DELETE FROM scratch.orgs RETURNING id) DELETE FROM scratch.t WHERE org_id IN (SELECT id FROM o);

-- an upsert or a MERGE sets the shard key to the value that it has
INSERT INTO products (id) VALUES (1), (2), (3), (4) ON CONFLICT (id) DO UPDATE SET (id, name, category, price, weight) = ROW (excluded.*) RETURNING *;
INSERT INTO products (id, name) SELECT g, 'b' FROM unnest(ARRAY[1, 2, 3]) g ON CONFLICT (id) DO UPDATE SET (id, name) = (excluded.id, excluded.name) RETURNING *;
INSERT INTO products (id, price) SELECT product_id, count(*) FROM orders WHERE product_id > 0 GROUP BY 1 ON CONFLICT (id) DO UPDATE SET id = excluded.id, price = excluded.price;
CREATE TEMP TABLE src AS SELECT n * 40 AS id, n AS weight FROM generate_series(1, 12) n;
MERGE INTO products p USING src ON src.id = p.id WHEN MATCHED THEN UPDATE SET id = src.id, weight = src.weight WHEN NOT MATCHED THEN INSERT (id, weight) VALUES (id, weight);
TABLE products;

-- identity columns take DEFAULT and OVERRIDING USER VALUE
CREATE TABLE scratch.t (id int GENERATED ALWAYS AS IDENTITY, v int);
CREATE TABLE scratch.u (k int, n int GENERATED BY DEFAULT AS IDENTITY, span interval hour);
SELECT create_distributed_table('scratch.t', 'id');
SELECT create_distributed_table('scratch.u', 'k');
INSERT INTO scratch.t (v) VALUES (1), (2), (3);
UPDATE scratch.t SET id = DEFAULT WHERE id = 2;
UPDATE scratch.t SET id = DEFAULT, v = -v WHERE v = 3 RETURNING *;
UPDATE scratch.t SET id = DEFAULT WHERE id = 1 RETURNING *;
INSERT INTO scratch.t OVERRIDING USER VALUE VALUES (100, 4), (100, 5) RETURNING *;
INSERT INTO scratch.t OVERRIDING USER VALUE SELECT * FROM scratch.t ORDER BY id RETURNING *;
INSERT INTO scratch.u OVERRIDING USER VALUE VALUES (3, 100) RETURNING *;
INSERT INTO scratch.u (n, k, span) OVERRIDING USER VALUE SELECT 100, id, '5' FROM scratch.t ORDER BY id RETURNING *;
INSERT INTO scratch.u (k) OVERRIDING USER VALUE VALUES (1), (3) RETURNING *;
MERGE INTO scratch.u USING (VALUES (77)) s (id) ON k = id WHEN NOT MATCHED THEN INSERT (k, n) OVERRIDING USER VALUE VALUES (id, 100);
TABLE scratch.u;
SELECT * FROM scratch.t WHERE id IN (4, 5);

-- a batch is chosen by an array of addresses, or by table and address
DELETE FROM events WHERE ctid = ANY (ARRAY(SELECT ctid FROM events ORDER BY at, device, seq LIMIT 10)) RETURNING device, seq;
CREATE TABLE scratch.e (k int, d int) PARTITION BY RANGE (d);
SELECT create_distributed_table('scratch.e', 'k');
CREATE TABLE scratch.e1 PARTITION OF scratch.e FOR VALUES FROM (0) TO (20);
CREATE TABLE scratch.e2 PARTITION OF scratch.e FOR VALUES FROM (20) TO (40);
INSERT INTO scratch.e SELECT n % 12, n FROM generate_series(1, 36) n;
DELETE FROM scratch.e WHERE (tableoid, ctid) IN (SELECT tableoid, ctid FROM scratch.e ORDER BY d LIMIT 10);
UPDATE scratch.e e SET d = d + 1 WHERE d > 0 AND (e.ctid, e.tableoid) IN (SELECT ctid, tableoid FROM scratch.e ORDER BY d DESC LIMIT 5 FOR UPDATE);
TABLE scratch.e;

-- a lone row of VALUES may return a set or expand a star
INSERT INTO products (id) VALUES (generate_series(811, 819));
INSERT INTO products VALUES (generate_series(821, 823), DEFAULT, 'a', '1.5') RETURNING *;
INSERT INTO products VALUES ((jsonb_populate_record(NULL::products, '{"id": 830}')).*) RETURNING *;
INSERT INTO products SELECT (jsonb_populate_record(p, jsonb_build_object('id', id + 5000))).* FROM products p;
SELECT * FROM products WHERE id > 800;
CREATE TABLE scratch.t (k int, n serial, v int);
SELECT create_distributed_table('scratch.t', 'k');
INSERT INTO scratch.t (k, v) VALUES (3, generate_series(1, 3)) RETURNING *;
INSERT INTO scratch.t (n, k, v) VALUES (DEFAULT, 3, generate_series(1, 0)) RETURNING *;

-- WHERE CURRENT OF finds the node of its cursor
BEGIN;
DECLARE one CURSOR FOR SELECT id FROM orders WHERE tenant_id = 1 ORDER BY id FOR UPDATE;
DECLARE "Other" CURSOR FOR SELECT id FROM orders WHERE tenant_id = 3 ORDER BY id FOR UPDATE;
FETCH one;
FETCH "Other";
UPDATE orders SET tenant_id = 3, note = (SELECT max(name) FROM products) WHERE CURRENT OF "Other" RETURNING *;
DELETE FROM orders WHERE CURRENT OF one RETURNING *;
DELETE FROM orders WHERE CURRENT OF one;
COMMIT;

-- a write of a reference table needs only its own privileges and policies
CREATE ROLE exact_writer;
CREATE TABLE scratch.plans (id int PRIMARY KEY, approved boolean DEFAULT false, note text DEFAULT 'new', shown boolean);
SELECT create_reference_table('scratch.plans');
GRANT USAGE ON SCHEMA scratch TO exact_writer;
GRANT SELECT, UPDATE, DELETE, INSERT (id) ON scratch.plans TO exact_writer;
INSERT INTO scratch.plans VALUES (9, true, 'old', true);
SET ROLE exact_writer;
INSERT INTO scratch.plans (id) VALUES (1);
INSERT INTO scratch.plans VALUES (2), (3) RETURNING *;
INSERT INTO scratch.plans (id, approved) VALUES (4, true);
RESET ROLE;
ALTER TABLE scratch.plans ENABLE ROW LEVEL SECURITY;
CREATE POLICY reads ON scratch.plans FOR SELECT USING (shown);
CREATE POLICY updates ON scratch.plans FOR UPDATE USING (true);
CREATE POLICY deletes ON scratch.plans FOR DELETE USING (id < 3);
SET ROLE exact_writer;
UPDATE scratch.plans SET note = upper('all');
UPDATE scratch.plans SET approved = NOT approved;
DELETE FROM scratch.plans;
RESET ROLE;
SELECT t.id, p.* FROM tenants t, scratch.plans p WHERE t.id < 5;
DROP OWNED BY exact_writer;
DROP ROLE exact_writer;

-- the unique values of a reference table shift, if its rows lie in a safe order
CREATE TABLE scratch.r (id int PRIMARY KEY, place int UNIQUE, name text);
SELECT create_reference_table('scratch.r');
INSERT INTO scratch.r SELECT n, 100 - n, 'a "name"' FROM generate_series(30, 1, -1) n;
UPDATE scratch.r SET id = id + 1 RETURNING *;
UPDATE scratch.r SET place = place - 1;
UPDATE scratch.r SET (name, id) = ('b', id + 1) WHERE id > 10;
UPDATE scratch.r SET place = place + 1;
CREATE UNIQUE INDEX ON scratch.r (name) WHERE name = 'first';
UPDATE scratch.r SET name = 'first' WHERE id = 2;
UPDATE scratch.r SET name = CASE id WHEN 3 THEN 'first' END;
SELECT t.id, r.* FROM tenants t, scratch.r r WHERE t.id < 5;

-- a co-located source that is computed once, because it is volatile or reads the time, is still stored once
CREATE TABLE scratch.t (k int, v text);
SELECT create_distributed_table('scratch.t', 'k');
CREATE VIEW scratch.drawn AS SELECT id, (SELECT random())::text v FROM tenants;
CREATE VIEW scratch.timed AS SELECT id, now()::text v FROM tenants;
INSERT INTO scratch.t SELECT * FROM scratch.drawn;
INSERT INTO scratch.t SELECT * FROM scratch.timed;
INSERT INTO scratch.t SELECT * FROM (SELECT id, (SELECT random()) FROM tenants) s;
WITH s AS (SELECT id, (SELECT random()) FROM tenants) INSERT INTO scratch.t SELECT * FROM s;
WITH added AS (INSERT INTO scratch.t SELECT * FROM scratch.drawn RETURNING k) SELECT count(*) FROM added;
MERGE INTO scratch.t USING scratch.drawn s ON k = id AND k < 0 WHEN NOT MATCHED THEN INSERT VALUES (id, s.v);
MERGE INTO scratch.t USING scratch.timed s ON k = id AND k < 0 WHEN NOT MATCHED THEN INSERT VALUES (id, s.v);
BEGIN ISOLATION LEVEL REPEATABLE READ;
INSERT INTO scratch.t SELECT * FROM scratch.drawn;
MERGE INTO scratch.t USING scratch.drawn s ON k = id AND k < 0 WHEN NOT MATCHED THEN INSERT VALUES (id, s.v);
COMMIT;
SELECT count(*), count(DISTINCT v) FROM scratch.t;
UPDATE scratch.t SET v = s.v FROM scratch.timed s WHERE id = k;
SELECT count(DISTINCT v) FROM scratch.t;

-- defaults that the home node fills in need no INSERT privilege, and the role gains none
DROP ROLE IF EXISTS case_clerk;
CREATE ROLE case_clerk;
CREATE TABLE scratch.log (tenant int DEFAULT 11, id bigint GENERATED ALWAYS AS IDENTITY, who text DEFAULT current_user, note text);
SELECT create_distributed_table('scratch.log', 'tenant');
GRANT USAGE ON SCHEMA scratch TO case_clerk;
GRANT SELECT, INSERT (tenant, note) ON scratch.log TO case_clerk;
SET ROLE case_clerk;
INSERT INTO scratch.log (tenant) VALUES (1), (2), (3), (4) RETURNING id, who;
INSERT INTO scratch.log (tenant) SELECT generate_series(5, 9);
WITH added AS (INSERT INTO scratch.log (note) VALUES ('a') RETURNING id) SELECT * FROM added;
INSERT INTO scratch.log (tenant, id) OVERRIDING SYSTEM VALUE VALUES (2, 50), (3, 51);
INSERT INTO scratch.log (tenant, who) VALUES (2, 'x'), (3, 'y');
SELECT has_column_privilege('scratch.log', 'id', 'INSERT');
SELECT * FROM scratch.log;
RESET ROLE;
DROP OWNED BY case_clerk;
DROP ROLE case_clerk;

-- the time 'now' has one value in a write, and the text 'now' stays text
CREATE TABLE scratch.t (k int, at timestamptz, local timestamp(3), note text);
SELECT create_distributed_table('scratch.t', 'k');
INSERT INTO scratch.t VALUES (2, 'now', 'now', 'now'), (3, 'NOW', timestamp 'now', 'now'), (11, 'now()', 'now'::timestamp, 'Now') RETURNING at = now(), note;
SELECT count(DISTINCT at), count(DISTINCT local) FROM scratch.t;
UPDATE scratch.t SET at = 'now' WHERE note = $1 OR note = 'now' RETURNING at = now(), 'now'::date = current_date, 'now'; -- bind ["Now"]
SELECT count(DISTINCT at) FROM scratch.t;
DELETE FROM scratch.t WHERE k = 'now';
UPDATE scratch.t SET at = 'now', note = concat('now') RETURNING at = now(), note;
