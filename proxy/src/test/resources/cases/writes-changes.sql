-- subqueries see every shard, as it was before the statement
UPDATE orders SET qty = qty + 1 WHERE amount > (SELECT avg(amount) FROM orders);
UPDATE orders o SET qty = (SELECT count(*) FROM orders i WHERE i.tenant_id = o.tenant_id AND i.qty >= o.qty);
UPDATE orders o SET note = (SELECT count(*) FROM orders i WHERE i.product_id = o.product_id) WHERE tenant_id < 5;
UPDATE products p SET (name, weight) = (SELECT max(status), sum(qty) FROM orders WHERE product_id = p.id);
DELETE FROM orders WHERE (tenant_id, id) IN (SELECT tenant_id, id FROM orders ORDER BY placed_at, 1, 2 LIMIT 9) RETURNING tenant_id, id;
DELETE FROM products WHERE NOT EXISTS (SELECT FROM orders WHERE product_id = products.id) AND EXISTS (SELECT FROM tenants WHERE id > 39);
SELECT * FROM orders;
SELECT * FROM products;

-- FROM and USING with every kind of table
UPDATE orders o SET note = t.name || c.name FROM tenants t JOIN countries c ON c.code = t.country WHERE t.id = o.tenant_id;
UPDATE tenants c SET plan = p.plan FROM tenants p WHERE p.id = c.parent_id RETURNING *;
UPDATE tenants SET name = n.body FROM (SELECT tenant_id, max(body) AS body FROM notes GROUP BY 1) n WHERE (n.tenant_id = tenants.id);
UPDATE orders SET qty = v.qty FROM (VALUES (1, 7), (3, 8), (4, 9)) v (tenant, qty) WHERE tenant_id = v.tenant;
UPDATE orders SET amount = price FROM products WHERE products.id = $1 AND tenant_id IN (1, 3); -- bind ["7"]
DELETE FROM orders USING products p, notes n WHERE p.id = product_id AND n.id = p.id AND p.category = 'tools';
DELETE FROM notes USING tenants t WHERE t.id = tenant_id AND t.plan = 'free';
UPDATE notes SET body = (SELECT count(*) FROM orders WHERE tenant_id = notes.tenant_id);
SELECT * FROM orders;
SELECT * FROM tenants;
SELECT * FROM notes;

-- a common table feeds a write once
WITH cheap AS (SELECT id FROM products WHERE price < 30), again AS (SELECT id + 1 AS id FROM cheap)
  DELETE FROM orders WHERE product_id IN (SELECT id FROM again) OR qty IN (SELECT id FROM cheap UNION SELECT parent_id FROM tenants WHERE id = 5);
WITH RECURSIVE below AS (SELECT 2 AS id UNION ALL SELECT t.id FROM tenants t JOIN below b ON t.parent_id = b.id)
  UPDATE tenants SET plan = 'below' WHERE id IN (SELECT id FROM below) RETURNING id;
SELECT tenant_id, id FROM orders;

-- a volatile subquery has one value
UPDATE products SET weight = (SELECT random());
SELECT count(DISTINCT weight) FROM products;
UPDATE products SET weight = r, name = statement_timestamp() FROM random() r;
SELECT count(DISTINCT weight), count(DISTINCT name) FROM products;
WITH r AS (SELECT gen_random_uuid() AS u) INSERT INTO tenants (id, name) VALUES (101, (SELECT u FROM r)), (102, (SELECT u FROM r)), (103, (SELECT u FROM r)), (104, (SELECT u FROM r));
SELECT count(DISTINCT name) FROM tenants WHERE id > 100;

-- a queue is served across shards
UPDATE orders SET status = 'taken' WHERE (tenant_id, id) = (SELECT tenant_id, id FROM orders WHERE status = 'open' ORDER BY placed_at, 1, 2 LIMIT 1 FOR UPDATE SKIP LOCKED) RETURNING tenant_id, id;

