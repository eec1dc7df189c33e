-- a subquery's order reaches the aggregate above it
SELECT array_agg(name), string_agg(id::text, ',') FROM (SELECT id, name FROM products ORDER BY price DESC, id) s;
SELECT ARRAY(SELECT id FROM tenants ORDER BY name, id), ARRAY(SELECT id FROM tenants WHERE false);
SELECT p.id, ARRAY(SELECT o.id FROM orders o WHERE o.product_id = p.id ORDER BY o.placed_at DESC, o.tenant_id, o.id) FROM products p;
SELECT id, row_number() OVER () FROM (SELECT id FROM products ORDER BY price, id) s;
SELECT sum(id) FROM (SELECT * FROM (SELECT id FROM products ORDER BY price, id) s LIMIT 5) f;
WITH s AS (SELECT id FROM products ORDER BY price DESC, id) SELECT array_agg(id), (SELECT count(*) FROM s) FROM s;
SELECT array_agg(id) FROM (SELECT id FROM products ORDER BY price, id) s WHERE id IN (SELECT product_id FROM orders);
SELECT ARRAY(SELECT (SELECT count(*) FROM orders o WHERE o.product_id = s.id) FROM (SELECT id FROM products ORDER BY price, id LIMIT 9) s);

-- whole rows of subqueries, and of the padded side of a join
SELECT json_agg(s ORDER BY s.id) FROM (SELECT id, name AS "Name" FROM tenants) s;
SELECT t.id, row_to_json(p), p IS NULL FROM tenants t LEFT JOIN products p ON p.id = t.id * 7;
SELECT t.id, to_jsonb(s.*) FROM tenants t LEFT JOIN (SELECT id, NULL::int AS nothing FROM products) s ON s.id = t.id * 7;
SELECT count(DISTINCT (status, qty)), count(o), count(o.*) FROM orders o;
SELECT (t).name, ROW(t.*)::text FROM tenants t;

-- records as keys
SELECT (status, qty)::text FROM orders GROUP BY status, qty ORDER BY (status, qty);
SELECT count(*) FROM (SELECT DISTINCT (status, qty) FROM orders) s;

-- a subquery of many rows is an error only where it is reached
SELECT id, CASE WHEN id < -99 THEN (SELECT id FROM products) ELSE 0 END FROM tenants;
SELECT coalesce(id, (SELECT id FROM products)) FROM tenants;
SELECT count(*) FROM (SELECT id, (SELECT id FROM products) FROM tenants) s;
SELECT (SELECT o.id FROM orders o WHERE o.tenant_id = t.id) FROM tenants t;
SELECT (SELECT o.id FROM orders o WHERE o.product_id = t.id) FROM tenants t;

-- an argument is evaluated only for the rows that pass its FILTER
SELECT sum(10 / (qty - 1)) FILTER (WHERE qty <> 1), percentile_disc(0.5) WITHIN GROUP (ORDER BY 10 / (qty - 1)) FILTER (WHERE qty <> 1) FROM orders;
SELECT sum(10 / (o.qty - 1)) FILTER (WHERE o.qty <> 1) FROM orders o JOIN products p ON p.id = o.product_id;

-- subqueries correlated by values that are equal but not the same, or that have no equality
SELECT s.v, (SELECT max(p.id::text || ' ' || s.v) FROM products p WHERE p.id > s.v) FROM (SELECT round(qty, abs(tenant_id) % 3) AS v FROM orders WHERE id = 1) s;
SELECT o.tenant_id, (SELECT count(*) FROM products p WHERE p.id < (o.doc ->> 'k')::int) FROM (SELECT tenant_id, attrs::json AS doc FROM orders WHERE id = 1) o;

-- subqueries after grouping, in windows, in VALUES and in the arguments of functions
SELECT product_id, (SELECT name FROM products p WHERE p.id = product_id), count(*) FROM orders GROUP BY 1 HAVING count(*) > (SELECT count(*) / 9 FROM tenants);
SELECT id, sum((SELECT count(*) FROM orders o WHERE o.product_id = p.id)) OVER (ORDER BY id) FROM products p;
SELECT * FROM (VALUES (1, (SELECT count(*) FROM orders)), (2, NULL)) v;
SELECT * FROM generate_series(1, (SELECT max(qty) FROM orders)) WITH ORDINALITY;
SELECT (SELECT max(p.id) FROM products p WHERE p.id < o.qty), count(*) FROM orders o GROUP BY 1;

