-- The keys ascend, so that two clients cannot deadlock on one server.
\set a random(1, 300 * :scale)
\set b 300 * :scale + random(1, 300 * :scale)
\set c 600 * :scale + random(1, 400 * :scale)
INSERT INTO items (id, name) VALUES (:a, 'a'), (:b, 'b'), (:c, 'c') ON CONFLICT (id) DO UPDATE SET name = excluded.name;
