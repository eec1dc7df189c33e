-- What the release of format 2 stored for a small cluster, on each node. The setting test.node says which.

INSERT INTO pgbraid.identity VALUES ('2d7fb545-64fb-4a71-8159-87970e1edeed', current_setting('test.node')::int);

CREATE TABLE accounts (id int PRIMARY KEY, balance int NOT NULL);
CREATE TABLE notes (owner text, no bigserial, body text, PRIMARY KEY (owner, no));
CREATE TABLE units (name text PRIMARY KEY);
CREATE TABLE journal (line text);
CREATE FUNCTION deposit(account int, amount int) RETURNS int LANGUAGE sql
AS 'UPDATE accounts SET balance = balance + amount WHERE id = account RETURNING balance';
CREATE FUNCTION twice(account int) RETURNS int LANGUAGE sql STABLE AS 'SELECT 2 * balance FROM accounts WHERE id = account';

INSERT INTO pgbraid.shard_map VALUES (1, '{1,2,1,2}', true, 'hash'), (2, '{1,2,1,2}', true, 'hash');
INSERT INTO pgbraid.placement VALUES ('accounts', 1, 'id', 1), ('notes', 2, 'owner', 1), ('units', NULL, NULL, NULL);
INSERT INTO pgbraid.distributed_routine VALUES
    ('public.deposit(integer,integer)', 'deposit'::regproc, 0, 1, 23, -1),
    ('public.twice(integer)', 'twice'::regproc, NULL, NULL, NULL, NULL);
UPDATE pgbraid.version SET number = 22;

INSERT INTO units VALUES ('kg');
INSERT INTO accounts SELECT id, 100 FROM (VALUES (1, 1), (2, 1), (3, 2), (4, 2), (5, 1), (6, 1), (7, 2), (8, 1)) placed (id, node)
WHERE node = current_setting('test.node')::int;
INSERT INTO notes SELECT owner, no, left(owner, 1)
FROM (VALUES ('ash', 1, 2), ('birch', 2, 1), ('cedar', 3, 1), ('elm', 4, 2), ('fir', 5, 2)) placed (owner, no, node)
WHERE node = current_setting('test.node')::int;
INSERT INTO journal SELECT 'opened at ' || setval('notes_no_seq', 5) WHERE current_setting('test.node') = '1';