-- subqueries in the condition of an outer join
SELECT t.id, p.id FROM tenants t LEFT JOIN products p ON p.id = (SELECT max(product_id) FROM orders o WHERE o.tenant_id = t.id) WHERE t.plan = 'pro';
SELECT * FROM tenants t RIGHT JOIN products p ON t.id = p.id AND p.id IN (SELECT qty FROM orders) AND NOT EXISTS (SELECT FROM notes n WHERE n.tenant_id = t.id);

-- a view that a node finishes
CREATE VIEW scratch.first AS SELECT t.id, p.name FROM tenants t LEFT JOIN products p ON EXISTS (SELECT FROM orders WHERE tenant_id = t.id AND product_id = p.id);
SELECT count(name), max(id) FROM scratch.first;

-- subqueries that read no table
SELECT tenant_id, id, (SELECT count(*) FROM unnest(tags) t WHERE t <> 'x'), qty IN (VALUES (1), (2)), EXISTS (SELECT FROM jsonb_each(attrs)) FROM orders;
SELECT status, (SELECT sum(n) FROM generate_series(1, count) n) FROM (SELECT status, count(*) FROM orders GROUP BY 1) s;
SELECT id, (SELECT max(v) FROM (SELECT t.id + 1 AS v) s), (SELECT count(*) + sum(v) FROM (SELECT t.parent_id AS v) s) FROM tenants t;

-- set-returning functions in a select list
SELECT id, generate_series(1, id % 3), unnest(ARRAY[name, plan]) FROM tenants ORDER BY id LIMIT 20;
SELECT status, generate_series(1, max(qty) - 6) FROM orders GROUP BY 1;
SELECT DISTINCT unnest(tags) FROM orders ORDER BY 1;
SELECT o.id, e, e.value FROM orders o LEFT JOIN LATERAL jsonb_array_elements(to_jsonb(o.tags)) e ON o.id > 2 WHERE o.tags IS NOT NULL;
SELECT s.status, n FROM (SELECT status, max(qty) FROM orders GROUP BY 1) s LEFT JOIN generate_series(1, s.max) n ON n > length(s.status) * 2;

-- set operations resolve their types
SELECT id, NULL, 'a' FROM tenants UNION SELECT price, 1, name FROM products;
SELECT '5' FROM tenants UNION ALL SELECT id FROM products ORDER BY 1 LIMIT 9;
SELECT country FROM tenants EXCEPT SELECT 'JP' ORDER BY country;
TABLE tenants ORDER BY id DESC LIMIT 2;

-- USING merges columns of different types
SELECT id, o.id, p.id FROM orders o FULL JOIN products p USING (id);
SELECT * FROM tenants t NATURAL RIGHT JOIN (SELECT tenant_id AS id, count(*) FROM events GROUP BY 1) e;
SELECT j.a, j.name FROM (tenants JOIN (SELECT id FROM products) p USING (id)) j(a);

-- names in ORDER BY and GROUP BY
SELECT -id AS id FROM tenants ORDER BY id LIMIT 3;
SELECT -id AS id FROM tenants ORDER BY id + 0 LIMIT 3;
SELECT qty % 2 AS qty, count(*) FROM orders GROUP BY qty;
SELECT 'k', 1, qty + 1, count(*) FROM orders GROUP BY 1, 2, (qty) + (1);
SELECT count, max FROM (SELECT count(*), max(qty)::text FROM orders) s;

-- limits
SELECT id FROM tenants ORDER BY id LIMIT 9223372036854775807 OFFSET 30;
SELECT id FROM tenants ORDER BY id LIMIT NULL OFFSET NULL;
SELECT id FROM tenants ORDER BY id LIMIT 0;
SELECT id FROM (SELECT id, 10 / (id - 3) AS v FROM tenants WHERE id <> 3 OFFSET 0) s JOIN (SELECT unnest(ARRAY[1, 2, 4]) AS id OFFSET 0) k USING (id) WHERE v < 0;
SELECT id FROM tenants ORDER BY id LIMIT 2.5;
SELECT id FROM tenants ORDER BY id LIMIT -1;
SELECT id FROM tenants ORDER BY id LIMIT 1 OFFSET -1;
SELECT id FROM tenants ORDER BY id OFFSET 2 FETCH FIRST ROW ONLY;

