-- serial and identity columns beside the key
CREATE TABLE scratch.t (k int, a serial, b bigint GENERATED ALWAYS AS IDENTITY (START 100 INCREMENT 5), v text);
SELECT create_distributed_table('scratch.t', 'k');
SELECT currval('scratch.t_a_seq');
SELECT lastval();
INSERT INTO scratch.t (k) VALUES (1) RETURNING *;
INSERT INTO scratch.t (k) VALUES (3) RETURNING *;
INSERT INTO scratch.t VALUES (3, DEFAULT), (1, 77), (4, DEFAULT) RETURNING *;
INSERT INTO scratch.t (k, b) VALUES (3, 1);
INSERT INTO scratch.t (k, b) OVERRIDING SYSTEM VALUE VALUES (3, 1), (1, DEFAULT) RETURNING *;
INSERT INTO scratch.t (k, v) SELECT id, name FROM tenants ORDER BY id RETURNING *;
SELECT currval('scratch.t_a_seq'), pg_catalog.currval(pg_get_serial_sequence('scratch.t', 'b')), lastval();

-- a parent's key reaches its children through currval
CREATE TABLE scratch.parents (id serial PRIMARY KEY);
CREATE TABLE scratch.children (parent int, id serial);
SELECT create_distributed_table('scratch.parents', 'id');
SELECT create_distributed_table('scratch.children', 'parent', colocate_with => 'scratch.parents');
INSERT INTO scratch.parents VALUES (DEFAULT), (DEFAULT), (DEFAULT);
INSERT INTO scratch.children VALUES (currval('scratch.parents_id_seq')) RETURNING *;
BEGIN;
INSERT INTO scratch.parents DEFAULT VALUES;
INSERT INTO scratch.children VALUES (lastval(), 50) RETURNING *;
SELECT * FROM scratch.parents WHERE id = currval('scratch.parents_id_seq');
ROLLBACK;
SELECT currval('scratch.parents_id_seq');
INSERT INTO scratch.parents VALUES (nextval('scratch.parents_id_seq') + 10), (DEFAULT) RETURNING *;
INSERT INTO scratch.children (id, parent) VALUES (lastval(), nextval('scratch.parents_id_seq')) RETURNING *;
UPDATE scratch.children SET id = currval('scratch.parents_id_seq') RETURNING *;

-- setval, and unsharded tables
CREATE SEQUENCE scratch.s;
CREATE TABLE scratch.t (id serial);
SELECT setval('scratch.s', (SELECT max(id) FROM tenants));
SELECT currval('scratch.s');
INSERT INTO tenants (id) VALUES (nextval('scratch.s')), (nextval('scratch.s')), (nextval('scratch.s') + 10) RETURNING id;
INSERT INTO scratch.t VALUES (DEFAULT), (DEFAULT);
SELECT lastval(), currval('scratch.s'), nextval('scratch.s'), currval('scratch.s');
SELECT nextval($1); -- bind ["scratch.t_id_seq"]
SELECT currval($1); -- bind ["scratch.t_id_seq"]
SELECT setval('scratch.s', max(id) + 7) FROM products;
SELECT last_value FROM scratch.s;
DISCARD SEQUENCES;
SELECT lastval();

-- nextval for each row of a query, an update and a merge
CREATE SEQUENCE scratch.s START 1000;
SELECT count(DISTINCT n), max(n) FROM (SELECT nextval('scratch.s') AS n FROM orders) drawn;
INSERT INTO products (id) SELECT nextval('scratch.s') FROM tenants;
UPDATE orders SET id = nextval('scratch.s') WHERE status = 'paid';
UPDATE orders SET id = nextval('scratch.s') WHERE tenant_id = 3 AND status = 'open';
SELECT count(DISTINCT id), count(*), max(id), currval('scratch.s') FROM orders WHERE id >= 1000;
CREATE TABLE scratch.t (k int PRIMARY KEY, n bigint GENERATED ALWAYS AS IDENTITY);
SELECT create_distributed_table('scratch.t', 'k');
MERGE INTO scratch.t USING tenants s ON k = s.id WHEN NOT MATCHED THEN INSERT (k) VALUES (s.id);
SELECT count(DISTINCT n), max(n) FROM scratch.t;

-- a default that reads an unsharded table
CREATE FUNCTION scratch.note_count() RETURNS bigint STABLE LANGUAGE sql AS 'SELECT count(*) FROM public.notes';
CREATE TABLE scratch.t (k int, n int DEFAULT scratch.note_count());
SELECT create_distributed_table('scratch.t', 'k');
INSERT INTO scratch.t VALUES (1), (3) RETURNING *;
INSERT INTO scratch.t VALUES (4, scratch.note_count() + 1) RETURNING *;
SELECT id, scratch.note_count() FROM tenants WHERE id IN (3, 4);
UPDATE tenants SET parent_id = (SELECT scratch.note_count()) RETURNING parent_id;

