-- a declared function runs on its key's node
CREATE FUNCTION scratch.place(amount numeric, tenant int) RETURNS bigint LANGUAGE sql AS 'INSERT INTO public.orders (tenant_id, id, amount) SELECT tenant, max(id) + 1, place.amount FROM public.orders WHERE tenant_id = tenant RETURNING id';
CREATE FUNCTION scratch.orders_of(tenant int) RETURNS SETOF bigint STABLE LANGUAGE sql AS 'SELECT id FROM public.orders WHERE tenant_id = tenant';
CREATE PROCEDURE scratch.forget(tenant int, INOUT gone int DEFAULT 0) LANGUAGE plpgsql AS 'BEGIN DELETE FROM public.orders WHERE tenant_id = tenant; GET DIAGNOSTICS gone = ROW_COUNT; END';
SELECT create_distributed_function('scratch.place(numeric, int)', '$2', colocate_with => 'orders');
SELECT create_distributed_function('scratch.orders_of(int)', '$1', colocate_with => 'orders');
SELECT create_distributed_function('scratch.forget(int, int)', '$1', colocate_with => 'orders');
SELECT scratch.place(1.5, 1);
SELECT scratch.place(tenant => 3, amount => 2);
SELECT scratch.place(3, $1); -- bind ["4"]
SELECT * FROM scratch.orders_of(3);
SELECT id, scratch.place(4, id) FROM tenants WHERE id = 7;
CALL scratch.forget(10);
CALL scratch.forget($1, NULL); -- bind ["2"]
SELECT tenant_id, id, amount FROM orders;

-- triggers that keep to their own row or shard
CREATE TABLE scratch.t (k int, v text);
CREATE TABLE scratch.history (k int, v text);
SELECT create_distributed_table('scratch.t', 'k');
SELECT create_distributed_table('scratch.history', 'k', colocate_with => 'scratch.t');
CREATE FUNCTION scratch.shout() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN IF NEW.k = 4 THEN RETURN NULL; END IF; NEW.v := upper(NEW.v) || (SELECT count(*) FROM public.countries); RETURN NEW; END';
CREATE FUNCTION scratch.record() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN INSERT INTO scratch.history VALUES (NEW.k, NEW.v); RETURN NULL; END';
SELECT create_distributed_function('scratch.record()');
CREATE TRIGGER shout BEFORE INSERT ON scratch.t FOR EACH ROW EXECUTE FUNCTION scratch.shout();
CREATE TRIGGER record AFTER INSERT OR UPDATE ON scratch.t FOR EACH ROW EXECUTE FUNCTION scratch.record();
INSERT INTO scratch.t VALUES (4, 'a'), (3, 'b'), (1, 'c'), (7, 'd') RETURNING *;
UPDATE scratch.t SET v = v || '!';
SELECT * FROM scratch.history;

-- a distribution argument that is an expression
CREATE FUNCTION scratch.order_count(tenant int) RETURNS bigint STABLE LANGUAGE sql AS 'SELECT count(*) FROM public.orders WHERE tenant_id = tenant';
CREATE PROCEDURE scratch.forget(tenant bigint) LANGUAGE sql AS 'DELETE FROM public.orders WHERE tenant_id = tenant';
SELECT create_distributed_function('scratch.order_count(int)', '$1', colocate_with => 'orders');
SELECT create_distributed_function('scratch.forget(bigint)', '$1', colocate_with => 'orders');
SET app.tenant = 3;
SELECT scratch.order_count(current_setting('app.tenant')::int), scratch.order_count(2 * 2);
CALL scratch.forget($1 + 1); -- bind ["6"]
UPDATE tenants SET parent_id = scratch.order_count(id) RETURNING id, parent_id;

-- a function that works in a temporary table
CREATE FUNCTION scratch.via_temporary() RETURNS bigint LANGUAGE plpgsql AS 'DECLARE n bigint; BEGIN DROP TABLE IF EXISTS work; CREATE TEMP TABLE work AS SELECT id FROM public.notes; CREATE INDEX ON work (id); SELECT count(*) INTO n FROM work; DROP TABLE work; RETURN n; END';
SELECT scratch.via_temporary();

-- a rule of an unsharded table
CREATE TABLE scratch.t (id int);
CREATE RULE told AS ON UPDATE TO scratch.t WHERE NEW.id > 1 DO ALSO INSERT INTO notes VALUES (100 + NEW.id);
CREATE RULE heard AS ON DELETE TO scratch.t DO ALSO NOTIFY deleted;
INSERT INTO scratch.t VALUES (1), (2);
UPDATE scratch.t SET id = id + 1;
DELETE FROM scratch.t;
SELECT id FROM notes;
