-- A prepared part keeps its locks through a crash, and recovery looks for it by this name.
COMMENT ON TABLE pgbraid.commit_decisions IS 'The outcome of each two-phase commit that this node decided.';