-- aggregates that need no measure, or no row
SELECT 1 FROM orders HAVING true;
SELECT 1 FROM (SELECT count(*) FROM orders WHERE false) s;
SELECT FROM tenants;
SELECT count(*) FROM (SELECT DISTINCT ON (plan) id FROM tenants) s, (SELECT DISTINCT ON (tenant_id) id FROM notes) n;
SELECT status, count(*), grouping(status) FROM orders WHERE qty > 99 GROUP BY GROUPING SETS ((status), (), ());
SELECT count(DISTINCT tenant_id), avg(DISTINCT tenant_id), stddev(DISTINCT tenant_id), variance(qty) FILTER (WHERE id = 1 AND tenant_id = 1) FROM orders;
SELECT count(DISTINCT tenant_id), count(DISTINCT qty), every(qty > 0), min(tags), avg(qty::real), sum(qty::smallint) FROM orders;

-- ungrouped columns of any type follow the primary key
SELECT o.tenant_id, o.id, o.tags, o.attrs, count(p.id) FROM orders o LEFT JOIN products p ON p.id > o.product_id * 9 GROUP BY o.tenant_id, o.id;
SELECT row_to_json(p), count(*) FROM products p JOIN orders o ON o.product_id = p.id GROUP BY p.id;

-- window frames
SELECT id, sum(id) OVER (ORDER BY price RANGE BETWEEN 5.5 PRECEDING AND 1 FOLLOWING), lag(price, 2, 0) OVER (ORDER BY id), ntile(3) OVER (ORDER BY id) FROM products;
SELECT tenant_id, id, count(*) OVER (ORDER BY placed_at RANGE '3 days' PRECEDING), array_agg(id) OVER (PARTITION BY qty ORDER BY tenant_id, id ROWS $1 PRECEDING) FROM orders; -- bind ["2"]
SELECT tenant_id, id, sum(qty) OVER (PARTITION BY tenant_id ORDER BY id ROWS BETWEEN 1 PRECEDING AND 1 FOLLOWING EXCLUDE CURRENT ROW) FROM orders;

-- volatile values are computed once
SELECT count(DISTINCT r.v) FROM (SELECT random() AS v) r, orders;
SELECT count(DISTINCT c.v) = count(DISTINCT c.code) FROM (SELECT code, random() AS v FROM countries) c JOIN tenants t ON t.country = c.code;
WITH r AS (SELECT id, random() AS v FROM tenants) SELECT bool_and(a.v = b.v) FROM r a JOIN r b USING (id);
SELECT bool_and(v = v), count(DISTINCT v) = count(*) FROM (SELECT random() AS v FROM orders) s;
SELECT count(DISTINCT (SELECT random())) FROM orders;
SELECT count(pg_sleep(0)), max(random()) < 1 FROM tenants;
SELECT count(DISTINCT random()), avg(qty + 0 * floor(random())) FROM orders;
SELECT count(*) FROM (SELECT id FROM tenants ORDER BY random() LIMIT 4) s;

