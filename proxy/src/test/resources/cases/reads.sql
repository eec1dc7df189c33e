-- a sorted subquery keeps its order below a LATERAL join
SELECT json_agg(json_build_array(s.id, c.n)) FROM (SELECT * FROM products ORDER BY price, id LIMIT 10) s LEFT JOIN LATERAL (SELECT count(*) n FROM orders WHERE product_id = s.id) c ON true;
SELECT array_agg(x) FROM (SELECT s.id + 1000 * (c.n + d.n) x FROM (SELECT id FROM tenants ORDER BY name DESC, id) s, LATERAL (SELECT count(*) n FROM orders WHERE tenant_id = s.id) c JOIN countries ON code = 'DE', LATERAL (SELECT count(*) n FROM events WHERE tenant_id = s.id) d) q;
SELECT array_agg(s.id || ':' || o.id) FROM (SELECT id FROM tenants ORDER BY id DESC LIMIT 9) s JOIN LATERAL (SELECT id FROM orders WHERE tenant_id = s.id ORDER BY id DESC LIMIT 3) o ON true;
SELECT s.id, row_number() OVER (), c.n FROM (SELECT id FROM products ORDER BY price DESC, id LIMIT 12) s LEFT JOIN LATERAL (SELECT count(*) n FROM orders WHERE product_id = s.id) c ON true;
SELECT s.id, c.n FROM (SELECT id FROM products ORDER BY price DESC, id) s LEFT JOIN LATERAL (SELECT count(*) n FROM orders WHERE product_id = s.id) c ON true LIMIT 4;
SELECT array_agg(s.id * 10 + n) FROM (SELECT id FROM tenants ORDER BY id DESC LIMIT 9) s, generate_series(3, s.id % 3, -1) n;

-- a sorted subquery keeps its order below DISTINCT ON, and below a sort by its first keys
SELECT DISTINCT ON (status) status, placed_at FROM (SELECT * FROM orders ORDER BY status, placed_at DESC) s ORDER BY status;
SELECT DISTINCT ON (tenant_id) tenant_id, id FROM (SELECT * FROM orders ORDER BY tenant_id, id DESC) s;
SELECT status, tenant_id, id FROM (SELECT * FROM orders ORDER BY status, id DESC, tenant_id) s ORDER BY status LIMIT 20;

-- UNION ALL with LIMIT returns the rows of its first branch first
SELECT name FROM tenants WHERE name LIKE '%17' UNION ALL SELECT name FROM tenants WHERE plan = 'free' LIMIT 1;
SELECT n FROM (SELECT id, 1 n FROM tenants WHERE id + 0 IN (2, 3, 11) UNION ALL SELECT tenant_id, 2 FROM orders) u WHERE id > 0 LIMIT $1 OFFSET 1; -- bind ["3"]
WITH u AS (SELECT 'own' v FROM tenants WHERE id + 0 = 11 UNION ALL SELECT 'other' FROM tenants) SELECT upper(v) FROM u LIMIT 2;
SELECT id, (SELECT 'ordered' FROM orders WHERE product_id = p.id AND qty > 8 UNION ALL SELECT 'fallback' FROM tenants WHERE id < p.id LIMIT 1) FROM products p;
SELECT id, ((SELECT id FROM orders WHERE tenant_id = t.id AND qty > 8 ORDER BY id DESC) UNION ALL SELECT -1 LIMIT 1) FROM tenants t;

-- a function of the row may be called like a column
SELECT p.to_jsonb FROM products p;
CREATE FUNCTION scratch.total(orders) RETURNS numeric LANGUAGE sql IMMUTABLE AS $$ SELECT $1.amount * $1.qty $$;
SET search_path = public, scratch;
SELECT sum(o.total) FROM orders o;
SELECT p.id, o.total FROM products p LEFT JOIN orders o ON o.product_id = p.id AND o.qty > 8;
SELECT s.to_json FROM (SELECT id, name FROM tenants) s;
SELECT p.to_jsonb FROM products p ORDER BY name USING ~>~, id;
SELECT p.count FROM products p;
SELECT id, (SELECT max(o.total) + length(p.to_jsonb::text) FROM orders o WHERE product_id = p.id) FROM products p;