-- rows move to their new parent's node
UPDATE orders SET tenant_id = 3, id = id + 900, status = DEFAULT WHERE tenant_id = 1 RETURNING *;
UPDATE orders o SET (tenant_id, id) = (t.parent_id, o.id + 1000 * t.id) FROM tenants t WHERE t.id = o.tenant_id AND t.id > 30 RETURNING o.tenant_id, o.id;
UPDATE orders SET tenant_id = 999 WHERE tenant_id = 2;
UPDATE orders SET tenant_id = 4 WHERE tenant_id = 2 AND id = 1;
UPDATE orders SET tenant_id = NULL WHERE tenant_id = 4;
UPDATE orders SET tenant_id = (SELECT max(id) FROM tenants), id = id + 7000 WHERE tenant_id = $1; -- bind ["5"]
UPDATE orders SET tenant_id = tenant_id + 1 WHERE false;
SELECT o.* FROM orders o JOIN tenants t ON t.id = o.tenant_id;

-- a move keeps identities and computes generated columns anew
CREATE TABLE scratch.t (k int, n int GENERATED ALWAYS AS IDENTITY, twice int GENERATED ALWAYS AS (k * 2) STORED, f float8 DEFAULT 1.0 / 3);
SELECT create_distributed_table('scratch.t', 'k');
INSERT INTO scratch.t (k) SELECT generate_series(1, 9);
UPDATE scratch.t SET k = k * 1.5 RETURNING *;
SELECT * FROM scratch.t WHERE k = 3;

-- the parts of one statement do not see each other's writes
WITH gone AS (DELETE FROM orders WHERE qty > 3 RETURNING 1) SELECT (SELECT count(*) FROM gone), count(*) FROM orders;
WITH dearer AS (UPDATE products SET price = price + 1 RETURNING *) SELECT d.id, d.price - p.price FROM dearer d JOIN products p USING (id);
WITH gone AS (DELETE FROM tenants WHERE id < 9) SELECT count(*) FROM orders;
SELECT count(*) FROM orders;

-- chains of writes
WITH t AS (INSERT INTO tenants (id) VALUES (101), (102), (103), (104) RETURNING id) INSERT INTO orders (tenant_id, id) SELECT id, 1 FROM t RETURNING tenant_id;
WITH moved AS (DELETE FROM products WHERE id < 9 RETURNING id, name) INSERT INTO notes SELECT id + 100, 1, name FROM moved;
WITH wanted (id) AS (VALUES (9), (10), (700), (701)), found AS (UPDATE products p SET name = 'found' FROM wanted w WHERE p.id = w.id RETURNING p.id)
  INSERT INTO products (id, name) SELECT id, 'new' FROM wanted WHERE id NOT IN (SELECT id FROM found);
WITH debit AS (UPDATE orders SET amount = 1 WHERE tenant_id = 1 RETURNING id), credit AS (UPDATE orders SET amount = 2 WHERE tenant_id = 3) SELECT count(*) FROM debit;
WITH c AS (INSERT INTO countries VALUES ('XX', 'Nowhere') RETURNING code) UPDATE tenants SET country = (SELECT code FROM c) WHERE id < 5;
SELECT * FROM products;
SELECT * FROM notes;
SELECT t.id, t.country, sum(amount) FROM tenants t JOIN orders ON tenant_id = t.id GROUP BY 1;

-- MERGE from every kind of source
MERGE INTO products p USING (SELECT product_id, sum(qty) AS sold FROM orders WHERE product_id IS NOT NULL GROUP BY 1) s ON s.product_id = p.id
  WHEN MATCHED AND sold > 70 THEN DELETE WHEN MATCHED THEN UPDATE SET weight = sold WHEN NOT MATCHED THEN INSERT (weight, id) VALUES (sold, product_id);
