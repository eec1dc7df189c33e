\set item random(1, 1000 * :scale)
SELECT count(*) FROM posts WHERE item_id = :item;