-- volatile values are computed for each row and each mention
SELECT count(DISTINCT (SELECT sum(random()) FROM products p WHERE p.name <> o.status)) = count(*) FROM orders o;
SELECT count(DISTINCT (SELECT v + length(o.status) FROM (SELECT sum(random()) AS v FROM products) s)) > 0 FROM orders o;
SELECT count(DISTINCT (SELECT count(*) + length(o.status) FROM products WHERE random() < 0.5)) > count(DISTINCT status) FROM orders o;
SELECT count(DISTINCT (SELECT random() + t.id FROM tenants t WHERE t.id = o.tenant_id)) = count(*) FROM orders o;
SELECT count(DISTINCT (SELECT (SELECT random()) + t.id FROM tenants t WHERE t.id = o.tenant_id)) = count(DISTINCT tenant_id) FROM orders o;
SELECT count(DISTINCT l.v) = count(*) FROM orders o, LATERAL (SELECT random() AS v FROM tenants t WHERE t.id NOT IN (o.tenant_id, o.id) LIMIT 2) l;
SELECT count(*) FROM orders o WHERE EXISTS (SELECT FROM products p WHERE p.id = o.product_id AND random() < 2);
SELECT count(*) FROM orders o WHERE o.product_id IN (SELECT p.id FROM products p WHERE p.name <> o.status ORDER BY random() LIMIT 1000);
SELECT count(*), count(DISTINCT v) = count(*) FROM (SELECT (SELECT max(random()) FROM products p WHERE p.name <> t.plan) AS v FROM tenants t ORDER BY id LIMIT 7) s;
SELECT status, sum(random()) = sum(random()), avg(random()) = avg(random()), count(DISTINCT random()) = count(DISTINCT random()) FROM orders GROUP BY 1 HAVING sum(random()) <> sum(random());
SELECT array_agg(v) = array_agg(v ORDER BY v) FROM (SELECT sum(random()) AS v FROM orders GROUP BY product_id ORDER BY sum(random())) s;
SELECT bool_or(a = b) FROM (SELECT sum(random()) OVER () AS a, sum(random()) OVER () AS b FROM orders) s;
SELECT bool_and(a = b) FROM (SELECT row_number() OVER w AS a, row_number() OVER w AS b FROM orders WINDOW w AS (ORDER BY random())) s;
SELECT bool_or(a = b) FROM (SELECT (SELECT sum(random()) FROM products) AS a, (SELECT sum(random()) FROM products) AS b FROM tenants) s;
SELECT bool_or(a = b) FROM (SELECT random() AS a, random() AS b FROM orders o JOIN products p ON p.id = o.product_id) s;

-- recursion
WITH RECURSIVE n(v) AS (VALUES (1) UNION ALL SELECT v + 1 FROM n WHERE v < 5) SELECT v, count(o.id) FROM n LEFT JOIN orders o ON o.qty = v GROUP BY 1;
WITH RECURSIVE up AS (SELECT id, parent_id, ARRAY[id] AS path FROM tenants WHERE id > 25 UNION SELECT t.id, t.parent_id, path || t.id FROM up JOIN tenants t ON t.id = up.parent_id) SELECT path FROM up;
WITH RECURSIVE n(v) AS (SELECT min(id) FROM products UNION ALL SELECT (SELECT min(id) FROM products WHERE id > v) FROM n WHERE v IS NOT NULL) SELECT v FROM n;
WITH RECURSIVE n(v) AS (SELECT min(qty) FROM orders UNION ALL SELECT v + 1 FROM n WHERE v < 5) SELECT v, (SELECT id FROM products WHERE id > v ORDER BY 1 LIMIT 1) FROM n;
WITH RECURSIVE n(v) AS (SELECT min(qty) FROM orders UNION ALL SELECT v + 1 FROM n WHERE v < 5), m AS (SELECT v FROM n ORDER BY 1 LIMIT 3) SELECT * FROM m a JOIN m b USING (v);
SELECT t.id, (WITH RECURSIVE up AS (SELECT t.parent_id AS id UNION ALL SELECT p.parent_id FROM up JOIN tenants p USING (id)) SELECT count(id) FROM up) FROM tenants t;

-- the catalog beside a sharded table
SELECT t.id, a.attname FROM tenants t JOIN pg_attribute a ON a.attnum = t.id AND a.attrelid = 'orders'::regclass;
SELECT tableoid::regclass::text, has_table_privilege('orders', 'select'), count(*) FROM orders GROUP BY 1;

-- literals in every spelling
SELECT count(*) FROM orders WHERE tenant_id > -2147483648 AND amount < 1e3 AND note <> E'\xc3\xa9' AND placed_at > timestamptz '2024-01-01' + interval '1' day;
SELECT char 'abc', 'abc'::char, B'101', N'x ', ARRAY[]::int[], ARRAY[[id], [1]], -id, - -1 FROM tenants;
SELECT count(*) FROM products WHERE weight::real IN (0.1, 0.5) OR price IN (1, 2.5, '3');

