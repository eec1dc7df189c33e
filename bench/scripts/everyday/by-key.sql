\set account random(1, 1000 * :scale)
SELECT * FROM posts WHERE account_id = :account ORDER BY id DESC LIMIT 10;
