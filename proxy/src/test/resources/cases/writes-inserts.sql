-- keys that are expressions, defaults, strings and fractions
CREATE TABLE scratch.t (k int DEFAULT 3 + 4, v text DEFAULT 'v');
SELECT create_distributed_table('scratch.t', 'k');
INSERT INTO scratch.t VALUES (1 + 2, 'a'), (abs(-4), DEFAULT), (DEFAULT, 'c'), ('10', 'd'), (2.5, 'e'), (NULL, 'f'), (-0.5, 'g'), (13.5::float8, 'h') RETURNING *;
INSERT INTO scratch.t DEFAULT VALUES RETURNING *;
INSERT INTO scratch.t (v) VALUES ('x'), ('y');
INSERT INTO scratch.t (VALUES (1), (3)) RETURNING k -- a comment at the end
;
SELECT * FROM scratch.t WHERE k = 3;
SELECT * FROM scratch.t WHERE k = 7;
SELECT * FROM scratch.t WHERE k = 14;
SELECT * FROM scratch.t;

-- a key that is left out is NULL
CREATE TABLE scratch.t (v text, k int);
SELECT create_distributed_table('scratch.t', 'k');
INSERT INTO scratch.t VALUES ('a');
INSERT INTO scratch.t (v) SELECT name FROM tenants;
SELECT * FROM scratch.t;

-- bad keys fail as they do on one server
INSERT INTO tenants (id) VALUES (101), ('x');
INSERT INTO tenants (id) VALUES (101), (103), (5000000000);
INSERT INTO tenants (id) VALUES (101), (1 / 0);
INSERT INTO tenants (id) VALUES ($1), ($2); -- bind ["101", "x"]
INSERT INTO tenants (id) VALUES (101, 2), (103);
SELECT count(*) FROM tenants;

-- text keys of every kind
CREATE TABLE scratch.v (k varchar(3) PRIMARY KEY);
CREATE TABLE scratch.c (k char(4) PRIMARY KEY);
SELECT create_distributed_table('scratch.v', 'k');
SELECT create_distributed_table('scratch.c', 'k');
INSERT INTO scratch.v VALUES ('a      '), ('b '), (12), (E'\\"'), ('é' || 'x'), ('c '::char(3)), (N'd ') RETURNING k;
INSERT INTO scratch.v VALUES ('x'), ('long');
INSERT INTO scratch.c SELECT k FROM scratch.v ORDER BY k RETURNING k;
INSERT INTO scratch.v SELECT k FROM scratch.c ON CONFLICT DO NOTHING;
SELECT k, (SELECT count(*) FROM scratch.v WHERE k = 'a  '), (SELECT count(*) FROM scratch.c WHERE k = 'b') FROM scratch.v;

-- RETURNING keeps its order when rows are skipped
INSERT INTO orders (tenant_id, id) VALUES (9, 1), (3, 900), (9, 901), (3, 1), (1, 902), (4, 903), (9, 2), (9, 904) ON CONFLICT DO NOTHING RETURNING tenant_id, id;
INSERT INTO orders (tenant_id, id) VALUES (1, 1), (3, 1), (2, 1), (4, 1) ON CONFLICT (tenant_id, id) DO UPDATE SET note = 'n' WHERE orders.tenant_id > 1 RETURNING *;

-- an upsert cannot meet its own row
INSERT INTO tenants (id) VALUES (1), (3), (3) ON CONFLICT (id) DO UPDATE SET id = excluded.id, name = 'again';

-- subqueries in VALUES, ON CONFLICT and RETURNING
INSERT INTO tenants (id, name) VALUES ((SELECT max(id) + 1 FROM tenants), 'a'), (103, (SELECT max(body) FROM notes)), (104, (SELECT min(name) FROM countries)) RETURNING id, name, (SELECT count(*) FROM tenants);
INSERT INTO tenants (id) VALUES (1), (3) ON CONFLICT (id) DO UPDATE SET parent_id = (SELECT count(*) FROM orders WHERE product_id = tenants.id) RETURNING id, parent_id;
WITH top AS (SELECT max(id) AS id FROM products) INSERT INTO products (id) VALUES ((SELECT id + 1 FROM top)), ((SELECT id + 2 FROM top)) RETURNING id;