-- char padding and collations above a join
SELECT count(*) FROM tenants t JOIN (SELECT (code || ' ')::varchar AS code FROM countries, products WHERE id = 1 OR id = 2) c ON c.code = t.country;
SELECT count(*) FROM tenants t JOIN products p ON p.name < t.name COLLATE "de-x-icu";
SELECT s.name FROM (SELECT upper(name COLLATE "de-x-icu") || 'x' AS name FROM tenants) s ORDER BY 1;

-- what a node finishes
SELECT t.id, p.id FROM tenants t LEFT JOIN products p ON p.id IN (SELECT product_id FROM orders o WHERE o.tenant_id = t.id) WHERE t.plan = 'pro';
SELECT (SELECT max(o.qty) + id FROM tenants WHERE id = 1) FROM orders o;
SELECT id FROM tenants ORDER BY id LIMIT (SELECT count(*) FROM products WHERE id < 4);
SELECT name FROM tenants ORDER BY name USING ~>~;
WITH RECURSIVE tree AS (SELECT id FROM tenants WHERE parent_id IS NULL UNION ALL SELECT t.id FROM tenants t JOIN tree ON t.parent_id = tree.id) SEARCH DEPTH FIRST BY id SET o SELECT id FROM tree ORDER BY o;
SELECT (jsonb_each(attrs)).* FROM orders WHERE tenant_id IN (1, 2, 3, 4) AND qty = $1; -- bind ["2"]
SELECT CAST(qty AS numeric(4, 1)), count(*) FROM orders GROUP BY qty::decimal(4, 1);

-- a node finishes inside read-only and writing transactions
BEGIN READ ONLY;
SELECT t.id, c.name FROM tenants t LEFT JOIN countries c ON EXISTS (SELECT FROM tenants WHERE id = t.parent_id AND country = c.code);
COMMIT;
BEGIN;
UPDATE tenants SET name = 'changed' WHERE id IN (1, 2, 3, 4);
SELECT name FROM tenants ORDER BY name USING ~>~;
COMMIT;

-- views inside views, and inside what a node finishes
CREATE VIEW scratch.paid (tenant, total) AS SELECT tenant_id, sum(amount) FROM orders WHERE status = 'paid' GROUP BY 1;
CREATE VIEW scratch.best AS SELECT t.name, p.* FROM scratch.paid p JOIN tenants t ON t.id = p.tenant ORDER BY total DESC NULLS LAST, tenant LIMIT 5;
SELECT b, row_to_json(b) FROM scratch.best b;
SELECT name FROM scratch.best ORDER BY name USING ~>~;

-- domains, enums and column collations
CREATE TYPE scratch.mood AS ENUM ('sad', 'calm', 'glad');
CREATE DOMAIN scratch.positive AS int NOT NULL CHECK (VALUE > 0);
CREATE TABLE scratch.t (k int, mood scratch.mood, size scratch.positive, word text COLLATE "de-x-icu");
SELECT create_distributed_table('scratch.t', 'k');
INSERT INTO scratch.t SELECT n, (ARRAY['sad', 'calm', 'glad'])[n % 3 + 1]::scratch.mood, n, (ARRAY['a', 'B', 'ä', 'Z'])[n % 4 + 1] FROM generate_series(1, 12) n;
SELECT word, max(mood), sum(size) FROM scratch.t WHERE mood > 'sad' GROUP BY 1 ORDER BY 1;
SELECT p.id, t.size + 1, upper(t.word) FROM products p LEFT JOIN scratch.t t ON t.size = p.id ORDER BY 3, 1;
SELECT count(*) FROM scratch.t a JOIN scratch.t b USING (mood);

