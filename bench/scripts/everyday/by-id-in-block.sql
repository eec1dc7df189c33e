\set id random(1, 10000 * :scale)
BEGIN;
SELECT * FROM posts WHERE id = :id;
COMMIT;