-- pg_column_size and pg_column_compression measure the stored value
CREATE TABLE scratch.big (k int, t text);
SELECT create_distributed_table('scratch.big', 'k');
INSERT INTO scratch.big SELECT n, repeat('a', 100000) FROM generate_series(1, 6) n;
SELECT sum(pg_column_size(t)), min(pg_column_compression(t)) FROM scratch.big;
SELECT p.id, pg_column_size(t), pg_column_compression(t) FROM products p LEFT JOIN scratch.big ON k = p.id;
SELECT pg_column_size(t), pg_column_size(b), row_number() OVER (ORDER BY k) FROM scratch.big b JOIN products p ON k = p.id;
SELECT pg_column_compression(v) FROM (SELECT t v FROM scratch.big ORDER BY k LIMIT 2) s WHERE pg_column_size(v) < 5000;
SELECT pg_column_size(t), count(*) FROM scratch.big GROUP BY t;

-- the system columns of a reference row are the home node's, also beside one shard
CREATE TABLE scratch.seen (x text, place text);
CREATE VIEW scratch.versions AS SELECT code, xmin AS version, ctid AS place FROM countries;
INSERT INTO scratch.seen SELECT c.xmin, c.ctid FROM tenants t, countries c WHERE t.id = 3 AND c.code = 'DE';
INSERT INTO scratch.seen SELECT version, place FROM tenants t, scratch.versions WHERE t.id = 11 AND code = 'DE';
INSERT INTO scratch.seen SELECT (SELECT xmin FROM countries WHERE code = 'DE') FROM tenants WHERE id = 2;
SELECT count(*), count(DISTINCT x), count(DISTINCT place) FROM scratch.seen;
UPDATE countries SET name = 'x' WHERE code = 'DE' AND xmin::text = (SELECT min(x) FROM scratch.seen);

-- a reference table is written by the addresses of its rows
CREATE TABLE scratch.r (id int PRIMARY KEY, v int);
SELECT create_reference_table('scratch.r');
INSERT INTO scratch.r SELECT n, n % 3 FROM generate_series(1, 9) n;
DELETE FROM scratch.r WHERE ctid IN (SELECT ctid FROM scratch.r ORDER BY id LIMIT 2);
DELETE FROM scratch.r a USING scratch.r b WHERE a.v = b.v AND a.ctid > b.ctid;
SELECT t.id, r.id FROM tenants t, scratch.r WHERE t.id IN (2, 3, 11);

-- the column of a UNION has the union's collation
CREATE COLLATION scratch.ci (provider = icu, locale = 'und-u-ks-level2', deterministic = false);
CREATE TABLE scratch.w (k text, folded text COLLATE scratch.ci, bytes text COLLATE "C");
SELECT create_distributed_table('scratch.w', 'k');
INSERT INTO scratch.w SELECT k, 'x', k FROM unnest('{abc,Abc,aBc,abC,ABc,ABC}'::text[]) k;
SELECT count(*) FROM (SELECT k FROM scratch.w UNION ALL SELECT 'zz' COLLATE scratch.ci) s WHERE k = 'abc';
SELECT count(*) FROM (SELECT k FROM scratch.w UNION ALL SELECT folded FROM scratch.w) s WHERE k = 'abc';
SELECT count(*) FROM (SELECT k FROM scratch.w UNION ALL SELECT folded FROM scratch.w) s WHERE k = 'abc' COLLATE "C";
SELECT count(*) FROM (SELECT bytes FROM scratch.w UNION ALL SELECT 'zz' COLLATE scratch.ci) s WHERE bytes = 'abc';
SELECT count(*) FROM (SELECT 'X' v UNION ALL SELECT folded FROM scratch.w) s WHERE v = 'x';
SELECT count(*) FROM (SELECT k FROM scratch.w UNION SELECT folded FROM scratch.w) s;
SELECT count(*) FROM (SELECT max(k) v FROM scratch.w GROUP BY k EXCEPT SELECT folded FROM scratch.w) s WHERE v = 'abc';