-- every spelling of now() is one value, also in defaults
CREATE TABLE scratch.t (k int, a timestamptz DEFAULT now(), b timestamp DEFAULT localtimestamp(5), c timestamptz);
SELECT create_distributed_table('scratch.t', 'k', colocate_with => 'tenants');
BEGIN;
INSERT INTO scratch.t (k, c) VALUES (1, now());
INSERT INTO scratch.t (k, c) VALUES (3, CURRENT_TIMESTAMP);
INSERT INTO scratch.t VALUES (2, DEFAULT, DEFAULT, now()), (4, now(), DEFAULT, transaction_timestamp());
INSERT INTO scratch.t (c, k) SELECT now(), id FROM tenants;
INSERT INTO scratch.t (k, c) SELECT id, now() FROM products;
INSERT INTO scratch.t SELECT * FROM (SELECT id FROM tenants) ids;
INSERT INTO scratch.t SELECT * FROM generate_series(1, 4);
UPDATE scratch.t SET c = now() WHERE c IS NULL;
SELECT count(DISTINCT a), count(DISTINCT b), count(DISTINCT c), bool_and(a = now() AND c = now()) FROM scratch.t;
SELECT now(), current_date, current_time(2), localtime, current_timestamp FROM tenants WHERE id = 3 AND false;
COMMIT;

-- a default that reads the time stays outside the source's DISTINCT
CREATE TABLE scratch.t (k int, due timestamptz DEFAULT now() + random() * interval '1h', doc json DEFAULT json_build_object('at', now()));
SELECT create_distributed_table('scratch.t', 'k', colocate_with => 'tenants');
BEGIN;
SELECT count(*) FROM tenants WHERE id = 1;
INSERT INTO scratch.t (k) SELECT DISTINCT tenant_id FROM orders WHERE tenant_id = 3;
INSERT INTO scratch.t (k) SELECT DISTINCT tenant_id FROM orders;
INSERT INTO scratch.t (k) SELECT DISTINCT product_id FROM orders;
COMMIT;
SELECT k FROM scratch.t;

-- a view reads the transaction's time on a node that joins later
CREATE VIEW scratch.v AS SELECT id, now() AS at FROM tenants;
BEGIN;
SELECT count(*) FROM tenants WHERE id = 1;
SELECT at = now() FROM scratch.v WHERE id = 3;
SELECT count(DISTINCT at) FROM scratch.v;
COMMIT;

-- a session keeps what CACHE has set aside, until something revokes it
CREATE TABLE scratch.t (k int, id bigint GENERATED BY DEFAULT AS IDENTITY (CACHE 10));
SELECT create_distributed_table('scratch.t', 'k');
INSERT INTO scratch.t (k) VALUES (1) RETURNING id;
INSERT INTO scratch.t (k) VALUES (3), (4) RETURNING id;
CREATE TABLE scratch.unrelated (id int);
INSERT INTO scratch.t (k) VALUES (1), (2), (3), (4), (5), (6), (7), (8), (9) RETURNING id;
SELECT currval('scratch.t_id_seq'), lastval(), last_value FROM scratch.t_id_seq;
SELECT setval('scratch.t_id_seq', 500);
INSERT INTO scratch.t (k) VALUES (3) RETURNING id;
ALTER SEQUENCE scratch.t_id_seq RESTART 700 INCREMENT 3;
INSERT INTO scratch.t (k) VALUES (3), (1) RETURNING id;
ALTER TABLE scratch.t ALTER id RESTART 900;
INSERT INTO scratch.t (k) VALUES (3) RETURNING id;
DISCARD SEQUENCES;
INSERT INTO scratch.t (k) VALUES (3) RETURNING id;
TRUNCATE scratch.t RESTART IDENTITY;
INSERT INTO scratch.t (k) VALUES (3) RETURNING id;
INSERT INTO scratch.t (k) VALUES (1) RETURNING id;

-- sequences that run out, cycle or count down
CREATE SEQUENCE scratch.short MAXVALUE 3;
CREATE SEQUENCE scratch.round MAXVALUE 7 CACHE 3 CYCLE;
CREATE SEQUENCE scratch.down INCREMENT -4611686018427387904 CACHE 5 CYCLE;
CREATE TABLE scratch.t (k int, a int DEFAULT nextval('scratch.round'), b bigint DEFAULT nextval('scratch.down'));
SELECT create_distributed_table('scratch.t', 'k');
INSERT INTO scratch.t (k) VALUES (1), (2), (3), (4), (5) RETURNING *;
INSERT INTO scratch.t (k) VALUES (1), (2), (3), (4), (5) RETURNING *;
INSERT INTO scratch.t VALUES (nextval('scratch.short'), 0, 0), (nextval('scratch.short'), 0, 0) RETURNING *;
INSERT INTO scratch.t VALUES (nextval('scratch.short'), 0, 0), (nextval('scratch.short'), 0, 0) RETURNING *;
INSERT INTO scratch.t VALUES (nextval('scratch.short'), 0, 0);
INSERT INTO scratch.t VALUES (3, nextval('scratch.down'), 0), (3, nextval('scratch.down'), 0);