-- INSERT SELECT keeps order, types and untyped literals
INSERT INTO orders (tenant_id, id, placed_at, tags, attrs, amount, note) SELECT id % 7, 900 + id, '2024-05-01', '{a,"b c"}', NULL, weight / 3, E'"\\' || name FROM products ORDER BY id DESC RETURNING *;
INSERT INTO orders (tenant_id, id) SELECT '3', 2000 + id FROM products;
INSERT INTO orders (tenant_id, id) SELECT weight / 2, 3000 + id FROM products WHERE weight < 60;
INSERT INTO orders (tenant_id, id, qty) SELECT * FROM unnest($1::int[], $2::bigint[], $3::int[]); -- bind ["{1,3,4}", "{4001,4002,4003}", "{1,2,3}"]
SELECT t.id, count(*) FROM tenants t JOIN orders o ON o.tenant_id = t.id GROUP BY 1;

-- INSERT SELECT never reads what it inserts
INSERT INTO products SELECT id + 100, name FROM products;
INSERT INTO products (id) SELECT id + 1000 FROM products UNION SELECT id + 2000 FROM tenants;
INSERT INTO products (id) SELECT id FROM products WHERE false RETURNING id;
SELECT id, name FROM products;

-- a co-located source is pushed down only where no node needs another's rows
CREATE TABLE scratch.t (k int, n bigint);
SELECT create_distributed_table('scratch.t', 'k', colocate_with => 'tenants');
INSERT INTO scratch.t SELECT t.id, count(o.id) FROM tenants t LEFT JOIN orders o ON o.tenant_id = t.id GROUP BY 1;
INSERT INTO scratch.t SELECT id, -1 FROM tenants ORDER BY id LIMIT 3;
INSERT INTO scratch.t SELECT id, count(*) OVER () FROM tenants;
INSERT INTO scratch.t SELECT t.id, -2 FROM countries c LEFT JOIN tenants t ON t.country = c.code;
INSERT INTO scratch.t SELECT tenant_id, count(*) FROM orders GROUP BY ROLLUP (1);
INSERT INTO scratch.t SELECT DISTINCT ON (plan) id, -3 FROM tenants ORDER BY plan, id;
INSERT INTO scratch.t SELECT id, (SELECT count(*) FROM orders) FROM tenants;
INSERT INTO scratch.t SELECT id, -4 FROM products;
SELECT * FROM scratch.t;

-- unsharded and temporary tables filled from shards
INSERT INTO notes SELECT 100 + id, id, name FROM tenants ORDER BY id RETURNING *;
INSERT INTO notes VALUES (500, (SELECT count(*) FROM orders), 'n');
CREATE TEMP TABLE kept (id int, day date);
INSERT INTO kept SELECT id, '2024-01-01' FROM products;
INSERT INTO tenants (id, name) SELECT id + 100, day FROM kept;
SELECT * FROM notes;
SELECT * FROM tenants;

-- user-defined types, domains and parts of columns travel intact
CREATE TYPE scratch.mood AS ENUM ('sad', 'ok');
CREATE TYPE scratch.pair AS (a int, b text);
CREATE DOMAIN scratch.short AS varchar(3);
CREATE TABLE scratch.t (k int, m scratch.mood[], p scratch.pair, s scratch.short, b bytea, f bit(3), twice int GENERATED ALWAYS AS (k * 2) STORED);
SELECT create_distributed_table('scratch.t', 'k');
INSERT INTO scratch.t SELECT n, '{sad,ok}', ROW(n, 'x"y')::scratch.pair, 'abc', '\x00ff', B'101' FROM generate_series(1, 8) n;
INSERT INTO scratch.t SELECT k + 10, m, p, s, b, f FROM scratch.t;
INSERT INTO scratch.t (k, s) SELECT k + 1, s || 'x' FROM scratch.t;
INSERT INTO scratch.t (k, p.a, m[2]) SELECT k + 100, k, 'ok' FROM scratch.t;
INSERT INTO scratch.t (p.b, k) VALUES ('z', 1 + 2), ('y', 1);
SELECT k, m::text, p::text, s, b, f, twice FROM scratch.t;