-- rows that predate a domain's NOT VALID check can be read whole
CREATE DOMAIN scratch.pos AS int;
CREATE TABLE scratch.t (k int PRIMARY KEY, d scratch.pos);
SELECT create_distributed_table('scratch.t', 'k');
INSERT INTO scratch.t SELECT n, -n FROM generate_series(1, 9) n;
ALTER DOMAIN scratch.pos ADD CHECK (VALUE > 0) NOT VALID;
SELECT json_agg(t ORDER BY k) FROM scratch.t;
SELECT p.id, to_jsonb(t.*), t.to_json, t::text FROM products p LEFT JOIN scratch.t ON k = p.id;
SELECT row_to_json(t), count(*) FROM scratch.t JOIN products p ON p.id > k GROUP BY k;

-- a subquery computes nothing with the rows that the CASE around it excludes
SELECT id, CASE WHEN name ~ '^[0-9]+$' THEN (SELECT count(*) FROM orders WHERE product_id = t.name::int) END FROM tenants t;
SELECT id, CASE WHEN id <> 3 THEN (SELECT sum(qty / (t.id - 3)) FROM orders WHERE tenant_id = t.id) END FROM tenants t;
SELECT id, CASE WHEN id = 3 THEN false ELSE EXISTS (SELECT FROM products WHERE id = 60 / (t.id - 3)) END FROM tenants t;
SELECT id, CASE WHEN id <> 3 THEN 60 / (id - 3) IN (SELECT id FROM products) END FROM tenants;
SELECT id, CASE WHEN id <> 3 THEN (SELECT count(*) FROM countries WHERE EXISTS (SELECT FROM products WHERE id = 60 / (t.id - 3))) END FROM tenants t;
SELECT id, CASE WHEN id <> 3 THEN (SELECT count(*) FROM generate_series(1, 6 / (t.id - 3)) n JOIN products ON id = n) END FROM tenants t;

-- a primary key groups its table's other columns when a node finishes the query
SELECT p.*, array_agg(DISTINCT (o.status, o.qty)) FROM products p LEFT JOIN orders o ON o.product_id = p.id GROUP BY p.id;
SELECT p.id, p.name, array_agg(DISTINCT (o.status, o.qty)) FROM products p JOIN orders o ON o.product_id = p.id GROUP BY 1 HAVING price > 5;
SELECT id, name FROM tenants GROUP BY id ORDER BY name USING ~>~, id;

-- a cast to a user's type that is named like a key type is not read as the built-in
CREATE DOMAIN scratch.int4 AS numeric(3, -1);
CREATE TABLE scratch.t (k int);
SELECT create_distributed_table('scratch.t', 'k');
SET search_path = scratch, pg_catalog, public;
SELECT id FROM tenants WHERE id IN (14::int4);
SELECT id FROM tenants WHERE id IN (11::int4, 22::int4, 23::integer, 24::pg_catalog.int4);
SELECT sum(id::int4) FROM tenants;
INSERT INTO t VALUES (11::int4), (12::int4), (13::int4), (14::int4);
SELECT count(*) FROM t WHERE k = 10;

-- a position may be any integer constant
SELECT id FROM tenants ORDER BY - -1 DESC LIMIT 3;
SELECT id FROM tenants ORDER BY 0x1 LIMIT 3;
SELECT DISTINCT ON (0_1) plan FROM tenants;
SELECT count(*), plan FROM tenants GROUP BY 0b10;

-- set_config in a WITH query reaches the scans that follow it
SET app.tenant = '0';
WITH s AS MATERIALIZED (SELECT set_config('app.tenant', '3', true)) SELECT (SELECT count(*) FROM tenants WHERE id = current_setting('app.tenant')::int) FROM s;
SHOW app.tenant;
SELECT (SELECT count(*) FROM tenants WHERE id <= current_setting('app.tenant')::int) FROM set_config('app.tenant', $1, false); -- bind ["11"]
SELECT DISTINCT current_setting('app.tenant') FROM tenants;

