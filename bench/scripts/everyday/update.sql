\set id random(1, 10000 * :scale)
UPDATE posts SET body = 'y' WHERE id = :id;