-- the order of draws within a statement
CREATE SEQUENCE scratch.s;
CREATE SEQUENCE scratch.other START 100;
CREATE TABLE scratch.t (a int DEFAULT nextval('scratch.s'), k int DEFAULT nextval('scratch.s'), b text, c int DEFAULT nextval('scratch.other'));
SELECT create_distributed_table('scratch.t', 'k');
INSERT INTO scratch.t (b) VALUES ('x'), ('y') RETURNING *;
INSERT INTO scratch.t (b, k) VALUES (nextval('scratch.s'), nextval('scratch.s')) RETURNING *;
SELECT lastval();
INSERT INTO scratch.t (b, k) VALUES (nextval('scratch.s'), nextval('scratch.s')), ('z', DEFAULT) RETURNING *;
INSERT INTO scratch.t (b, c) VALUES ('n' || nextval('scratch.s'), 1) RETURNING *;
SELECT lastval(), currval('scratch.other');
BEGIN;
INSERT INTO scratch.t (c) VALUES (1) RETURNING *;
SELECT nextval('scratch.s');
INSERT INTO scratch.t (c) VALUES (2) RETURNING *;
SELECT lastval(), currval('scratch.s');
COMMIT;
SELECT lastval();

-- a transaction draws from a sequence that only it can see
CREATE TABLE scratch.t (k int, id serial);
SELECT create_distributed_table('scratch.t', 'k');
INSERT INTO scratch.t (k) VALUES (3), (1) RETURNING id;
BEGIN;
TRUNCATE scratch.t RESTART IDENTITY;
INSERT INTO scratch.t (k) VALUES (3) RETURNING id;
ROLLBACK;
BEGIN;
ALTER SEQUENCE scratch.t_id_seq RESTART 50;
INSERT INTO scratch.t (k) VALUES (3) RETURNING id;
ROLLBACK;
BEGIN READ ONLY;
INSERT INTO scratch.t (k) VALUES (3);
ROLLBACK;
CREATE TEMP SEQUENCE own START 70;
INSERT INTO scratch.t VALUES (3, nextval('own')) RETURNING id;
INSERT INTO scratch.t (k) VALUES (3) RETURNING id;

-- a function asks for the value that an insert of its transaction drew
CREATE TABLE scratch.t (k int, id serial);
SELECT create_distributed_table('scratch.t', 'k');
CREATE FUNCTION scratch.latest() RETURNS bigint LANGUAGE plpgsql AS 'BEGIN RETURN lastval(); END';
BEGIN;
INSERT INTO scratch.t (k) VALUES (3), (1);
SELECT scratch.latest();
COMMIT;

-- random keys
CREATE TABLE scratch.t (id uuid PRIMARY KEY DEFAULT gen_random_uuid(), n serial);
CREATE TABLE scratch.u (id text PRIMARY KEY DEFAULT gen_random_uuid()::text, n int);
SELECT create_distributed_table('scratch.t', 'id');
SELECT create_distributed_table('scratch.u', 'id');
INSERT INTO scratch.t DEFAULT VALUES RETURNING n, id::text ~ '^.{14}4.{4}[89ab]';
INSERT INTO scratch.t (id) VALUES (gen_random_uuid()), (DEFAULT), (pg_catalog.gen_random_uuid()) RETURNING n;
INSERT INTO scratch.t (id) VALUES (gen_random_uuid()::text);
INSERT INTO scratch.u (n) VALUES (1), (2), (3), (4) RETURNING length(id);
SELECT count(DISTINCT id) FROM scratch.t;

-- DEFAULT in the rows of a list
CREATE TABLE scratch.t (k serial, id int GENERATED ALWAYS AS IDENTITY (START 50), n serial, s text DEFAULT 'new', g int GENERATED ALWAYS AS (n * 2) STORED, PRIMARY KEY (k));
SELECT create_distributed_table('scratch.t', 'k');
INSERT INTO scratch.t VALUES (DEFAULT, DEFAULT, DEFAULT, DEFAULT, DEFAULT), (40, DEFAULT, 7, 'x', DEFAULT), (DEFAULT, DEFAULT, DEFAULT, 'y', DEFAULT) RETURNING *;
INSERT INTO scratch.t (s, k) VALUES (DEFAULT, 41), ('z', DEFAULT), (DEFAULT, 40) ON CONFLICT (k) DO UPDATE SET s = excluded.s RETURNING *;
INSERT INTO scratch.t (k, s) VALUES (40, 'a'), (DEFAULT, 'b') ON CONFLICT (k) DO UPDATE SET s = DEFAULT RETURNING *;
INSERT INTO scratch.t (k, id) OVERRIDING USER VALUE VALUES (42, 1), (DEFAULT, 2) RETURNING *;
INSERT INTO scratch.t (k, id) VALUES (43, DEFAULT), (44, 2);
INSERT INTO scratch.t (k, n) VALUES (20 + length('abc'), DEFAULT), (DEFAULT, DEFAULT) RETURNING *;
SELECT lastval(), currval('scratch.t_k_seq');
ALTER TABLE scratch.t ALTER s SET DEFAULT 'n' || nextval('scratch.t_n_seq');
INSERT INTO scratch.t (n, s) VALUES (DEFAULT, DEFAULT), (DEFAULT, DEFAULT) RETURNING *;
