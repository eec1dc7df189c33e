-- For CatalogOverlayTest. Each line is a session, whose messages are divided by two semicolons.

-- Every place where a catalog can stand.
SELECT tableoid, nspname FROM pg_namespace
SELECT nspname FROM ONLY pg_catalog.pg_namespace WHERE (nspname = 'pgbraid') OR (nspname = 'public') ORDER BY 1
SELECT nspname FROM "pg_namespace" AS "a""b@c" WHERE (true) -- a comment
SELECT b FROM pg_namespace n (a, b)
SELECT nspname FROM pg_namespace TABLESAMPLE bernoulli (100) REPEATABLE (1)
SELECT relname, relchecks FROM pg_class c TABLESAMPLE system (100) WHERE relname IN ('items', 'node')
SELECT nspname FROM (TABLE pg_namespace ORDER BY 1) n
SELECT tablename, hastriggers FROM (TABLE pg_tables) t WHERE schemaname ~ '^(public|pgbraid)'
SELECT v, nspname FROM (VALUES ('pgbraid'), ('public')) v (v) LEFT JOIN pg_namespace ON nspname = v
SELECT * FROM (VALUES ('pgbraid'::name)) v (nspname) FULL JOIN (SELECT nspname FROM pg_namespace) n USING (nspname)
SELECT nspname, n.tableoid, k FROM pg_namespace n NATURAL FULL JOIN (VALUES ('pgbraid'::name, 1)) v (nspname, k)
SELECT j.nspname, count(*) FROM (pg_namespace n JOIN pg_proc p ON n.oid = pronamespace) j, pg_am GROUP BY 1
SELECT count(*) FROM pg_am, pg_namespace n CROSS JOIN pg_trigger
SELECT relname, (SELECT count(*) FROM pg_constraint WHERE conrelid = c.oid), ARRAY(SELECT tgname FROM pg_trigger WHERE tgrelid = c.oid AND NOT tgisinternal) FROM pg_class c WHERE relnamespace = 'public'::regnamespace
SELECT nspname FROM pg_namespace UNION SELECT schema_name FROM information_schema.schemata EXCEPT SELECT 'public' ORDER BY 1
WITH RECURSIVE d AS (SELECT classid, objid FROM pg_depend WHERE refobjid = 'items'::regclass UNION SELECT e.classid, e.objid FROM d JOIN pg_depend e ON e.refobjid = d.objid) SELECT classid::regclass, count(*) FROM d GROUP BY 1
SELECT count(*) FROM pg_shdepend WHERE dbid = (SELECT oid FROM pg_database WHERE datname = current_database())
SELECT DISTINCT schemaname FROM pg_stats WHERE schemaname = 'pgbraid'
SELECT table_name, constraint_name FROM information_schema.table_constraints WHERE table_schema = 'public' AND constraint_name !~ 'not_null'
SET quote_all_identifiers = on ;; SELECT count(*) FROM pg_index
SELECT trigger_name, event_object_table FROM information_schema.triggers

-- Names that only look like a catalog's.
WITH pg_namespace AS (SELECT nspname FROM pg_namespace) SELECT * FROM pg_namespace
WITH pg_class AS (SELECT 1 AS relchecks) SELECT relchecks, (SELECT count(*) FROM pg_catalog.pg_class) FROM pg_class
SELECT count(*) FROM pg_type ;; SET search_path = public, pg_catalog ;; SELECT count(*) FROM pg_type
SELECT count(*) FROM tables ;; SET search_path = information_schema, public ;; SELECT count(*) FROM tables WHERE table_schema ~ '^p(u|gb)'
SELECT count(*) FROM public.tables, information_schema.tables
BEGIN ;; CREATE TEMP TABLE pg_proc (a int) ;; TABLE pg_proc ;; ROLLBACK

