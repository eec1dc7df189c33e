-- The newest timeline that any proxy has seen another node's primary on. A proxy that can reach only an older primary
-- learns here that it has been replaced.
CREATE TABLE pgbraid.timeline (
    system_identifier bigint PRIMARY KEY,
    timeline bigint NOT NULL
);
