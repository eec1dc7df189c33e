-- An interrupted first start may have left a part of the sample.
DROP SCHEMA IF EXISTS sample CASCADE;
CREATE SCHEMA sample;

CREATE TABLE sample.countries (code char(2) PRIMARY KEY, name text NOT NULL);
CREATE TABLE sample.tenants (id int PRIMARY KEY, name text NOT NULL, country char(2) NOT NULL);
CREATE TABLE sample.orders (
  tenant_id int, id bigint, status text NOT NULL, amount numeric(12, 2) NOT NULL, placed_on date NOT NULL,
  PRIMARY KEY (tenant_id, id));

INSERT INTO sample.countries VALUES ('BR', 'Brazil'), ('DE', 'Germany'), ('JP', 'Japan'), ('KE', 'Kenya');
INSERT INTO sample.tenants
  SELECT n, 'Tenant ' || n, (ARRAY['BR', 'DE', 'JP', 'KE'])[1 + n % 4] FROM generate_series(1, 50) n;
INSERT INTO sample.orders
  SELECT 1 + n % 50, n, (ARRAY['open', 'paid', 'shipped'])[1 + n % 3], n * 7919 % 50000 / 100.0,
         date '2025-01-01' + n % 365
  FROM generate_series(1, 2000) n;

SELECT create_reference_table('sample.countries');
SELECT create_distributed_table('sample.tenants', 'id');
SELECT create_distributed_table('sample.orders', 'tenant_id', colocate_with => 'sample.tenants');

ALTER TABLE sample.tenants ADD FOREIGN KEY (country) REFERENCES sample.countries;
ALTER TABLE sample.orders ADD FOREIGN KEY (tenant_id) REFERENCES sample.tenants;
ANALYZE sample.countries, sample.tenants, sample.orders;