-- writes through a view
CREATE VIEW scratch.paid AS SELECT id AS number, tenant_id AS tenant, status FROM orders WHERE status = 'paid' WITH CHECK OPTION;
INSERT INTO scratch.paid VALUES (901, 1, 'paid'), (902, 3, 'paid') RETURNING *;
INSERT INTO scratch.paid VALUES (903, 1, 'paid'), (904, 3, 'void');
INSERT INTO scratch.paid SELECT 1000 + id, id % 5, 'paid' FROM products;
UPDATE scratch.paid SET number = number + 5000 WHERE number > 900;
DELETE FROM scratch.paid WHERE number < 3 OR tenant IN (SELECT tenant_id FROM notes);
SELECT tenant_id, id FROM orders;

-- a partitioned table
CREATE TABLE scratch.t (k int, day date) PARTITION BY RANGE (day);
CREATE TABLE scratch.old PARTITION OF scratch.t FOR VALUES FROM (MINVALUE) TO ('2024-03-01');
CREATE TABLE scratch.new PARTITION OF scratch.t DEFAULT;
SELECT create_distributed_table('scratch.t', 'k');
INSERT INTO scratch.t SELECT product_id, placed_at FROM orders;
INSERT INTO scratch.new VALUES (1, '2025-01-01'), (3, '2025-01-01') RETURNING *;
UPDATE scratch.t SET k = k + 1, day = day - 20;
SELECT * FROM scratch.old;

-- CREATE TABLE AS and SELECT INTO
CREATE TABLE scratch.a (tenant, total) AS SELECT tenant_id, sum(amount)::numeric(10, 1) FROM orders WHERE qty > $1 GROUP BY 1; -- bind ["3"]
CREATE TABLE IF NOT EXISTS scratch.a AS SELECT * FROM orders;
CREATE TABLE scratch.a AS SELECT * FROM orders;
CREATE TABLE scratch.b AS TABLE tenants WITH NO DATA;
SELECT id, name INTO scratch.c FROM products WHERE id < 9;
CREATE TEMP TABLE tenants AS SELECT * FROM tenants WHERE id < 5;
CREATE TABLE scratch.d AS SELECT * FROM tenants, (SELECT count(*) FROM notes) n;
SELECT create_distributed_table('scratch.a', 'tenant');
SELECT create_distributed_table('scratch.d', 'id');
SELECT * FROM scratch.a;
SELECT * FROM scratch.b;
SELECT * FROM scratch.c;
SELECT * FROM scratch.d;

-- a materialized view of what the home node holds
CREATE MATERIALIZED VIEW scratch.m AS SELECT count(*) FROM notes, countries;
DELETE FROM notes WHERE id > 3;
SELECT * FROM scratch.m;
REFRESH MATERIALIZED VIEW scratch.m;
SELECT * FROM scratch.m;
DROP MATERIALIZED VIEW scratch.m;

-- odd names, escapes and another client encoding
CREATE TABLE scratch."a ""b"" %s" ("k;'" text PRIMARY KEY, "select" serial, line text, pgbraid_row int, r int);
SELECT create_distributed_table('scratch."a ""b"" %s"', 'k;''');
SET standard_conforming_strings = off;
SET client_encoding = 'LATIN1';
INSERT INTO scratch."a ""b"" %s" ("k;'", line) VALUES ('é\\x', 'NULL'), ('b' || '\'', NULL), ('', '{}'), (chr(233), '') RETURNING *;
INSERT INTO scratch."a ""b"" %s" ("k;'", line) SELECT "k;'" || 'x', line FROM scratch."a ""b"" %s" ORDER BY "select" RETURNING *;
UPDATE scratch."a ""b"" %s" SET "k;'" = "k;'" || chr(200) RETURNING *;
SET client_encoding = 'UTF8';
SELECT * FROM scratch."a ""b"" %s" WHERE "k;'" = 'éÈ';
