\set a random(1, 1000 * :scale)
\set b random(1, 1000 * :scale)
\set c random(1, 1000 * :scale)
\set d random(1, 1000 * :scale)
\set e random(1, 1000 * :scale)
SELECT * FROM items WHERE id IN (:a, :b, :c, :d, :e);
