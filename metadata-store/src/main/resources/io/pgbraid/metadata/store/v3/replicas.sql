-- Proxies set this to a random number on a primary, and look for that number on its replicas. A position in the log
-- does not show whose log it is. A sequence, unlike a row, leaves nothing to vacuum.
CREATE SEQUENCE pgbraid.heartbeat MINVALUE 0;
GRANT SELECT ON SEQUENCE pgbraid.heartbeat TO PUBLIC;
