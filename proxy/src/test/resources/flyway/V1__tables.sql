CREATE TABLE tenants (id int PRIMARY KEY, name varchar(255) NOT NULL);
CREATE TABLE orders (tenant_id int, id int, PRIMARY KEY (tenant_id, id));
SELECT create_distributed_table('tenants', 'id');
SELECT create_distributed_table('orders', 'tenant_id', colocate_with => 'tenants');
