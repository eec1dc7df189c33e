-- Each client takes rows of its own in turn, so every statement finds one.
\set id :turn * :clients + :client_id
\set turn :turn + 1
DELETE FROM drafts WHERE id = :id;
