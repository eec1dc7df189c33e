\set account random(1, 1000 * :scale)
SELECT p.id, p.body, i.name FROM posts p JOIN items i ON i.id = p.item_id WHERE p.account_id = :account;