-- a domain is told from its base type above a join
CREATE DOMAIN scratch.positive AS int NOT NULL CHECK (VALUE > 0);
CREATE DOMAIN scratch.german AS text COLLATE "de-x-icu";
CREATE DOMAIN scratch.label AS text;
CREATE FUNCTION scratch.kind(int) RETURNS text LANGUAGE sql IMMUTABLE RETURN 'integer';
CREATE FUNCTION scratch.kind(scratch.positive) RETURNS text LANGUAGE sql IMMUTABLE RETURN 'positive';
CREATE TABLE scratch.t (k int, size scratch.positive, word text, name scratch.german);
SELECT create_distributed_table('scratch.t', 'k');
INSERT INTO scratch.t SELECT n, n, w, w FROM generate_series(1, 12) n, LATERAL (SELECT (ARRAY['a', 'B', 'ä', 'Z'])[n % 4 + 1]) s(w);
CREATE VIEW scratch.v AS SELECT p.id, t.size FROM products p LEFT JOIN scratch.t t ON t.size = p.id;
SELECT p.id, pg_typeof(t.size)::text, scratch.kind(t.size), scratch.kind(p.id) FROM products p LEFT JOIN scratch.t t ON t.size = p.id;
SELECT scratch.kind(size), count(*) FROM scratch.t GROUP BY size;
SELECT id, size, scratch.kind(size) FROM scratch.v;
SELECT name, scratch.kind(size) FROM scratch.t ORDER BY 1;
SELECT word::scratch.german FROM scratch.t ORDER BY 1;
SELECT word::scratch.label FROM scratch.t ORDER BY 1;
SELECT max(word::scratch.german), min(upper(name)) FROM scratch.t;
SELECT array_agg(size ORDER BY size)::text, array_agg(name ORDER BY name)::text FROM scratch.t;

-- tableoid and other object ids are the home node's
CREATE TABLE scratch.t (k int, part int) PARTITION BY LIST (part);
CREATE TABLE scratch.even PARTITION OF scratch.t FOR VALUES IN (0);
CREATE TABLE scratch.odd PARTITION OF scratch.t FOR VALUES IN (1);
SELECT create_distributed_table('scratch.t', 'k');
INSERT INTO scratch.t SELECT n, n % 2 FROM generate_series(1, 25) n;
SELECT c.relname, count(*) FROM scratch.t JOIN pg_class c ON c.oid = t.tableoid GROUP BY 1;
SELECT tableoid::regclass::text, count(*) FROM scratch.t GROUP BY tableoid;
SELECT count(DISTINCT tableoid), count(*) FILTER (WHERE tableoid = 'scratch.odd'::regclass) FROM scratch.t;
SELECT k FROM scratch.t WHERE tableoid = 'scratch.even'::regclass ORDER BY k;
SELECT p.id, t.tableoid::regclass || p.category, pg_typeof(t.tableoid)::text FROM products p LEFT JOIN scratch.t t ON t.k = p.id;
SELECT k, (SELECT relname FROM pg_class WHERE oid = t.tableoid) FROM scratch.t;
SELECT a.k FROM scratch.t a JOIN scratch.t b ON b.k = a.k + 2 AND b.tableoid = a.tableoid;
SELECT count(DISTINCT v) FROM (SELECT 'orders'::regclass::oid AS v, k FROM scratch.t) s;
SELECT count(DISTINCT pg_typeof(t)::oid), count(DISTINCT tableoid::regclass::int) FROM scratch.t;
SELECT c.oid::regclass::text || t.k FROM scratch.t JOIN pg_class c ON c.relname = 'orders' AND c.relnatts > t.k;
DELETE FROM scratch.t WHERE tableoid = 'scratch.even'::regclass AND k IN (SELECT id FROM products) RETURNING k;
DELETE FROM scratch.t WHERE tableoid = 'scratch.odd'::regclass RETURNING k, tableoid::regclass::text;

-- a temporary table beside a sharded one
CREATE TEMPORARY TABLE wanted (id int, label text COLLATE "de-x-icu");
INSERT INTO wanted VALUES (1, 'a'), (2, 'B'), (3, 'c'), (4, 'D');
SELECT w.label, p.name FROM wanted w JOIN products p USING (id) ORDER BY 1;

-- rows are locked on every node
BEGIN;
SELECT tenant_id, id FROM orders WHERE status = 'open' ORDER BY 1, 2 LIMIT 3 FOR UPDATE SKIP LOCKED;
SELECT t.id, c.name FROM tenants t JOIN countries c ON c.code = t.country FOR NO KEY UPDATE OF t;
SELECT count(*) FROM (SELECT p.id FROM products p JOIN orders o ON o.product_id = p.id FOR SHARE NOWAIT) s;
COMMIT;