-- Corrected columns, beside all that a table has and a subquery lacks.
SELECT tableoid, relname, relchecks, relhastriggers, xmin IS NULL, ctid IS NULL FROM pg_class WHERE relnamespace = 'public'::regnamespace
SELECT c.tableoid, c.relchecks, c.xmin = (SELECT xmin FROM pg_class WHERE oid = c.oid) FROM (VALUES ('bare'), ('node')) v (v) LEFT JOIN pg_class c ON relname = v
(SELECT relchecks FROM pg_class c WHERE relname = 'bare') ORDER BY c.xmin::text
SELECT xmin, * FROM pg_class LIMIT 0
SELECT c.cmin, c.*, c, pg_catalog.pg_tables.* FROM pg_class c, pg_catalog.pg_tables LIMIT 0
SELECT relchecks FROM (SELECT * FROM pg_class) c WHERE relname = 'items'
SELECT to_jsonb(c) -> 'relchecks', to_jsonb(c.*) -> 'relhastriggers', pg_typeof(c), (c).relname, checks_of(c), c.checks_of FROM pg_class c WHERE relname = 'bare'
SELECT to_jsonb(c) -> 'relchecks' FROM pg_class c WHERE relname = 'items'
SELECT c IS NULL, c::text FROM (SELECT) v LEFT JOIN pg_class c ON relname = 'node'
SELECT t FROM pg_tables t WHERE tablename = 'bare'
SELECT pg_typeof(n), n.xmin IS NULL FROM pg_namespace n
SELECT relname AS c, relchecks FROM pg_class c WHERE relname IN ('bare', 'items') ORDER BY c DESC
SELECT c, relchecks FROM pg_class c, (SELECT 1 AS c) v WHERE relname = 'bare'
SELECT pg_catalog.pg_class.relname, pg_catalog.pg_class.relchecks FROM pg_catalog.pg_class JOIN pg_catalog.pg_namespace ON pg_catalog.pg_namespace.oid = pg_catalog.pg_class.relnamespace WHERE nspname ~ '^p(u|gb)'
SELECT relname, relchecks, count(*) FROM pg_class c JOIN pg_attribute ON attrelid = c.oid WHERE relname = 'items' GROUP BY c.oid
SELECT oid::regclass, relchecks FROM (SELECT oid, relchecks FROM pg_class WHERE relname = 'items' GROUP BY 1) c
SELECT count(*) FROM (SELECT oid, relchecks FROM pg_class GROUP BY 1, 2) c ;; SELECT count(*) FROM (SELECT relchecks, count(*) FROM pg_class GROUP BY 1) c
SELECT nspname, count(*) FROM pg_namespace n JOIN pg_proc ON pronamespace = n.oid GROUP BY n.oid
SELECT r::regclass, count(attname) FROM pg_attribute a (r) WHERE r = 'items'::regclass GROUP BY r
SELECT relname AS tableoid, relchecks FROM pg_class WHERE relnamespace = 'public'::regnamespace ORDER BY tableoid DESC

-- Every way in which a query comes.
SELECT 1; SELECT nspname FROM pg_namespace; SELECT count(*) FROM items
PREPARE p (name) AS SELECT relchecks FROM pg_class WHERE relname = $1 ;; EXECUTE p ('items') ;; EXECUTE p ('node')
BEGIN ;; DECLARE c CURSOR FOR SELECT nspname FROM pg_namespace ORDER BY 1 ;; FETCH ALL c ;; ROLLBACK
DECLARE c SCROLL CURSOR WITH HOLD FOR (TABLE pg_tables ORDER BY 1, 2) ;; MOVE ALL c ;; CLOSE c
COPY (SELECT nspname FROM pg_namespace ORDER BY 1) TO STDOUT
COPY pg_catalog.pg_namespace (nspname) TO STDOUT CSV HEADER
COPY BINARY pg_attrdef (adnum) TO STDOUT
COPY pg_class (relkind, relchecks, relhastriggers) TO STDOUT
BEGIN ;; CREATE TABLE copied AS SELECT nspname FROM pg_namespace ;; TABLE copied ;; ROLLBACK
BEGIN ;; SELECT relname, relchecks INTO TEMP copied FROM pg_class WHERE relname IN ('items', 'node') ;; TABLE copied ;; ROLLBACK
BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY ;; SELECT count(set_config(name, 'view', true)) * 0 FROM pg_settings WHERE name = 'restrict_nonsystem_relation_kind' ;; SELECT count(*), now() = now() FROM pg_depend ;; COMMIT
SET ROLE overlay_reader ;; SELECT tablename, hastriggers FROM pg_tables WHERE schemaname ~ '^p(u|gb)' ;; SELECT table_name FROM information_schema.tables WHERE table_schema ~ '^p(u|gb)' ;; TABLE pg_statistic -- fails

