CREATE SEQUENCE numbers;
CREATE TABLE tickets (tenant_id int, id serial, body text, PRIMARY KEY (tenant_id, id));
CREATE TABLE accounts (id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY, name text);
CREATE TABLE stock (id int PRIMARY KEY, n int);
CREATE TABLE keyless (id int, n int);
SELECT create_distributed_table('tickets', 'tenant_id', colocate_with => 'tenants');
SELECT create_distributed_table('accounts', 'id');
SELECT create_distributed_table('stock', 'id', colocate_with => 'products');
SELECT create_distributed_table('keyless', 'id', colocate_with => 'products');
CREATE VIEW regions AS SELECT code, name, region FROM countries;
CREATE MATERIALIZED VIEW note_counts AS SELECT count(*) FROM notes;
CREATE FUNCTION note_count() RETURNS bigint STABLE LANGUAGE sql AS 'SELECT count(*) FROM public.notes';
CREATE VIEW counted AS SELECT id, note_count() FROM tenants;
CREATE FUNCTION order_count(tenant int) RETURNS bigint STABLE LANGUAGE sql
    AS 'SELECT count(*) FROM public.orders WHERE tenant_id = tenant';
SELECT pgbraid.place_routine(
    'order_count(int)', 0, (SELECT shard_map FROM pgbraid.placement WHERE relation = 'orders'::regclass), 23, -1);