-- queries in the manner of ORMs and REST layers
SELECT coalesce(json_agg(_t), '[]'::json), pg_catalog.count(_t) FROM (SELECT t.id, row_to_json(c.*) AS country, coalesce(o.list, '[]') AS orders FROM tenants t LEFT JOIN LATERAL (SELECT name FROM countries WHERE code = t.country) c ON true LEFT JOIN LATERAL (SELECT json_agg(x) AS list FROM (SELECT id, qty FROM orders WHERE tenant_id = t.id ORDER BY id LIMIT 2) x) o ON true ORDER BY t.name, t.id LIMIT $1 OFFSET $2) _t; -- bind ["5", "1"]
SELECT "public"."orders"."id", COUNT(*) OVER () AS "Total" FROM "public"."orders" WHERE ("public"."orders"."status" = $1 OR $1 IS NULL) AND "public"."orders"."tenant_id" = ANY ($2) AND 1 = 1 ORDER BY "public"."orders"."id" ASC LIMIT 4; -- bind ["paid", "{1,2,3,4,5}"]
SELECT 1 AS one FROM orders WHERE note IS NOT NULL LIMIT 1;
SELECT EXISTS (SELECT 1 FROM orders WHERE status = 'none'), CASE WHEN (SELECT count(*) FROM events) > 0 THEN 'some' END;
SELECT date_trunc('month', placed_at) AS month, count(*) FILTER (WHERE attrs ->> 'k' = '1') FROM orders GROUP BY date_trunc('month', placed_at) ORDER BY month;
SELECT CASE status WHEN 'paid' THEN 1 WHEN 'open' THEN 2 END, greatest(max(qty), 3), nullif(min(qty), 1) FROM orders GROUP BY 1 ORDER BY CASE status WHEN 'paid' THEN 1 WHEN 'open' THEN 2 END;
SELECT make_interval(days => max(qty)), concat_ws('-', VARIADIC array_agg(DISTINCT status)), trim(BOTH 'a' FROM min(status)), (array_agg(qty ORDER BY qty))[2:3] FROM orders;
SELECT p.id, p.name ILIKE ANY (ARRAY['%1', '%2']), o.placed_at AT TIME ZONE 'UTC', (o.placed_at, interval '1 day') OVERLAPS (timestamptz '2024-02-20', interval '9 days') FROM products p JOIN orders o ON o.product_id = p.id AND o.id = 1;
SELECT rank(5) WITHIN GROUP (ORDER BY qty), mode() WITHIN GROUP (ORDER BY status DESC), regr_count(qty, amount), xmlagg(xmlelement(NAME q, qty) ORDER BY qty)::text FROM orders;
SELECT r.* FROM tenants t, jsonb_to_record(jsonb_build_object('a', t.id, 'b', t.name)) AS r(a int, b text);
SELECT * FROM ROWS FROM (generate_series(1, 3), unnest(ARRAY['a'])) WITH ORDINALITY f(n, w, i) JOIN products p ON p.id = f.n;
SELECT count(*) FROM orders TABLESAMPLE bernoulli (100) WHERE (qty, id) > ALL (SELECT 1, id FROM products WHERE id < 3);

-- records pass through to the client
SELECT format('%s', (SELECT s FROM (SELECT t.id, t.name) s)) FROM tenants t;
SELECT (o.id, p.name) FROM orders o JOIN products p ON p.id = o.product_id;
SELECT (o.id, p.name) FROM orders o JOIN products p ON p.id = o.product_id ORDER BY o.tenant_id, o.id LIMIT 3;
SELECT jsonb_each(to_jsonb(s)) FROM (SELECT count(*), max(qty) FROM orders) s;
SELECT (id, name) FROM tenants UNION ALL SELECT (id, name) FROM products;
SELECT (SELECT (min(id), max(name)) FROM products), id FROM tenants;
SELECT array_agg((id, name) ORDER BY id), jsonb_agg(jsonb_build_object('r', t) ORDER BY id) FROM tenants t;

-- grouping sets tell equal keys apart
SELECT qty % 2, qty % 3, count(*), grouping(qty % 2) FROM orders GROUP BY DISTINCT CUBE (qty % 2, qty % 3), ROLLUP (qty % 2) HAVING grouping(qty % 3) = 0 OR count(*) > 5;
SELECT x, y, count(*) FROM (SELECT qty x, qty y FROM orders) s GROUP BY ROLLUP (x, y);
SELECT 'a' AS c, qty, count(*) FROM orders GROUP BY ROLLUP (1, 2);