-- set_config in a WITH query reaches the policies of a role that is no superuser
DROP ROLE IF EXISTS case_reader;
CREATE ROLE case_reader;
CREATE TABLE scratch.docs (org int);
SELECT create_distributed_table('scratch.docs', 'org');
INSERT INTO scratch.docs SELECT generate_series(1, 12);
ALTER TABLE scratch.docs ENABLE ROW LEVEL SECURITY;
CREATE POLICY own ON scratch.docs USING (org <= current_setting('app.tenant')::int);
GRANT USAGE ON SCHEMA scratch TO case_reader;
GRANT SELECT ON scratch.docs TO case_reader;
SET app.tenant = '0';
SET ROLE case_reader;
WITH s AS MATERIALIZED (SELECT set_config('app.tenant', '11', true)) SELECT (SELECT count(*) FROM scratch.docs) FROM s;
SELECT count(*) FROM scratch.docs;
RESET ROLE;
DROP OWNED BY case_reader;
DROP ROLE case_reader;

-- a sample of a number of rows has that number
CREATE EXTENSION tsm_system_rows SCHEMA scratch;
CREATE TABLE scratch.e (k int);
CREATE TABLE scratch.f (k int);
SELECT create_distributed_table('scratch.e', 'k');
SELECT create_distributed_table('scratch.f', 'k');
INSERT INTO scratch.e SELECT generate_series(1, 300);
SELECT count(*) FROM scratch.e TABLESAMPLE scratch.system_rows(10);
SELECT count(*) FROM scratch.e a TABLESAMPLE scratch.system_rows($1) JOIN scratch.e b USING (k); -- bind ["150"]
INSERT INTO scratch.f SELECT k FROM scratch.e TABLESAMPLE scratch.system_rows(10);

-- a cursor without SCROLL goes back
BEGIN;
DECLARE c CURSOR FOR SELECT id FROM products ORDER BY id;
FETCH 0 FROM c;
FETCH 3 FROM c;
FETCH PRIOR FROM c;
FETCH 0 FROM c;
FETCH BACKWARD 5 FROM c;
FETCH RELATIVE 4 FROM c;
FETCH ABSOLUTE -2 FROM c;
FETCH 5 FROM c;
MOVE 0 FROM c;
FETCH BACKWARD 3 FROM c;
MOVE BACKWARD ALL FROM c;
FETCH ABSOLUTE 9999 FROM c;
FETCH RELATIVE -2 FROM c;
FETCH RELATIVE -9999 FROM c;
FETCH NEXT FROM c;
FETCH ABSOLUTE 0 FROM c;
FETCH ALL FROM c;
FETCH BACKWARD ALL FROM c;
COMMIT;

-- a cursor with NO SCROLL does not go back
BEGIN;
DECLARE c NO SCROLL CURSOR FOR SELECT id FROM products ORDER BY id;
FETCH 3 FROM c;
MOVE 0 FROM c;
FETCH ABSOLUTE 5 FROM c;
FETCH PRIOR FROM c;
ROLLBACK;

-- lists and row numbers over a UNION ALL follow its branches
SELECT json_agg(id) FROM (SELECT id FROM tenants WHERE id + 0 = 17 UNION ALL SELECT id FROM tenants WHERE id + 0 = 13 UNION ALL SELECT id FROM tenants WHERE id + 0 = 12) s;
SELECT string_agg(id::text, ',') FROM ((SELECT id FROM tenants ORDER BY id DESC LIMIT 3) UNION ALL SELECT id FROM tenants WHERE id + 0 = 2) s WHERE id > 1;
SELECT row_number() OVER (), id FROM (SELECT id FROM tenants WHERE id + 0 = 17 UNION ALL SELECT id FROM tenants WHERE id + 0 = 13 UNION ALL SELECT id FROM tenants WHERE id + 0 = 12) s;
SELECT ARRAY(SELECT id FROM tenants WHERE id + 0 = 17 UNION ALL SELECT id FROM tenants WHERE id + 0 = 13 UNION ALL SELECT id FROM tenants WHERE id + 0 = 12);

-- an array of values of a domain over an array keeps one dimension
CREATE DOMAIN scratch.pair AS int[];
CREATE TABLE scratch.t (k int, a scratch.pair);
SELECT create_distributed_table('scratch.t', 'k');
INSERT INTO scratch.t SELECT g, ARRAY[g, g + 1] FROM generate_series(1, 6) g;
SELECT array_agg(a ORDER BY k)::text FROM scratch.t;
SELECT ARRAY(SELECT a FROM scratch.t ORDER BY k)::text;
SELECT ARRAY[x.a, y.a]::text FROM scratch.t x JOIN scratch.t y ON x.k = y.k + 1;
