\set item random(1, 1000 * :scale)
SELECT EXISTS (SELECT 1 FROM posts WHERE item_id = :item);
