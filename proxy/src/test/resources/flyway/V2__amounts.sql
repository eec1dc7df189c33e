ALTER TABLE orders ADD amount int NOT NULL, ADD FOREIGN KEY (tenant_id) REFERENCES tenants;
CREATE INDEX ON orders (amount);
