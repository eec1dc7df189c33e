-- distinct rows as records
SELECT count(DISTINCT (status, qty)) FROM orders;

-- records through a join and a union
SELECT ROW(o.id, p.name) FROM orders o JOIN products p ON p.id = o.product_id WHERE o.qty = 1 UNION ALL SELECT ROW(1::bigint, name) FROM products;

-- intervals that are equal but spelled differently
SELECT count(*) FROM (SELECT DISTINCT CASE WHEN id % 2 = 0 THEN interval '1 day' ELSE interval '24 hours' END FROM products) s;

-- the two zeros and NaN are each one group
SELECT count(*) FROM products GROUP BY (ARRAY['0', '-0', 'NaN', '-NaN']::float8[])[id % 4 + 1] ORDER BY 1;

-- char joins text without its padding
SELECT count(*) FROM tenants t JOIN products p ON t.country::char(5) = upper(substr(p.name, 1, 2)) OR t.country::char(5) = 'DE'::text;

-- byte order is that of the server's encoding
SET client_encoding = 'WIN1252';
SELECT convert_from(x, 'UTF8') COLLATE "C" FROM products, LATERAL (SELECT (ARRAY['\xe282ac', '\xc3bf', '\xc593', '\x7a']::bytea[])[id % 4 + 1] x) l ORDER BY 1;

-- floats under fewer digits
SET extra_float_digits = -5;
SELECT weight / 7, count(*) FROM products GROUP BY 1 ORDER BY 1;

-- bytea output and interval style
SET bytea_output = 'escape';
SET intervalstyle = 'sql_standard';
SELECT int4send(qty), max(placed_at - '2024-06-01'), min(qty * interval '-1 month 1 day') FROM orders GROUP BY 1 ORDER BY 1;

-- time zones above a join
SET TIME ZONE 'America/St_Johns';
SELECT date_trunc('day', o.placed_at + p.id * interval '1 day'), max(o.placed_at)::time, max(o.placed_at)::timetz FROM orders o JOIN products p ON p.id = o.product_id GROUP BY 1 ORDER BY 1;

-- a domain on the nullable side of a join
CREATE DOMAIN scratch.positive AS int CHECK (VALUE > 0);
SELECT o.id, p.d, gcd(o.qty, p.d) FROM orders o LEFT JOIN (SELECT id, id::scratch.positive d FROM products) p ON p.id = o.product_id;

-- composite and range keys
CREATE TYPE scratch.pair AS (a int, b numeric);
SELECT (qty, round(qty, tenant_id % 2))::scratch.pair IS NULL, count(*) FROM orders GROUP BY (qty, round(qty, tenant_id % 2))::scratch.pair;
SELECT int4range(qty, qty + 3), count(*) FROM orders GROUP BY 1 ORDER BY 1;

-- keys of rare types
SELECT qty::bit(5), qty::oid, qty::money, status::name, status::"char", ('10.0.0.' || qty)::inet, count(*) FROM orders GROUP BY 1, 2, 3, 4, 5, 6 ORDER BY 1, 2, 3, 4, 5, 6;

-- array bounds survive a trip to the node
SELECT a, array_lower(a, 1), count(*) FROM (SELECT array_fill(1, ARRAY[2], ARRAY[id % 3]) a FROM products) s GROUP BY a;

-- a branch not taken above a join cannot fail
SELECT CASE WHEN o.qty = p.id THEN 0 ELSE gcd(100 / (o.qty - p.id), 6) END FROM orders o JOIN products p ON p.id = o.product_id;

-- a scalar subquery that no row needs
SELECT CASE WHEN id < 0 THEN (SELECT o.id FROM orders o WHERE o.product_id = p.id) END FROM products p;

-- NOT IN over two columns
SELECT count(*) FROM orders WHERE (product_id, qty) NOT IN (SELECT id, CASE WHEN id % 3 > 0 THEN id % 9 END FROM products);

-- frames by value and by group
SELECT tenant_id, id, count(*) OVER (ORDER BY placed_at RANGE interval '3 days' PRECEDING), sum(qty) OVER (ORDER BY qty GROUPS BETWEEN 1 PRECEDING AND 1 FOLLOWING EXCLUDE TIES) FROM orders;

-- window arguments and offsets as parameters
SELECT tenant_id, id, lag(amount, $1::int, 0) OVER w, ntile($2::int) OVER w, sum(qty) OVER (w ROWS $3 PRECEDING) FROM orders WINDOW w AS (ORDER BY tenant_id, id); -- bind ["2", "7", "3"]

-- wrong window arguments
SELECT ntile(0) OVER (ORDER BY id) FROM products;
SELECT nth_value(id, 0) OVER (ORDER BY id) FROM products;
SELECT sum(id) OVER (ORDER BY id ROWS -1 PRECEDING) FROM products;

-- an aggregate keeps the order of a sorted subquery
SELECT string_agg(name, ','), json_agg(id) FROM (SELECT * FROM products ORDER BY price, id) s;

-- rows of no columns
SELECT count(*) FROM (SELECT FROM orders o JOIN products p ON p.id = o.product_id UNION ALL SELECT FROM tenants) s;
SELECT FROM orders INTERSECT SELECT FROM products;

-- sums that leave 64 bits
SELECT sum(9223372036854775807 - id), avg(9223372036854775807 - id), sum(amount * 1e30) FROM orders;

-- a recursion that carries a path
WITH RECURSIVE r AS (SELECT id, ARRAY[id] path FROM tenants WHERE parent_id IS NULL UNION SELECT t.id, path || t.id FROM tenants t JOIN r ON t.parent_id = r.id) SELECT * FROM r ORDER BY path;

-- other statements run while a cursor is open
BEGIN;
DECLARE c CURSOR FOR SELECT o.tenant_id, o.id, md5(p.name || o.status) FROM orders o JOIN products p ON p.id = o.product_id ORDER BY p.name COLLATE "en-US-x-icu", 1, 2;
FETCH 3 FROM c;
SELECT count(*) FROM orders;
FETCH 400 FROM c;
COMMIT;
