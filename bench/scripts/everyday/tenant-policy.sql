-- No statement names the tenant. The policy of the table reads it from the setting.
\set tenant random(1, 1000 * :scale)
\set id random(1, 10)
BEGIN;
SELECT set_config('app.tenant', :tenant, true);
SELECT * FROM notes ORDER BY id DESC LIMIT 10;
UPDATE notes SET body = 'y' WHERE id = :id;
COMMIT;
