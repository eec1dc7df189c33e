\set account random(1, 1000 * :scale)
\set item random(1, 1000 * :scale)
INSERT INTO posts (account_id, item_id, body) VALUES (:account, :item, 'text') RETURNING id;
