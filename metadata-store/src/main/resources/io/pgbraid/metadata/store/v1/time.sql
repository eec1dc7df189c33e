-- Each node has its own now(). In a transaction that spans nodes, the proxy sets pgbraid.now and calls these namesakes.

CREATE FUNCTION pgbraid.now() RETURNS timestamptz STABLE PARALLEL SAFE
    RETURN coalesce(nullif(pg_catalog.current_setting('pgbraid.now', true), '')::timestamptz, pg_catalog.now());
CREATE FUNCTION pgbraid.transaction_timestamp() RETURNS timestamptz STABLE PARALLEL SAFE RETURN pgbraid.now();
CREATE FUNCTION pgbraid."current_timestamp"() RETURNS timestamptz STABLE PARALLEL SAFE RETURN pgbraid.now();
CREATE FUNCTION pgbraid."current_date"() RETURNS date STABLE PARALLEL SAFE RETURN pgbraid.now()::date;
CREATE FUNCTION pgbraid."current_time"() RETURNS timetz STABLE PARALLEL SAFE RETURN pgbraid.now()::timetz;
CREATE FUNCTION pgbraid."localtimestamp"() RETURNS timestamp STABLE PARALLEL SAFE RETURN pgbraid.now()::timestamp;
CREATE FUNCTION pgbraid."localtime"() RETURNS time STABLE PARALLEL SAFE RETURN pgbraid.now()::time;
