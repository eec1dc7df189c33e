\set aid random(1, 100000 * :scale)
INSERT INTO posts (aid, body) VALUES (:aid, 'text') RETURNING id;
