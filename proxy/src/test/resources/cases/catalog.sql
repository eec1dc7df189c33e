-- sharding adds no table, index or constraint of its own
SELECT relname, relkind FROM pg_class WHERE relnamespace = 'public'::regnamespace;
SELECT conname, pg_get_constraintdef(oid) FROM pg_constraint WHERE connamespace = 'public'::regnamespace;