MERGE INTO orders o USING tenants t ON o.tenant_id = t.id AND o.id = 1 WHEN MATCHED THEN UPDATE SET note = t.name WHEN NOT MATCHED THEN INSERT VALUES (t.id, 1, (SELECT max(id) FROM products));
MERGE INTO orders o USING products p ON p.id = o.product_id WHEN MATCHED THEN UPDATE SET amount = p.price WHEN NOT MATCHED THEN DO NOTHING;
MERGE INTO tenants USING notes ON tenants.id = notes.id + 30 WHEN NOT MATCHED THEN INSERT (id, name) VALUES (notes.id + 30, body);
MERGE INTO notes n USING tenants t ON t.id = n.id WHEN MATCHED THEN UPDATE SET body = t.name WHEN NOT MATCHED THEN INSERT VALUES (t.id);
MERGE INTO tenants t USING orders o ON t.id = o.tenant_id WHEN MATCHED THEN UPDATE SET name = 'twice';
SELECT * FROM products;
SELECT * FROM orders;
SELECT * FROM tenants;
SELECT * FROM notes;

-- a write in the WITH of a parenthesized query
(WITH gone AS (DELETE FROM products WHERE id > 9 RETURNING id) SELECT id FROM gone) ORDER BY 1;
SELECT id FROM products;

-- MERGE of the rows that its source lacks, and what it returns
MERGE INTO products p USING (SELECT id * 7 AS id FROM notes) s ON p.id = s.id
  WHEN NOT MATCHED BY SOURCE THEN DELETE WHEN NOT MATCHED THEN INSERT VALUES (s.id) RETURNING merge_action(), p.id;
MERGE INTO orders o USING tenants t ON t.id = o.tenant_id AND t.plan = 'pro' WHEN NOT MATCHED BY SOURCE THEN UPDATE SET qty = 1;
SELECT tenant_id, sum(qty) FROM orders GROUP BY 1;

-- dropped columns, whole rows and qualified names
CREATE TABLE scratch.t (x int, k int, v text COLLATE "POSIX", j json, p point);
ALTER TABLE scratch.t DROP x;
SELECT create_distributed_table('scratch.t', 'k');
INSERT INTO scratch.t SELECT id, name, '{}', point(id, 1) FROM tenants;
UPDATE scratch.t SET k = -k;
UPDATE orders SET note = t::text FROM scratch.t WHERE t.k = orders.qty - 5;
UPDATE public.orders SET note = note || public.products.name FROM public.products WHERE public.products.id = public.orders.product_id;
SELECT * FROM orders;

-- shipped rows keep their collations
CREATE COLLATION scratch.blind (provider = icu, locale = 'und-u-ks-level2', deterministic = false);
CREATE TABLE scratch.t (k int, v text COLLATE scratch.blind);
SELECT create_distributed_table('scratch.t', 'k');
INSERT INTO scratch.t SELECT id, plan FROM tenants;
UPDATE tenants SET name = name WHERE upper(plan) IN (SELECT v || '' FROM scratch.t);
UPDATE tenants SET name = name WHERE name < (SELECT max(name COLLATE "en-US-x-icu") FROM products WHERE id < 4);
WITH gone AS (DELETE FROM scratch.t RETURNING k, v, v || '' AS w) SELECT count(*) FROM gone WHERE v = 'PRO' AND w = 'Pro';

-- rows that are chosen by ctid
DELETE FROM orders WHERE ctid IN (SELECT ctid FROM orders WHERE qty > 4 ORDER BY placed_at, tenant_id, id LIMIT 25 FOR UPDATE) RETURNING tenant_id, id;
UPDATE products p SET name = 'first' WHERE p.ctid IN (SELECT q.ctid FROM products q WHERE id < 3) RETURNING id;
DELETE FROM orders a USING orders b WHERE a.tenant_id = b.tenant_id AND a.qty = b.qty AND a.ctid > b.ctid;
SELECT tenant_id, qty FROM orders;

-- a volatile subquery gives each changed row a value of its own
UPDATE orders o SET note = (SELECT random()::text FROM products p WHERE p.name <> o.status LIMIT 1);
SELECT count(DISTINCT note) = count(*) FROM orders;
UPDATE orders o SET product_id = (SELECT p.id FROM products p WHERE p.name <> o.status ORDER BY random() LIMIT 1);
SELECT count(DISTINCT product_id) > count(DISTINCT status) FROM orders;