-- implicit casts above a join, and in measures
SELECT min(country), max(country), min(country::varchar), string_agg(DISTINCT country, '') FROM tenants;
SELECT sum(amount::money)::numeric, avg(qty::smallint), sum(placed_at - '2024-01-01'), bit_xor(id), var_samp(id), stddev_pop(amount * 1e12), stddev(amount / 1e9) FROM orders;
SELECT lag('x'::text, qty, NULL) OVER w, nth_value(qty, 2) OVER w, first_value(tags) OVER w, lead(id, 1, 0.5) OVER w FROM orders WINDOW w AS (ORDER BY tenant_id, id);
SELECT count(*) FROM orders a JOIN orders b ON a.attrs = b.attrs AND a.placed_at::date = b.placed_at::date::timestamp AND a.id = 1;
SELECT p.name || o.qty, p.name || NULL, p.name LIKE o.status || '%', o.qty::text || 'x', -o.qty, o.qty / '2', round(o.amount, -1), round(p.weight), abs(o.qty - p.id), o.qty IN (p.id, 2), t.country = 'DE ', t.country || '|', t.country LIKE 'D_' FROM orders o JOIN products p ON p.id = o.product_id JOIN tenants t ON t.id = p.id;
SELECT CASE WHEN o.qty > 3 THEN t.country ELSE p.name END, coalesce(t.country, 'xyz '), CASE WHEN o.qty > 3 THEN 1 ELSE p.weight END, coalesce(o.qty, p.price), (o.qty > p.id)::int, o.amount::int, o.qty::real / 3 FROM orders o JOIN products p ON p.id = o.product_id JOIN tenants t ON t.id = p.id;

-- which level a name belongs to, and lateral aggregates
SELECT id FROM tenants t WHERE NULL IN (SELECT qty FROM orders) IS NULL AND '3' IN (SELECT qty FROM orders) AND name NOT LIKE ALL (SELECT name FROM products);
SELECT (SELECT count(*) FROM orders WHERE qty = t.id HAVING count(*) > 40), (SELECT t.id FROM products LIMIT 1), (SELECT id FROM products ORDER BY id LIMIT 1 OFFSET abs(t.id)) FROM tenants t;
SELECT t.id, x.* FROM tenants t LEFT JOIN LATERAL (SELECT count(*), 5 AS five FROM orders WHERE product_id = t.id) x ON x.count > 9;
SELECT * FROM tenants a, products b JOIN LATERAL (SELECT a.id + b.id AS s FROM notes WHERE id = 1) c ON s = 9, (SELECT 1 AS id) d;
SELECT (SELECT max(x.v) FROM products p, (SELECT id AS v) x) FROM tenants;

-- a statement has one time
SELECT count(DISTINCT statement_timestamp()), bool_and(placed_at < pg_catalog.statement_timestamp()) FROM orders WHERE statement_timestamp() > now() - interval '1 minute';

-- rows and keys find the nodes of a table that is sharded by time
CREATE TABLE scratch.log (at timestamptz PRIMARY KEY, n int);
SELECT create_distributed_table('scratch.log', 'at', 'range', bounds => '{2024-02-10, 2024-02-20, 2024-03-01}');
INSERT INTO scratch.log SELECT placed_at, count(*) FROM orders WHERE placed_at IS NOT NULL GROUP BY 1;
ANALYZE scratch.log, orders;
SET datestyle = 'German';
/*+ EXECUTOR_MODE=MPP */ SELECT count(*), count(l.n) FROM orders o LEFT JOIN scratch.log l ON l.at = o.placed_at;
SELECT o.id, l.n FROM orders o JOIN scratch.log l ON l.at = o.placed_at WHERE o.tenant_id = 6;

-- a security barrier keeps the reader's conditions from hidden rows
CREATE VIEW scratch.local WITH (security_barrier) AS SELECT id FROM tenants WHERE abs(abs(abs(id - 3))) > 0;
CREATE VIEW scratch.joined WITH (security_barrier) AS SELECT t.id FROM tenants t JOIN products p ON p.id = t.id WHERE p.id + t.id <> 6;
SELECT count(*) FROM scratch.local WHERE 9 / (id - 3) > 0;
SELECT count(*) FROM scratch.joined WHERE 9 / (id - 3) > 0;