-- With sharded tables.
SELECT id, relname, relchecks FROM items LEFT JOIN pg_class ON relname = name
SELECT relname, count(*) FROM items i JOIN pg_class c ON c.oid = i.tableoid GROUP BY 1
SELECT id, relkind FROM items JOIN pg_class c ON relname = name
SELECT id, relkind FROM items, pg_class c WHERE relname = name AND id = 2
SELECT id, count(attnum) FROM items LEFT JOIN pg_attribute ON attrelid = coalesce(to_regclass(name), to_regclass('pgbraid.' || name)) GROUP BY id
SELECT id FROM items WHERE name IN (SELECT tablename FROM pg_tables)
SELECT id FROM items WHERE EXISTS (SELECT FROM information_schema.tables WHERE table_name = name)
SELECT count(*) FROM items, pg_depend WHERE refobjid = 'items'::regclass
BEGIN ;; DECLARE c CURSOR FOR SELECT id FROM items JOIN pg_class ON relname = name ORDER BY 1 ;; FETCH ALL c ;; ROLLBACK
COPY (SELECT id FROM items JOIN pg_class ON relname = name ORDER BY 1) TO STDOUT
BEGIN ;; INSERT INTO items SELECT 100 + row_number() OVER (), nspname FROM pg_namespace ;; ROLLBACK
BEGIN ;; UPDATE items SET rel = relkind FROM pg_class WHERE relname = name RETURNING id ;; DELETE FROM items USING pg_tables t WHERE tablename = name ;; ROLLBACK
BEGIN ;; DELETE FROM items WHERE EXISTS (SELECT FROM pg_catalog.pg_type t JOIN pg_attribute a ON attrelid = typrelid WHERE typname = name AND a.tableoid > 0) RETURNING id ;; ROLLBACK
BEGIN ;; UPDATE items SET rel = (SELECT relchecks FROM pg_class WHERE relname = name) RETURNING id, rel ;; ROLLBACK
BEGIN ;; MERGE INTO items USING pg_class c ON relname = name WHEN MATCHED THEN DELETE ;; ROLLBACK
BEGIN ;; INSERT INTO kinds SELECT count(*) FROM pg_namespace RETURNING id ;; ROLLBACK

-- Writes and row locks.
BEGIN ;; UPDATE pg_class SET reltuples = 1 WHERE relname IN ('bare', 'node') RETURNING relname ;; DELETE FROM pg_trigger RETURNING tgtype ;; ROLLBACK
BEGIN ;; DECLARE c CURSOR FOR SELECT FROM pg_class WHERE relname = 'bare' FOR UPDATE ;; MOVE c ;; UPDATE pg_class SET reltuples = 1 WHERE CURRENT OF c ;; ROLLBACK
SELECT relchecks FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace WHERE relname IN ('bare', 'node') FOR UPDATE OF c, n
SELECT relname FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace WHERE relname IN ('bare', 'node') FOR SHARE

-- DO blocks.
DO $$ DECLARE r record; BEGIN FOR r IN SELECT * FROM pg_tables WHERE schemaname !~ '^(pg_|inf)' ORDER BY 2 LOOP RAISE NOTICE '%', r; END LOOP; END $$
DO $$ DECLARE relchecks int; oid int; c CURSOR FOR SELECT count(*) FROM pg_trigger; BEGIN SELECT k.relchecks INTO STRICT relchecks FROM pg_class k WHERE relname = 'items'; OPEN c; FETCH c INTO oid; RAISE NOTICE '% % \', relchecks, oid; END $$
DO $$ DECLARE n int := count(*) FROM pg_namespace WHERE nspname ~ '^pgb'; BEGIN PERFORM FROM pg_class WHERE relname = 'node'; IF NOT EXISTS (SELECT FROM information_schema.columns WHERE table_name = 'node') THEN RAISE NOTICE '% %', n, found; END IF; END $$
BEGIN ;; DO $$ DECLARE r record; BEGIN FOR r IN SELECT tablename FROM pg_tables WHERE tablename IN ('tables', 'move') LOOP EXECUTE 'DROP TABLE ' || r.tablename; END LOOP; END $$ ;; ROLLBACK

-- What is stored keeps the client's text.
BEGIN ;; CREATE VIEW v AS SELECT relchecks FROM pg_class ;; CREATE MATERIALIZED VIEW m AS SELECT nspname FROM pg_namespace WITH NO DATA ;; SELECT pg_get_viewdef('v'), pg_get_viewdef('m') ;; ROLLBACK
BEGIN ;; CREATE FUNCTION f() RETURNS bigint BEGIN ATOMIC SELECT count(*) FROM pg_proc; END ;; SELECT pg_get_functiondef('f'::regproc) ;; ROLLBACK

-- Errors.
SELECT relchecks, missing FROM pg_class c WHERE true -- fails
SELECT 1; SELECT 1 FROM pg_class WHERE 1 -- fails
SELECT 1 FROM pg_class WHERE AND -- fails
SELECT relchecks FROM pg_class GROUP BY relname -- fails
SELECT xmin FROM pg_tables -- fails
COPY pg_tables TO STDOUT -- fails
BEGIN ;; SELECT missing FROM pg_namespace -- fails ;; SELECT 1 FROM pg_class -- fails ;; ROLLBACK
